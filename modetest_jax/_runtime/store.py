"""Compiled code on disk. No state of this cache may change a result or stop a run.

An entry's path holds a digest of the package and of all else that went into it, and its content
starts with a checksum.
Whatever goes wrong in reading or writing one, the code is simply compiled.
"""

import contextlib
import hashlib
import os
import platform
from collections.abc import Callable
from pathlib import Path

import numpy as np

from modetest_jax._files import replacing

_CHECKSUM_BYTES = 32


def _read_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        with contextlib.suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


_SOURCES = _read_sources()  # Now, since an upgrade may replace them while this process runs.


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _root(compiler: str) -> Path | None:
    home = os.environ.get("MODETEST_JAX_CACHE")
    if compiler == "numba":
        home = os.environ.get("NUMBA_CACHE_DIR") or home or None
    if home is not None:
        return Path(home) if home else None
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "modetest-jax"
    except RuntimeError:  # This user has no home.
        return None


def entry(compiler: str, function: Callable[..., object], key: object) -> Path | None:
    """Where the code of `function` belongs, if anywhere. `key` is all else that went into it."""
    root, tools = _root(compiler), (platform.machine(), platform.python_version(), np.__version__)
    name = f"{function.__name__}-{_digest((function.__module__, tools, key))}"
    return root and root / _SOURCES / name


def has(compiler: str, name: str) -> bool:
    """Whether this function is stored in some form. To say in which would take an import."""
    root = _root(compiler)
    with contextlib.suppress(OSError):
        return root is not None and any((root / _SOURCES).glob(f"{name}-*"))
    return False


def load(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        if path.is_file():
            stored = path.read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if _checksum(path, content) == checksum:
                return content
    return None


def save(path: Path, content: bytes) -> None:
    with contextlib.suppress(OSError):
        if _read_sources() == _SOURCES and (path.is_file() or not path.exists()):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with replacing(path) as temporary:
                temporary.write_bytes(_checksum(path, content) + content)


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name, so that one entry cannot pass for another."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + content).digest()
