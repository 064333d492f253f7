"""Kernels: array functions, written with `xp`, that run on NumPy or compiled by JAX."""

import functools
import inspect
import threading
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arrays import Array
from modetest_jax._runtime.namespace import is_numpy, on_jax, on_numpy, xp
from modetest_jax._runtime.primitives import vmap
from modetest_jax._runtime.records import fields_of, map_fields

if TYPE_CHECKING:
    from modetest_jax._runtime.programs import Programs

R_co = TypeVar("R_co", covariant=True)
R = TypeVar("R")


class Kernel(Generic[R_co]):
    """A function of arrays with a row for each sample. Keyword-only arguments are static."""

    def __init__(self, function: Callable[..., R_co]) -> None:
        parameters = inspect.signature(function).parameters.values()
        self.static = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
        self.function = function
        self.needs_jax = False
        self._programs: Programs[R_co] | None = None
        self._lock = threading.Lock()

    @property
    def programs(self) -> "Programs[R_co]":
        from modetest_jax._runtime.programs import Programs

        with self._lock:
            if self._programs is None:
                self._programs = Programs(self.function, self.static)
        return self._programs

    def __call__(self, *rows: object, **static: Hashable) -> R_co:
        """Run it compiled."""
        with on_jax():
            return self.programs.run(rows, static)

    def of_one(self, *row: object, **static: Hashable) -> R_co:
        """For one row with no leading axis, as a part of the JAX program that is being traced."""
        result = self.function(*map_fields(lambda field: xp.asarray(field)[None], row), **static)
        return map_fields(lambda field: field[0], result)

    def like_input(self, *rows: object) -> R_co:
        """On NumPy if the first argument is on the host, and otherwise compiled."""
        return self.on_numpy(*rows) if isinstance(rows[0], np.ndarray) else self(*rows)

    def on_numpy(self, *rows: object, **static: Hashable) -> R_co:
        with on_numpy():
            return self.function(*map_fields(np.asarray, rows), **static)


def batched(function: Callable[..., R]) -> Kernel[R]:
    """A kernel that maps a one-sample function over all its positional arguments.

    The shapes in such a function's docstring are those of one row.
    """

    @functools.wraps(function)
    def over_rows(*rows: object, **static: Hashable) -> R:
        if is_numpy() or len(fields_of(rows)[0]) > 1:
            return vmap(functools.partial(function, **static))(*rows)
        # Without vmap, loops are quicker to trace, to compile and to run.
        result = function(*map_fields(lambda field: field[0], rows), **static)
        return map_fields(lambda field: xp.expand_dims(field, 0), result)

    return Kernel(over_rows)


def jax_only(kernel: Kernel[R]) -> Kernel[R]:
    """For a kernel that calls a user's JAX function, or takes a gradient."""
    kernel.needs_jax = True
    return kernel


def returned(values: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    """The result of a user's JAX function, in float64."""
    array = xp.asarray(values, dtype=float)
    if array.shape != shape:
        raise ValueError(f"Your {what} must return shape {shape}, not {array.shape}.")
    return array
