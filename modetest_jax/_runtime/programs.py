"""Compile JAX kernels on first use, and keep the CPU programs on disk.

JAX's own cache is a global setting, and it still traces each kernel, which is
most of a warm start. This one is private to the package and skips both steps.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import platform
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax.stages import Compiled, Wrapped

from modetest_jax._files import replacing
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
_CHECKSUM_BYTES = 32  # A stored program starts with its SHA-256.


@functools.cache
def _compiler_options() -> dict[str, int] | None:
    """Those of the CPU options that this version of XLA knows."""
    if on_accelerator():
        return None
    known = {}
    for name, value in _CPU_OPTIONS.items():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: (), compiler_options={name: value}).lower().compile()
            known[name] = value
    return known or None


@functools.cache
def _directory() -> Path | None:
    """One directory for each combination of source code, JAX and processor."""
    setting = os.environ.get("MODETEST_JAX_CACHE")
    if setting == "" or on_accelerator() or jax.device_count() > 1:
        return None
    from llvmlite.binding import get_host_cpu_features

    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "modetest-jax"
        processor = platform.machine(), get_host_cpu_features().flatten()
    except RuntimeError:
        return None
    versions = jax.__version__, jaxlib.__version__, platform.python_version(), np.__version__
    key = hashlib.sha256(repr((versions, processor, os.environ.get("XLA_FLAGS"))).encode())
    package = Path(__file__).parents[1]
    for source in sorted(package.rglob("*.py")):
        key.update(source.read_bytes())
    return Path(setting or home) / key.hexdigest()[:16]


def _load_or_compile(path: Path, compile_program: Callable[[], Compiled]) -> Compiled:
    from jax.experimental import serialize_executable

    # Whatever is wrong with the cache, compiling again gives the same program.
    with contextlib.suppress(Exception):
        stored = path.read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() == checksum:
            return serialize_executable.deserialize_and_load(*pickle.loads(content))
    program = compile_program()
    with contextlib.suppress(Exception):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        content = pickle.dumps(serialize_executable.serialize(program))
        with replacing(path) as temporary:
            temporary.write_bytes(hashlib.sha256(content).digest() + content)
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
        options = _compiler_options()
        return jax.jit(self.function, static_argnames=self.static, compiler_options=options)

    def __call__(self, *rows: object, **static: Hashable) -> R_co:
        directory = _directory()
        # A user's function could change between runs.
        if directory is None or any(map(callable, static.values())):
            return self._jitted(*rows, **static)
        leaves, structure = jax.tree.flatten(rows)
        key = structure, *((leaf.shape, leaf.dtype) for leaf in leaves), *sorted(static.items())
        if key not in self.programs:
            with self._lock:
                if key not in self.programs:
                    digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
                    name = f"{self.function.__name__}-{digest}"
                    self.programs[key] = _load_or_compile(
                        directory / name, lambda: self._jitted.lower(*rows, **static).compile()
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

    over_rows.__name__ = function.__name__
    return Kernel(function, over_rows)
