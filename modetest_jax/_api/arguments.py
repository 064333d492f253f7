"""Checks on arguments, with errors that say what to pass."""

import numbers
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

MAX_N = 2**25
MAX_K = 100
MAX_RESAMPLES = 10**11
MAX_KEPT = 2**28  # Values in any one array of results.


class ModeTestWarning(UserWarning):
    """Some samples gave no result, or one that needs a second look."""


def warn(message: str) -> None:
    """Warn from the first frame outside the package."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("modetest_jax"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModeTestWarning, stacklevel=level)


def integer(name: str, value: Any, most: int, least: int = 1) -> int:
    wanted = f"{name} must be an integer from {least} to {most:,}, not {value!r}."
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(wanted)
    if not (least <= value <= most and float(value).is_integer()):  # type: ignore[operator]
        raise ValueError(wanted)
    return int(value)  # type: ignore[call-overload]


def number(name: str, value: Any, wanted: str, low: float = 0, high: float = np.inf) -> float:
    """A real number strictly between `low` and `high`."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {wanted}, not {value!r}.")
    if not low < float(value) < high:
        raise ValueError(f"{name} must be {wanted}, not {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    return number(name, value, "a number between 0 and 1, such as 0.05", 0, 1)


def choice(name: str, value: Any, allowed: Sequence[Any]) -> Any:
    if not isinstance(value, str | int | np.bool_) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
    return value


def flag(name: str, value: Any) -> bool:
    return bool(choice(name, value, (True, False)))


def interval(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    wanted = f"support must be (low, high), with None or inf for an open end, not {value!r}."
    try:
        if isinstance(value, str) or any(isinstance(end, str) for end in value):
            raise TypeError
        low, high = value
        ends = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise ValueError(wanted) from None
    if not ends[0] < ends[1]:
        raise ValueError(f"support must be (low, high) with low < high, not {value!r}.")
    return None if ends == (-np.inf, np.inf) else ends


def backend_name(value: Any) -> str:
    from modetest_jax._kernels.programs import on_accelerator

    if choice("backend", value, ("auto", "jax", "numba")) == "auto":
        return "jax" if on_accelerator() else "numba"
    return str(value)


def root_seed(rng: Any) -> int:
    """64 bits from a seed, a NumPy generator (which advances) or a JAX key."""
    import jax

    if isinstance(rng, jax.Array):
        if jax.dtypes.issubdtype(rng.dtype, jax.dtypes.prng_key):
            rng = jax.random.key_data(rng)
        rng = np.asarray(rng).ravel().tolist()
    try:
        return int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a non-negative integer, a NumPy Generator or a JAX key, not {rng!r}."
        ) from None
