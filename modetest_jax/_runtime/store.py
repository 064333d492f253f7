"""Compiled code on disk. No state of this cache may change a result or stop a run.

An entry's name holds a digest of all that went into it, and its content starts with a checksum.
Whatever goes wrong in reading or writing one, the code is simply compiled.
"""

import contextlib
import functools
import hashlib
import os
import platform
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from modetest_jax._files import replacing

_CHECKSUM_BYTES = 32
_IMPORT = re.compile(rb"from modetest_jax\.?([\w.]*) import (\([^)]*|.*)")


def _read_sources() -> dict[str, bytes]:
    package = Path(__file__).parents[1]
    sources = {}
    for path in package.rglob("*.py"):
        with contextlib.suppress(OSError):
            sources[".".join(path.relative_to(package).with_suffix("").parts)] = path.read_bytes()
    return sources


_SOURCES = _read_sources()  # Now, since an upgrade may replace them while this process runs.


@functools.cache
def _sources_behind(module: str) -> bytes | None:
    """A digest of a module and of all that it imports from the package, however indirectly."""
    first = module.removeprefix("modetest_jax.")
    seen, waiting = set(), [first]
    while waiting:
        name = waiting.pop()
        if name in _SOURCES and name not in seen:
            seen.add(name)
            for home, names in _IMPORT.findall(_SOURCES[name]):
                inside = [b".".join(filter(None, (home, n))) for n in re.findall(rb"\w+", names)]
                waiting += [found.decode() for found in (home, home + b".__init__", *inside)]
    if first not in seen:
        return None
    return hashlib.sha256(b"".join(_SOURCES[name] for name in sorted(seen))).digest()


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


def entry(
    compiler: str, function: Callable[..., object], tools: object, key: object
) -> Path | None:
    """Where the code of `function` belongs, if anywhere."""
    root, sources = _root(compiler), _sources_behind(function.__module__)
    if root is None or sources is None:
        return None
    tools = tools, platform.machine(), platform.python_version(), np.__version__
    digest = _digest((sources, function.__module__, key))
    return root / _digest(tools) / f"{function.__name__}-{digest}"


def has(compiler: str, name: str) -> bool:
    """Whether some version of this function is stored. To say which would take an import."""
    root = _root(compiler)
    with contextlib.suppress(OSError):
        return root is not None and any(root.glob(f"*/{name}-*"))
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
