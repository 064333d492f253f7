"""Steps whose best form differs between NumPy, JAX on a CPU, and an accelerator."""

import math
from collections.abc import Callable
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arrays import Array
from modetest_jax._runtime.devices import on_accelerator
from modetest_jax._runtime.namespace import is_numpy, lax, xp

R = TypeVar("R")

_IN_RANGE = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def vmap(function: Callable[..., R]) -> Callable[..., R]:
    """Map a function over the first axis of its arguments. NumPy takes one row at a time."""
    if not is_numpy():
        import jax

        return jax.vmap(function)

    return lambda *rows: lax.map(lambda row: function(*row), rows)


def replaced(values: Array, index: Array | int, value: ArrayLike) -> Array:
    """A copy of 1-D `values` with one entry changed."""
    return xp.where(xp.arange(len(values)) == index % len(values), value, values)


def in_range(limit: float, like: Array) -> float:
    """A very large or small constant for float64, made as extreme for the type of `like`."""
    return float(limit ** (xp.finfo(like.dtype).maxexp / np.finfo(np.float64).maxexp))


def larger(first: Array, second: Array) -> Array:
    """`second`, which is never NaN, unless `first` is larger."""
    return xp.fmax(first, second) if is_numpy() else xp.where(first > second, first, second)


def smaller(first: Array, second: Array) -> Array:
    """`second`, which is never NaN, unless `first` is smaller."""
    return xp.fmin(first, second) if is_numpy() else xp.where(first < second, first, second)


def matmul(first: Array, second: Array | np.ndarray) -> Array:
    """In full precision, which a GPU does not give by default."""
    options = {} if is_numpy() else {"precision": "highest"}
    return xp.matmul(first, second, **options)  # type: ignore[call-overload]


def log_beta(a: Array, b: Array | float) -> Array:
    if is_numpy():
        return xp.asarray(math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b))
    from jax.scipy.special import betaln

    return xp.asarray(betaln(a, b))


def gather(values: Array, index: Array) -> Array:
    """`values[index]`, for an index that is known to be in range."""
    if is_numpy():
        return values[index]
    return values.at[index].get(**_IN_RANGE)  # type: ignore[attr-defined]


def search_sorted(ordered: Array, sought: Array, side: Literal["left", "right"] = "left") -> Array:
    """A bisection with one gather to a step, which takes a third of the time of JAX's own."""
    if is_numpy():
        return np.searchsorted(ordered, sought, side=side)
    precedes = xp.less if side == "left" else xp.less_equal
    ordered, size = xp.asarray(ordered), len(ordered)
    half = 1 << size.bit_length() - 1
    first = xp.where(precedes(ordered[half - 1], sought), xp.int32(size - half + 1), 0)

    def halve(count: Array, step: Array) -> tuple[Array, None]:
        return count + step * precedes(gather(ordered, count + step - 1), sought), None

    steps = half >> np.arange(1, half.bit_length(), dtype=np.int32)
    # Unrolled, it is one launch; but a CPU would repeat its earlier steps in each.
    return lax.scan(halve, first, steps, unroll=on_accelerator() or 1)[0]


def sum_by_cell(terms: Array, cells: Array, size: int) -> Array:
    """(size, any): the sums of `terms`, (values, any), whose `cells` do not decrease."""
    if is_numpy():
        return np.array([np.bincount(cells, column, size) for column in terms.T]).T
    if not on_accelerator():
        sums = xp.zeros((size, terms.shape[1]), terms.dtype)
        return sums.at[cells].add(terms, **_IN_RANGE)  # type: ignore[attr-defined]
    # A device would add with atomics, in an order that varies from run to run.
    up_to = xp.pad(xp.cumsum(terms.astype(float), axis=0), [(1, 0), (0, 0)])
    ends = search_sorted(cells, xp.arange(size + 1, dtype=cells.dtype))
    return xp.diff(up_to[ends], axis=0).astype(terms.dtype)
