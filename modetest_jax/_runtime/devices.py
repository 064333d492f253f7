"""What this machine has, and the shapes of work that suit it."""

import os

import jax

LANES = 16  # Numbers that a compiled loop works on at once.

_SHORT_WIDTHS = (64, 256, 1024)  # Short samples are cheap, so fewer widths save compiling.
_CPU_CHUNK_VALUES = 2**14  # Keeps a chunk's temporaries in the L2 cache.
_MOST_CPU_ROWS = 32
_MOST_DEVICE_ROWS = 4096
_DEVICE_BYTES_PER_VALUE = 512  # Temporaries of the hungriest kernel, with room to spare.
_CHUNKS_IN_FLIGHT = 2
_ASSUMED_DEVICE_BYTES = 2**32


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def on_accelerator() -> bool:
    return bool(jax.default_backend() != "cpu")


def padded_width(n: int) -> int:
    """The width that samples of `n` values are padded to."""
    for width in _SHORT_WIDTHS:
        if n <= width:
            return width
    return 1 << (n - 1).bit_length()  # The next power of two.


def chunk_rows(width: int) -> int:
    """How many rows of `width` values one kernel call takes."""
    if not on_accelerator():
        return max(1, min(_MOST_CPU_ROWS, _CPU_CHUNK_VALUES // width))
    statistics = jax.local_devices()[0].memory_stats() or {}
    memory = statistics.get("bytes_limit", _ASSUMED_DEVICE_BYTES)
    fitting = max(1, memory // (_CHUNKS_IN_FLIGHT * _DEVICE_BYTES_PER_VALUE * width))
    power_of_two = 1 << (int(fitting).bit_length() - 1)
    return min(_MOST_DEVICE_ROWS, power_of_two)
