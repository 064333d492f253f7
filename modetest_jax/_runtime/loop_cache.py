"""Numba's side of the cache.

Its own notices a change only in the file that defines a loop, not in what the loop calls, and
stops at a damaged index or a full disk.
"""

import contextlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path

import llvmlite
import numba
from numba.core import caching, compiler, serialize

from modetest_jax._arguments import UserObject
from modetest_jax._runtime import jobs, store

_UNIMPORTANT = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")


class LoopCache(caching.NullCache):
    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    def _path(self, signature: object, codegen: UserObject) -> Path | None:
        settings = sorted(
            (name, value)
            for name, value in os.environ.items()
            if name.startswith("NUMBA_") and name not in _UNIMPORTANT
        )
        tools = numba.__version__, llvmlite.__version__, codegen.magic_tuple(), settings
        return store.entry("numba", self._function, tools, signature)

    def load_overload(self, sig: object, target_context: UserObject) -> object:
        with contextlib.suppress(Exception):
            path = self._path(sig, target_context.codegen())
            content = path and store.load(path)
            if content:
                target_context.refresh()
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))
        jobs.announce_compiling()
        return None

    def save_overload(self, sig: object, cres: UserObject) -> None:
        with contextlib.suppress(Exception):
            path = self._path(sig, cres.codegen)
            if path is not None and not cres.library.has_dynamic_globals:
                store.save(path, serialize.dumps(cres._reduce()))
