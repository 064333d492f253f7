"""Open spans of levels, which wait on a stack, one row each; `levels.py` has their bound.

The stack's last `LANES` rows hold those of the current pass.
"""

from typing import NamedTuple

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.levels import FARTHEST_LEVEL
from modetest_jax._excess_mass.numba.sweep import FEWER, LENGTH, LEVEL, MORE
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import as_bits, full, load, lowest_bit

# A span's row: the nodes at its two ends, its bound on D and where that peaks, and the part of
# `Work.gaps` that serves its levels.
_LEFT_LEVEL, _LEFT_FEWER, _LEFT_LENGTH, _LEFT_MORE = range(4)
_RIGHT_LEVEL, _RIGHT_FEWER, _RIGHT_LENGTH, _RIGHT_MORE = range(4, 8)
BOUND, _CROSSING, START, STOP = range(8, 12)
FIELDS = 12


class Node(NamedTuple):
    level: float
    fewer: float  # M_k
    length: float  # Of the runs in M_k.
    more: float  # M_{k+1}


@inner
def open_first(spans: Floats, gain: float, length: float) -> None:
    """It starts at level 0, where one run takes every gap."""
    first = spans[len(spans) - LANES]
    first[_LEFT_LEVEL] = first[_RIGHT_LEVEL] = 0.0
    first[_LEFT_FEWER] = first[_LEFT_MORE] = gain
    first[_LEFT_LENGTH] = length


@inner
def _bound(left: Node, right: Node, k: int) -> tuple[float, float]:
    """The most that D reaches between two nodes, and where; 0 if M_k does not bend there."""
    width = right.level - left.level
    bend = left.length - right.length
    step = (left.fewer - right.fewer - right.length * width) / bend
    crossing = left.level + step
    if not (bend > 0 and left.level < crossing < right.level):
        return 0.0, 0.0
    chord = left.more + (right.more - left.more) * (step / width)
    # Each further run adds less than the last.
    return min(chord - left.fewer + left.length * step, left.more / (k + 1)), crossing


@inner
def _node(table: Floats, lane: int) -> Node:
    return Node(table[LEVEL + lane], table[FEWER + lane], table[LENGTH + lane], table[MORE + lane])


@inner
def _closed_lanes(table: Floats, floor: float) -> int:
    """A bit for each lane: whether `_bound` up to the next is surely no more than `floor`."""
    width = load(table, LEVEL + 1) - load(table, LEVEL)
    fewer, length, more = load(table, FEWER), load(table, LENGTH), load(table, MORE)
    next_length = load(table, LENGTH + 1)
    step = (fewer - load(table, FEWER + 1) - next_length * width) / (length - next_length)
    chord = more + (load(table, MORE + 1) - more) * (step / width)
    return as_bits(full(floor) >= chord - fewer + length * step)


@inner
def merge_runs(counts: Floats, gaps: Floats, span: Floats) -> None:
    """Give a span a shorter list of gaps, if that saves a third.

    No optimal interval ends inside a run of gaps that all gain, or all lose, at
    every level of the span. Merging them keeps very regular samples, whose D is
    flat over thousands of breakpoints, from taking quadratic time.
    """
    start, stop = int(span[START]), int(span[STOP])
    end = stop  # The new list follows the old one.
    previous = 0
    for i in range(start, stop):
        count, gap = counts[i], gaps[i]
        sign = 0
        if count >= span[_RIGHT_LEVEL] * gap:
            sign = 1
        elif count <= span[_LEFT_LEVEL] * gap:
            sign = -1
        if sign != 0 and sign == previous:
            counts[end - 1] += count
            gaps[end - 1] += gap
        elif 3 * (end + 1 - stop) > 2 * (stop - start):
            return
        else:
            counts[end], gaps[end] = count, gap
            end += 1
        previous = sign
    span[START], span[STOP] = stop, end


@inner
def take_spans(spans: Floats, depth: int, floor: float, table: Floats) -> tuple[int, int]:
    """Move spans that share a list of gaps to the stack's last rows, and give them the lanes.

    Returns the new depth and their number.
    """
    base = len(spans) - LANES
    start = spans[depth - 1, START]
    taken = 0
    while depth > 0 and taken < LANES and spans[depth - 1, START] == start:
        depth -= 1
        if spans[depth, BOUND] > floor:
            for field in range(FIELDS):
                spans[base + taken, field] = spans[depth, field]
            taken += 1
    for number in range(taken):
        span = spans[base + number]
        first = number * LANES // taken
        lanes = (number + 1) * LANES // taken - first
        middle = lanes // 2  # This lane takes the crossing.
        crossing = span[_CROSSING]
        down = (crossing - span[_LEFT_LEVEL]) / (middle + 1)
        up = (min(span[_RIGHT_LEVEL], FARTHEST_LEVEL * crossing) - crossing) / (lanes - middle)
        for rank in range(lanes):
            spacing = up if rank > middle else down
            table[LEVEL + first + rank] = crossing + (rank - middle) * spacing
    return depth, taken


@inner
def split_spans(
    spans: Floats,
    depth: int,
    taken: int,
    table: Floats,
    floor: float,
    k: int,
    start: int,
    stop: int,
) -> int:
    """Cut the taken spans at their lanes' levels, and stack the parts where D may pass `floor`.

    Returns the new depth.
    """
    closed = _closed_lanes(table, floor) << 1  # Now by the lane at which a part ends.
    for number in range(taken):
        span = spans[len(spans) - LANES + number]
        begin, end = number * LANES // taken, (number + 1) * LANES // taken
        first = Node(span[_LEFT_LEVEL], span[_LEFT_FEWER], span[_LEFT_LENGTH], span[_LEFT_MORE])
        last = Node(span[_RIGHT_LEVEL], span[_RIGHT_FEWER], span[_RIGHT_LENGTH], span[_RIGHT_MORE])
        parts = ((1 << end) - (1 << begin)) & ~closed | (1 << begin) | (1 << end)
        while parts:
            i = lowest_bit(parts)
            parts &= parts - 1
            left = _node(table, i - 1) if i > begin else first
            right = _node(table, i) if i < end else last
            bound, crossing = _bound(left, right, k)
            if bound > floor:
                row = spans[depth]
                row[_LEFT_LEVEL], row[_LEFT_FEWER], row[_LEFT_LENGTH], row[_LEFT_MORE] = left
                row[_RIGHT_LEVEL], row[_RIGHT_FEWER], row[_RIGHT_LENGTH], row[_RIGHT_MORE] = right
                row[BOUND], row[_CROSSING] = bound, crossing
                row[START], row[STOP] = start, stop
                depth += 1
    return depth
