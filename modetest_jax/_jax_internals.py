"""All use of JAX's private and experimental APIs. Each has a slower or more cautious fallback."""

import contextlib
import os
import pickle
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from jax.stages import Compiled

R = TypeVar("R")

_jax_is_dead = False


def _after_fork() -> None:
    """JAX's threads do not survive a fork, and a child that waits for them hangs.

    If JAX does not say whether it had started them, being imported counts as that.
    """
    global _jax_is_dead
    bridge = sys.modules.get("jax._src.xla_bridge")
    _jax_is_dead = bool(getattr(bridge, "_backends", "jax" in sys.modules))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def jax_is_dead() -> bool:
    return _jax_is_dead


def require_living_jax() -> None:
    if _jax_is_dead:
        raise RuntimeError(
            "JAX cannot run in a process that was forked after it had started. Use "
            "multiprocessing.get_context('spawn'), or pass all the samples to one call."
        )


def as_one_kernel(loop: Callable[[], R]) -> R:
    """Have XLA compile `loop` for a CPU as one piece of machine code, as it does a small loop.

    Otherwise its runtime calls each step in turn, which takes three times as long.
    """
    import jax

    try:
        from jax.experimental.xla_metadata import set_xla_metadata
    except ImportError:
        return loop()

    def unmarked() -> R:
        with set_xla_metadata(xla_cpu_small_call="false", inlineable="true"):
            return loop()

    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        return jax.jit(unmarked)()


def serialised(program: "Compiled") -> bytes | None:
    """None if JAX cannot do it, and the program is then compiled in each process."""
    with contextlib.suppress(Exception):
        from jax.experimental import serialize_executable

        return pickle.dumps(serialize_executable.serialize(program))
    return None


def revived(content: bytes, arguments: tuple[object, ...]) -> "Compiled | None":
    """A stored program, if it runs. One that JAX took from its own cache is stored without code."""
    import jax

    with contextlib.suppress(Exception):
        from jax.experimental import serialize_executable

        program = serialize_executable.deserialize_and_load(*pickle.loads(content))
        jax.block_until_ready(program(*arguments))
        return program
    return None
