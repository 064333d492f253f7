"""The JAX settings that the kernels are written for. They hold for one thread and one block."""

import contextlib
from collections.abc import Iterator, Mapping

import jax

# The kernels broadcast, mix types, and carry NaN and inf on purpose.
_USUAL = {
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "debug_nans": False,
    "debug_infs": False,
    "disable_jit": False,
    "no_tracing": False,
}
_TRANSFERS = ("host_to_device", "device_to_device", "device_to_host")


@contextlib.contextmanager
def _with(settings: Mapping[str, object]) -> Iterator[None]:
    """Only those that differ are set, since setting one is slow."""
    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            if getattr(jax.config, f"jax_{name}", value) != value:
                stack.enter_context(getattr(jax, name)(value))
        if any(getattr(jax.config, f"jax_transfer_guard_{way}", True) for way in _TRANSFERS):
            stack.enter_context(jax.transfer_guard("allow"))
        yield


@contextlib.contextmanager
def usual_settings() -> Iterator[None]:
    with _with(_USUAL):
        yield


def in_float64() -> contextlib.AbstractContextManager[None]:
    """Not inside a caller's `jit`, where the precision is the caller's."""
    return _with(_USUAL | {"enable_x64": True, "default_matmul_precision": None})
