"""`jax.lax`, with loops that also work inside a caller's `shard_map`.

There, a loop's first state must be marked as varying over the devices if later ones do.
"""

from collections.abc import Callable
from typing import TypeVar

import jax

R = TypeVar("R")
S = TypeVar("S")


def __getattr__(name: str) -> object:
    return getattr(jax.lax, name)


def _varying_like(step: Callable[[S], object], state: S) -> S:
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return state
    later = jax.make_jaxpr(step)(state).out_avals
    axes = frozenset().union(*(field.manual_axis_type.varying for field in later))

    def marked(field: jax.Array) -> object:
        missing = axes - jax.typeof(field).manual_axis_type.varying
        return jax.lax.pcast(field, tuple(missing), to="varying") if missing else field

    return jax.tree.map(marked, state)


def while_loop(goes_on: Callable[[S], object], step: Callable[[S], S], state: S) -> S:
    return jax.lax.while_loop(goes_on, step, _varying_like(step, state))


def fori_loop(start: jax.Array, stop: jax.Array, step: Callable[[jax.Array, S], S], state: S) -> S:
    state = _varying_like(lambda state: (stop, step(start, state)), state)
    return jax.lax.fori_loop(start, stop, step, state)


def scan(
    step: Callable[[S, R], tuple[S, None]], state: S, rows: R, unroll: int = 1
) -> tuple[S, None]:
    def any_step(state: S) -> object:
        return step(state, jax.tree.map(lambda field: field.sum(0, field.dtype), rows))

    return jax.lax.scan(step, _varying_like(any_step, state), rows, unroll=unroll)
