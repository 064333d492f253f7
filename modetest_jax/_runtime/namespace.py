"""`xp` and `lax`, through which one source serves both JAX and NumPy.

They are `jax.numpy` and `jax_lax.py`; but inside `on_numpy()` they are NumPy and `numpy_lax.py`.
"""

import contextlib
import importlib
from collections.abc import Iterator
from contextvars import ContextVar
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from modetest_jax._runtime import numpy_lax
from modetest_jax._runtime.jobs import setting

__all__ = ["is_numpy", "lax", "on_jax", "on_numpy", "xp"]

_is_numpy = ContextVar("is_numpy", default=False)
is_numpy = _is_numpy.get


@contextlib.contextmanager
def on_numpy() -> Iterator[None]:
    """As in JAX, NaN and inf pass without a warning."""
    with setting(_is_numpy, True), np.errstate(all="ignore"):
        yield


def on_jax() -> contextlib.AbstractContextManager[None]:
    return setting(_is_numpy, False)


def _either(of_numpy: ModuleType, of_jax: str) -> object:
    class Namespace:
        def __getattribute__(self, name: str) -> object:
            if is_numpy():
                return getattr(of_numpy, name)
            if name.startswith("__"):  # Tools that look through a module must not import JAX.
                return object.__getattribute__(self, name)
            return getattr(importlib.import_module(of_jax), name)

    return Namespace()


if TYPE_CHECKING:
    import numpy as xp

    lax = numpy_lax
else:
    xp, lax = _either(np, "jax.numpy"), _either(numpy_lax, "modetest_jax._runtime.jax_lax")
