"""Small loops that the kernels share."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from modetest_jax._arrays import Array
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.records import map_fields

R = TypeVar("R")

_NEWTON_STEP = 1e-7  # After a Newton step this small, the error left is its square.
_BISECTION_STEP = 1e-11
_MOST_ROUNDS = 120


class _Newton(NamedTuple):
    point: Array
    low: Array
    high: Array
    done: Array
    rounds: Array


def find_roots(
    function: Callable[[Array], tuple[Array, Array]], low: Array, high: Array, start: Array
) -> Array:
    """Roots of increasing functions by Newton's method, bisecting when it strays.

    `function` gives values and slopes. All arrays have one shape.
    """
    round_off = 2 * float(xp.finfo(start.dtype).eps)
    newton_step, bisection_step = max(_NEWTON_STEP, round_off**0.5), max(_BISECTION_STEP, round_off)

    def step(state: _Newton) -> _Newton:
        point = state.point
        value, slope = function(point)
        low = xp.where(value < 0, point, state.low)
        high = xp.where(value < 0, state.high, point)
        newton = point - value / slope
        trusted = (slope > 0) & (newton >= low) & (newton <= high)
        moved = xp.where(trusted, newton, (low + high) / 2)
        enough = xp.where(trusted, newton_step, bisection_step) + round_off * xp.abs(point)
        done = state.done | (xp.abs(moved - point) <= enough) | xp.isnan(value)
        return _Newton(xp.where(state.done, point, moved), low, high, done, state.rounds + 1)

    def goes_on(state: _Newton) -> Array:
        return ~state.done.all() & (state.rounds < _MOST_ROUNDS)

    first = _Newton(xp.clip(start, low, high), low, high, ~(high > low), xp.zeros((), xp.int32))
    return lax.while_loop(goes_on, step, first).point


def fill_slots(compute: Callable[[Array], R], count: Array, blank: R) -> R:
    """Write `compute(i)` to slot i on the last axis of `blank`, for the first `count` slots."""

    def fill(slot: Array, out: R) -> R:
        def put(field: Array, value: Array) -> Array:
            return xp.where(xp.arange(field.shape[-1]) == slot, value[..., None], field)

        return map_fields(put, out, compute(slot))

    return lax.fori_loop(xp.zeros_like(count), count, fill, blank)


def choose(first: Array, one: R, other: R) -> R:
    """`xp.where` for whole records."""
    return map_fields(lambda a, b: xp.where(first, a, b), one, other)
