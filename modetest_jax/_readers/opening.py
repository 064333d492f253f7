"""Open a file or standard input, gzipped or not."""

import contextlib
import gzip
import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

from modetest_jax._readers import limits

_GZIP_SIGNATURE = b"\x1f\x8b"
_HEAD_BYTES, _BYTES_AT_ONCE = 1024, 2**22


class Opened(NamedTuple):
    """A file that is ready to be read, with its first bytes."""

    stream: BinaryIO  # At its start, and it can seek.
    head: bytes
    path: Path | None  # If the file on disk holds just these bytes.
    packed_lines: int | None = None  # Of a gzipped table, which were counted as it was measured.

    def count_lines(self) -> int:
        """Without keeping any, so that a table past the limits costs little time and no memory."""
        return _measure(self.stream, True) if self.packed_lines is None else self.packed_lines


@contextlib.contextmanager
def opened(name: str, not_a_table: tuple[bytes, ...]) -> Iterator[Opened]:
    """Content that starts with one of `not_a_table` may have any number of lines."""
    with contextlib.ExitStack() as stack:
        stream = sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb"))
        path = Path(name) if name != "-" and Path(name).is_file() else None
        lines = None
        if path is None:
            stream = _held(stream)
        if _head(stream).startswith(_GZIP_SIGNATURE):
            stream = cast(BinaryIO, stack.enter_context(gzip.GzipFile(fileobj=stream)))
            path = None
            lines = _measure(stream, not _head(stream).startswith(not_a_table), is_packed=True)
        yield Opened(stream, _head(stream), path, lines)


def _head(stream: BinaryIO) -> bytes:
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    return head


def _held(pipe: BinaryIO) -> BinaryIO:
    held = io.BytesIO()
    while part := pipe.read(_BYTES_AT_ONCE):
        held.write(part)
        limits.check_unpacked(held.tell())
    held.seek(0)
    return held


def _measure(stream: BinaryIO, is_table: bool, is_packed: bool = False) -> int:
    lines = 0
    while part := stream.read(_BYTES_AT_ONCE):
        if is_packed:
            limits.check_unpacked(stream.tell())
        if is_table:
            lines += part.count(b"\n") or part.count(b"\r")
            limits.check_table(lines, 1)
    stream.seek(0)
    return lines
