"""All use of Numba's private APIs. Without them, loops compile more slowly and in each process."""

import contextlib
import functools
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import llvmlite
import numba

from modetest_jax._runtime import jobs, store

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.codegen import JITCPUCodegen
    from numba.core.compiler import CompileResult

# No loop allocates, so none needs reference counts; they are slow to compile.
_QUICKER = {"_nrt": False, "no_cfunc_wrapper": True}
_UNIMPORTANT = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")


@functools.cache
def options() -> dict[str, object]:
    """For `numba.njit`, with those of the private ones that this version knows."""
    known: list[str] = []
    with contextlib.suppress(ImportError, AttributeError):
        from numba.core.cpu import CPUTargetOptions

        known = dir(CPUTargetOptions)
    return {"error_model": "numpy"} | {name: _QUICKER[name] for name in _QUICKER if name in known}


def keep_on_disk(dispatcher: object, function: Callable[..., object]) -> None:
    """Numba's own cache misses a change in what a loop calls, and stops at a damaged index."""
    theirs = vars(dispatcher).get("_cache")
    if hasattr(theirs, "load_overload") and hasattr(theirs, "save_overload"):
        vars(dispatcher)["_cache"] = _LoopCache(function, theirs)
    else:
        jobs.announce_compiling()


class _LoopCache:
    def __init__(self, function: Callable[..., object], empty_cache: object) -> None:
        self._function, self._empty_cache = function, empty_cache

    def __getattr__(self, name: str) -> object:
        return getattr(self._empty_cache, name)

    def _path(self, signature: object, codegen: "JITCPUCodegen") -> Path | None:
        settings = sorted(
            (name, value)
            for name, value in os.environ.items()
            if name.startswith("NUMBA_") and name not in _UNIMPORTANT
        )
        tools = numba.__version__, llvmlite.__version__, codegen.magic_tuple(), settings
        return store.entry("numba", self._function, (tools, signature))

    def load_overload(self, sig: object, target_context: "BaseContext") -> object:
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult

            path = self._path(sig, target_context.codegen())  # type: ignore[attr-defined]
            if content := path and store.load(path):
                target_context.refresh()
                return CompileResult._rebuild(target_context, *pickle.loads(content))
        jobs.announce_compiling()
        return None

    def save_overload(self, sig: object, cres: "CompileResult") -> None:
        with contextlib.suppress(Exception):
            from numba.core import serialize

            path = self._path(sig, cres.codegen)
            if path is not None and not cres.library.has_dynamic_globals:  # type: ignore[attr-defined]
                store.save(path, serialize.dumps(cres._reduce()))
