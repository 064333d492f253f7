"""Compile JAX kernels on first use, and keep the CPU programs on disk.

JAX's own cache is a global setting, and it still traces each kernel, which is
most of a warm start. This one is private to the package and skips both steps.
"""

import contextlib
import functools
import inspect
import os
import pickle
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import jaxlib
from jax.stages import Compiled, Wrapped

from modetest_jax._forks import require_living_jax
from modetest_jax._runtime import store
from modetest_jax._runtime.devices import on_accelerator, usable_cores

R_co = TypeVar("R_co", covariant=True)
R = TypeVar("R")

_CPU_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,  # Halves the time to compile.
    "xla_cpu_multi_thread_eigen": False,  # Chunks already occupy every core.
    "xla_cpu_prefer_vector_width": 512,
    # On the first run ever, Numba is compiling on the remaining core.
    "xla_cpu_parallel_codegen_split_count": max(1, min(32, usable_cores() - 1)),
}
DEVICE_OPTIONS = {"xla_gpu_exclude_nondeterministic_ops": True}


@functools.cache
def _cpu_options() -> dict[str, int] | None:
    """Those of the CPU options that this version of XLA knows."""
    known = {}
    for name, value in _CPU_OPTIONS.items():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: (), compiler_options={name: value}).lower().compile()
            known[name] = value
    return known or None


@functools.cache
def _tools() -> object:
    from llvmlite.binding import get_host_cpu_features

    try:
        return jax.__version__, jaxlib.__version__, get_host_cpu_features().flatten()
    except RuntimeError:
        return None


def _path(function: Callable[..., object], key: Hashable) -> Path | None:
    home = os.environ.get("MODETEST_JAX_CACHE")
    if home == "" or _tools() is None:
        return None
    # Each of JAX's settings may change a program, if only by leaving it unoptimised.
    settings = sorted(
        (name, str(value))
        for name, value in jax.config.values.items()
        if "cache" not in name and name != "jax_default_device"
    )
    tools = _tools(), os.environ.get("XLA_FLAGS"), settings
    return store.entry(home, function.__module__, function.__name__, tools, key)


def _revived(content: bytes, rows: tuple[object, ...]) -> Compiled | None:
    """A stored program, if it runs. One that JAX took from its own cache is stored without code."""
    from jax.experimental import serialize_executable

    with contextlib.suppress(Exception):
        program = serialize_executable.deserialize_and_load(*pickle.loads(content))
        jax.block_until_ready(program(*rows))
        return program
    return None


def _load_or_compile(
    path: Path | None, rows: tuple[object, ...], compile_program: Callable[[], Compiled]
) -> Compiled:
    from jax.experimental import serialize_executable

    content = path and store.load(path)
    if content and (program := _revived(content, rows)):
        return program
    program = compile_program()
    if path is not None:
        with contextlib.suppress(Exception):
            content = pickle.dumps(serialize_executable.serialize(program))
            if not jax.config.values.get("jax_compilation_cache_dir") or _revived(content, rows):
                store.save(path, content)
    return program


class Kernel(Generic[R_co]):
    """A jitted function whose keyword-only arguments are static."""

    def __init__(
        self, function: Callable[..., R_co], over_rows: Callable[..., R_co] | None = None
    ) -> None:
        parameters = inspect.signature(function).parameters.values()
        self.static = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
        self.function = over_rows or function
        self.programs: dict[Hashable, Compiled] = {}
        self._lock = threading.Lock()

    @functools.cached_property
    def _jitted(self) -> Wrapped:
        return jax.jit(self.function, static_argnames=self.static, compiler_options=_cpu_options())

    @functools.cached_property
    def _jitted_for_device(self) -> Wrapped:
        """A function of its own, since it is traced in another form."""

        def on_device(*rows: object, **static: Hashable) -> R_co:
            return self.function(*rows, **static)

        return jax.jit(on_device, static_argnames=self.static, compiler_options=DEVICE_OPTIONS)

    def __call__(self, *rows: object, **static: Hashable) -> R_co:
        require_living_jax()
        if on_accelerator():
            return self._jitted_for_device(*rows, **static)
        is_users = any(map(callable, static.values()))  # Such a function could change between runs.
        if is_users or jax.default_backend() != "cpu" or jax.device_count() > 1:
            return self._jitted(*rows, **static)
        leaves, structure = jax.tree.flatten(rows)
        key = structure, *((leaf.shape, leaf.dtype) for leaf in leaves), *sorted(static.items())
        if key not in self.programs:
            with self._lock:
                if key not in self.programs:
                    self.programs[key] = _load_or_compile(
                        _path(self.function, key),
                        rows,
                        lambda: self._jitted.lower(*rows, **static).compile(),
                    )
        return self.programs[key](*rows)


def batched(function: Callable[..., R]) -> Kernel[R]:
    """A kernel that maps a one-sample function over all its positional arguments.

    The shapes in such a function's docstring are those of one row.
    """

    def over_rows(*rows: object, **static: Hashable) -> R:
        if len(jax.tree.leaves(rows)[0]) > 1:
            return jax.vmap(functools.partial(function, **static))(*rows)
        # Without vmap, loops are quicker to trace, to compile and to run.
        result = function(*jax.tree.map(lambda leaf: leaf[0], rows), **static)
        return jax.tree.map(lambda leaf: jnp.expand_dims(leaf, 0), result)

    over_rows.__name__, over_rows.__module__ = function.__name__, function.__module__
    return Kernel(function, over_rows)
