"""Compile JAX kernels on first use, and keep the CPU programs on disk.

JAX's own cache is a global setting, and it still traces each kernel, which is
most of a warm start. This one is private to the package and skips both steps.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import jax
import jaxlib
from jax.stages import Compiled, Wrapped

from modetest_jax._jax_internals import require_living_jax, revived, serialised
from modetest_jax._runtime import jobs, store
from modetest_jax._runtime.cores import usable_cores
from modetest_jax._runtime.devices import on_accelerator
from modetest_jax._runtime.settings import in_float64

R_co = TypeVar("R_co", covariant=True)

_CPU_OPTIONS = {
    "xla_cpu_multi_thread_eigen": False,  # Chunks already occupy every core.
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_parallel_codegen_split_count": min(32, usable_cores()),
}
_QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False}  # In half the time, but slower to bin.
DEVICE_OPTIONS: dict[str, int] = {"xla_gpu_exclude_nondeterministic_ops": True}


@functools.cache
def _cpu_options(is_bulk: bool = False) -> dict[str, int] | None:
    """Those of the CPU options that this version of XLA knows."""
    known = {}
    for name, value in (_CPU_OPTIONS | ({} if is_bulk else _QUICK_TO_COMPILE)).items():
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
    if _tools() is None:
        return None
    # Each of JAX's settings may change a program, if only by leaving it unoptimised.
    settings = sorted(
        (name, str(value))
        for name, value in jax.config.values.items()
        if "cache" not in name and name != "jax_default_device"
    )
    tools = _tools(), os.environ.get("XLA_FLAGS"), settings
    return store.entry("jax", function, (tools, key))


def _load_or_compile(
    path: Path | None, rows: tuple[object, ...], compile_program: Callable[[], Compiled]
) -> Compiled:
    content = path and store.load(path)
    if content and (program := revived(content, rows)):
        return program
    program = compile_program()
    if path is not None and (content := serialised(program)):
        if not jax.config.values.get("jax_compilation_cache_dir") or revived(content, rows):
            store.save(path, content)
    return program


class Programs(Generic[R_co]):
    """A kernel's compiled forms: one for each shape of its rows and value of its static options."""

    def __init__(self, function: Callable[..., R_co], static: Sequence[str]) -> None:
        self._function, self._static = function, static
        self.compiled: dict[Hashable, Compiled] = {}
        self._jitted: dict[bool, Wrapped] = {}
        self._lock = threading.Lock()

    def _jit(self, options: dict[str, int] | None) -> Wrapped:
        """A new function each time, since a CPU and a device trace it in different forms."""

        @functools.wraps(self._function)
        def traced(*rows: object, **static: Hashable) -> R_co:
            jobs.announce_compiling()
            return self._function(*rows, **static)

        return jax.jit(traced, static_argnames=self._static, compiler_options=options)

    def _for_cpu(self, static: Mapping[str, Hashable]) -> Wrapped:
        is_bulk = bool(static.get("coarse"))
        if is_bulk not in self._jitted:
            self._jitted[is_bulk] = self._jit(_cpu_options(is_bulk))
        return self._jitted[is_bulk]

    @functools.cached_property
    def _for_device(self) -> Wrapped:
        return self._jit(DEVICE_OPTIONS)

    def run(self, rows: tuple[object, ...], static: Mapping[str, Hashable]) -> R_co:
        require_living_jax()
        with in_float64():
            if on_accelerator():
                return self._for_device(*rows, **static)
            is_users = any(map(callable, static.values()))  # It could change between runs.
            if is_users or jax.default_backend() != "cpu" or jax.device_count() > 1:
                return self._for_cpu(static)(*rows, **static)
            return self._stored(rows, static)(*rows)

    def _stored(self, rows: tuple[object, ...], static: Mapping[str, Hashable]) -> Compiled:
        leaves, structure = jax.tree.flatten(rows)
        key = structure, *((leaf.shape, leaf.dtype) for leaf in leaves), *sorted(static.items())
        if key not in self.compiled:
            with self._lock:
                if key not in self.compiled:
                    self.compiled[key] = _load_or_compile(
                        _path(self._function, key),
                        rows,
                        lambda: self._for_cpu(static).lower(*rows, **static).compile(),
                    )
        return self.compiled[key]
