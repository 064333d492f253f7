"""JAX's threads do not survive a fork, and a child that waits for them hangs."""

import os
import sys

_jax_is_dead = False


def _after_fork() -> None:
    global _jax_is_dead
    _jax_is_dead = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def jax_is_dead() -> bool:
    return _jax_is_dead


def require_living_jax() -> None:
    if _jax_is_dead:
        raise RuntimeError(
            "JAX cannot run in a process that was forked after it had started. Use "
            "multiprocessing.get_context('spawn'), or pass all the samples to one call."
        )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
