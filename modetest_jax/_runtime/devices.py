"""What this machine has, where work goes, and the shapes of work that suit it."""

import contextlib
import importlib.util
import math
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from modetest_jax._arguments import BackendName
from modetest_jax._runtime import costs, jobs

if TYPE_CHECKING:
    from jax import Device

LANES = 16  # Numbers that a compiled loop works on at once.

_SHORT_WIDTHS = (64, 256, 1024)  # Short samples are cheap, so fewer widths save compiling.
_CPU_CHUNK_VALUES = 2**14  # Keeps a chunk's temporaries in the L2 cache.
_MOST_CPU_ROWS = 32
_MOST_DEVICE_ROWS, _MOST_DEVICE_VALUES = 4**8, 2**26
_DEVICE_BYTES_PER_VALUE = 256  # Temporaries of the hungriest kernel, with room to spare.
_CHUNKS_IN_FLIGHT = 2
_ASSUMED_DEVICE_BYTES = 2**32
_SIZE_RATIO, _SIZES = 4, 5  # Of a device's chunks. Each size is one more program to compile.


_FEWEST_DEVICE_VALUES = 2**22  # A CPU is done with fewer in tens of milliseconds, once compiled.
SECONDS_A_VALUE = 1.5e-7  # That NumPy takes over one value of a resample.


def is_accelerator(device: "Device") -> bool:
    """TPUs and Metal lack float64 or FFTs, so their work goes to the CPU."""
    return device.platform in ("gpu", "cuda", "rocm")


def _host_devices() -> list["Device"]:
    import jax

    try:
        return jax.local_devices(backend="cpu")
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out.
        return []


def working_devices() -> list["Device"]:
    """This thread's default device, or else all the local ones; but only if they can serve."""
    import jax

    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        devices = jax.local_devices(backend=chosen)
    else:
        devices = [chosen]
    if is_accelerator(devices[0]):
        return (_host_devices() or devices)[:1] if jobs.stays_on_host() else devices
    if devices[0].platform == "cpu":
        return devices
    if not _host_devices():
        raise RuntimeError(f"{devices[0].platform} lacks float64; add cpu to JAX_PLATFORMS.")
    return _host_devices()


def has_accelerator() -> bool:
    return is_accelerator(working_devices()[0])


def on_accelerator() -> bool:
    return "jax" in sys.modules and not jobs.stays_on_host() and has_accelerator()


def _may_have_accelerator() -> bool:
    """Without importing JAX, which reaches every GPU through a plug-in."""
    if "jax" in sys.modules:
        return True
    is_allowed = os.environ.get("JAX_PLATFORMS") != "cpu"
    return is_allowed and importlib.util.find_spec("jax_plugins") is not None


def _accelerator_pays(values: float) -> bool:
    if values < _FEWEST_DEVICE_VALUES or not _may_have_accelerator():
        return False
    return costs.worth_compiling("jax", "accelerator", values * SECONDS_A_VALUE)


@contextlib.contextmanager
def running(backend: BackendName = "auto", values: float = 0, samples: float = 1) -> Iterator[None]:
    """Around a public call that draws so many `values` in all, for so many `samples`."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(jobs.using(backend))
        stack.enter_context(jobs.setting(jobs.has_one_sample, samples == 1))
        if jobs.current().backend == "jax" or _accelerator_pays(values):
            importlib.import_module("jax")  # `on_accelerator` then looks for one.
        else:
            stack.enter_context(jobs.on_host())
        yield


def padded_width(n: int) -> int:
    """The width that samples of `n` values are padded to."""
    for width in _SHORT_WIDTHS:
        if n <= width:
            return width
    return 1 << (n - 1).bit_length()  # The next power of two.


def chunk_rows(width: int) -> int:
    """The most rows of `width` values that one kernel call takes."""
    if not on_accelerator():
        return max(1, min(_MOST_CPU_ROWS, _CPU_CHUNK_VALUES // width))
    statistics = working_devices()[0].memory_stats() or {}
    memory = statistics.get("bytes_limit", _ASSUMED_DEVICE_BYTES)
    values = min(_MOST_DEVICE_VALUES, memory // (_CHUNKS_IN_FLIGHT * _DEVICE_BYTES_PER_VALUE))
    rows = 1
    while rows * _SIZE_RATIO <= min(_MOST_DEVICE_ROWS, values // width):
        rows *= _SIZE_RATIO
    return rows


def chunk_sizes(count: int, most: int) -> list[int]:
    """Chunks that hold `count` rows. On a device, all but the least size are half full."""
    if not on_accelerator():
        return [most] * math.ceil(count / most)
    least = max(1, most // _SIZE_RATIO ** (_SIZES - 1))
    sizes, size = [], most
    while count > 0:
        if 2 * count < size and size > least:
            size = max(least, size // _SIZE_RATIO)
        else:
            sizes.append(size)
            count -= size
    return sizes
