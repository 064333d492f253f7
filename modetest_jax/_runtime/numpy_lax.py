"""The functions of `jax.lax` that the kernels use, for NumPy arrays."""

import math
from collections.abc import Callable, Sequence
from typing import SupportsInt, TypeVar, cast

import numpy as np

from modetest_jax._arrays import Array
from modetest_jax._runtime.records import fields_of, stack, take_rows

R = TypeVar("R")
S = TypeVar("S")


def while_loop(goes_on: Callable[[S], object], step: Callable[[S], S], state: S) -> S:
    while goes_on(state):
        state = step(state)
    return state


def fori_loop(start: SupportsInt, stop: SupportsInt, step: Callable[[Array, S], S], state: S) -> S:
    for number in np.arange(int(start), int(stop)):
        state = step(np.asarray(number), state)
    return state


def scan(
    step: Callable[[S, R], tuple[S, None]], state: S, rows: R, unroll: int = 1
) -> tuple[S, None]:
    """For steps that give only a new state, over a tuple of arrays."""
    for row in zip(*fields_of(rows), strict=True):
        state, _ = step(state, cast(R, row))
    return state, None


def map(function: Callable[[R], S], rows: R) -> S:
    return stack([function(take_rows(rows, row)) for row in range(len(fields_of(rows)[0]))])


def stop_gradient(values: R) -> R:
    return values


def dynamic_slice(values: Array, starts: Sequence[Array], sizes: Sequence[int]) -> Array:
    return values[starts[0] : starts[0] + sizes[0]]


def complex(real: Array, imag: Array) -> np.ndarray:
    return real + 1j * imag


def erfc(z: Array) -> Array:
    """Python's own, since SciPy takes longer to import than a small job takes to run."""
    return np.reshape([math.erfc(value) for value in z.ravel().tolist()], z.shape)
