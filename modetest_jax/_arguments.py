"""The types of users' arguments, and checks on them with errors that say what to pass."""

import difflib
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from os import PathLike
from typing import Literal, Protocol, SupportsFloat, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arrays import Array


class HasShape(Protocol):
    """A sparse matrix or an AnnData, from libraries that need not be installed."""

    @property
    def shape(self) -> tuple[int, ...]: ...


class FlowData(Protocol):
    """An FCS file that FlowIO has read."""

    pnn_labels: list[str]
    pns_labels: list[str]
    text: dict[str, str]

    def as_array(self) -> ArrayLike: ...


# One sample or many. Frames, and the arrays of other libraries, are `ArrayLike`.
Data: TypeAlias = (
    ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike] | HasShape | FlowData | PathLike[str]
)
Rng: TypeAlias = (
    int | Sequence[int] | np.integer | np.random.Generator | np.random.SeedSequence | Array | None
)
Support: TypeAlias = tuple[float | None, float | None] | None
NanPolicy: TypeAlias = Literal["propagate", "omit", "raise"]
SpikePolicy: TypeAlias = Literal["keep", "exclude"]
BackendName: TypeAlias = Literal["auto", "numpy", "numba", "jax"]
Placement: TypeAlias = Literal["auto", "mass", "critical-bandwidth"]
Progress: TypeAlias = bool | Literal["auto"]

MAX_N = 2**25
MAX_K = 100
MAX_RESAMPLES = 10**11
MAX_KEPT = 2**28  # Values in any one array of results.

T = TypeVar("T")


class ModeTestWarning(UserWarning):
    """Some samples gave no result, or one that needs a second look.

    Examples:
        >>> import warnings, modetest_jax as mt
        >>> with warnings.catch_warnings(action="ignore", category=mt.ModeTestWarning):
        ...     mt.modetest([1, 1, 1, 1]).status
        'constant'
    """


def warn(message: str) -> None:
    """Warn from the first frame outside the package."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("modetest_jax"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, ModeTestWarning, stacklevel=level)


def check_names(function: str, given: Iterable[str], known: Collection[str], **advice: str) -> None:
    """Refuse an option that `function` does not have, with `advice` or the nearest that it has."""
    for name in given:
        if name in known:
            continue
        message = f"{function}() got an unexpected keyword argument {name!r}"
        if name in advice:
            raise TypeError(f"{message}: {advice[name]}.")
        nearest = difflib.get_close_matches(name, known, n=1)
        raise TypeError(f"{message}; did you mean {nearest[0]!r}?" if nearest else f"{message}.")


def _real(value: object, message: str) -> SupportsFloat:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    return value


def integer(name: str, value: object, most: int, least: int = 1) -> int:
    message = f"{name} must be an integer from {least} to {most:,}, not {value!r}."
    try:
        real = float(_real(value, message))
    except OverflowError:
        raise ValueError(message) from None
    if not (least <= real <= most and real.is_integer()):
        raise ValueError(message)
    return int(real)


def number(name: str, value: object, wanted: str, low: float = 0, high: float = np.inf) -> float:
    """A real number strictly between `low` and `high`."""
    if getattr(value, "shape", None) == ():
        value = np.asarray(value).item()
    message = f"{name} must be {wanted}, not {value!r}."
    real = float(_real(value, message))
    if not low < real < high:
        raise ValueError(message)
    return real


def probability(name: str, value: object) -> float:
    return number(name, value, "a number between 0 and 1, such as 0.05", 0, 1)


def choice(name: str, value: object, allowed: Collection[T]) -> T:
    if isinstance(value, str | int | np.bool_):
        for option in allowed:
            if value == option:
                return option
    raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")


def flag(name: str, value: object) -> bool:
    return choice(name, value, (True, False))


def interval(name: str, value: Support) -> tuple[float, float] | None:
    """The support's ends, with ±inf for an open one; None if both are open."""
    if value is None:
        return None
    wanted = f"{name} must be (low, high), with None or inf for an open end, not {value!r}."
    try:
        if any(isinstance(end, str) for end in value):
            raise TypeError
        low, high = value
        low = -np.inf if low is None else float(low)
        high = np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise ValueError(wanted) from None
    if not low < high:
        raise ValueError(f"{name} must be (low, high) with low < high, not {value!r}.")
    return None if (low, high) == (-np.inf, np.inf) else (low, high)


def root_seed(rng: Rng) -> int:
    """64 bits from a seed, a NumPy generator (which advances) or a JAX key."""
    jax = sys.modules.get("jax")
    if jax is not None and isinstance(rng, jax.Array):
        if jax.dtypes.issubdtype(rng.dtype, jax.dtypes.prng_key):
            rng = jax.random.key_data(rng)
        rng = np.ravel(jax.device_get(rng)).tolist()
    try:
        return int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a non-negative integer, a NumPy Generator or a JAX key, not {rng!r}."
        ) from None
