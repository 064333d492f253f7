"""Spikes: single values, such as exact zeros or a saturation limit, that hold mass of their own."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.cell_grid import NUDGE
from modetest_jax._cells.favourites import (
    find_favourites,
    have_emptied_their_span,
    many_favourites,
    spans,
)
from modetest_jax._cells.frequencies import FrequencyTable

MOST_SPIKES = 4  # More are heaping.
FEWEST_FOR_SPIKES = 10  # Distinct values. Among fewer, a tall one is just the mode.

_RATIO = 3  # Of a spike to the count that it is compared with.
_CHANCE = 2e-3
_EVEN = 2.49  # Gaps within this ratio belong to one lattice.


class Spikes(NamedTuple):
    """A sample's spikes, with an entry for each."""

    values: Floats
    counts: Floats  # Its mass, on the scale on which each other value has 1.
    ties: Floats  # The evidence for it, which weights do not change.
    expected: Floats  # The ties that its surroundings would give it.

    def turned(self, direction: int) -> "Spikes":
        """Mirrored, if `direction` is -1. Adding 0 keeps a spike at 0 from becoming -0."""
        values, *others = (field[::direction] for field in self)
        return Spikes(0 + direction * values, *others)


NO_SPIKES = Spikes(*np.empty((4, 0)))


def tower(counts: Floats, below: Floats, above: Floats) -> Mask:
    """Counts that dwarf their neighbours, and take far more than a third of what all three hold."""
    found = _dwarf(counts, np.maximum(below, above))
    if found.any():
        from scipy.special import betainc  # Late, since it is slow to import.

        found[found] = betainc(counts[found], (below + above)[found] + 1, 1 / 3) < _CHANCE
    return found


def find_spikes(sample: FrequencyTable) -> tuple[Mask, Mask]:
    """Those that dwarf every other value; and with them, those that dwarf their surroundings."""
    counts = sample.counts
    none = np.zeros(len(counts), bool)
    if len(counts) < FEWEST_FOR_SPIKES:
        return none, none
    largest = -np.sort(-counts)[: MOST_SPIKES + 1]
    tallest = counts >= largest[:-1][_dwarf(largest[:-1], largest[1:])].min(initial=np.inf)
    towering = tower(counts, *_neighbours(counts))
    if not (tallest | towering).any():
        return none, none

    # In its own units, rounded, so that no tie between two distances depends on the data's.
    places = (sample.values - sample.commonest) / np.median(np.diff(sample.values))
    sample = FrequencyTable(np.round(places / NUDGE), counts)
    expected = np.maximum(*_neighbours(counts * ~tallest))
    rest = sample.keep(~tallest)
    if rest.tied_pairs >= rest.n / 2:  # On an uneven lattice, a value with more room holds more.
        gaps = np.diff(sample.values)
        spacing = np.minimum(np.append(0, gaps), np.append(gaps, 0))
        expected = np.max([*_neighbours(counts), counts * spacing / spans(sample, ~none)], axis=0)
    possible = _dwarf(counts, expected) & ~_have_shoulders(counts)
    if towering.any():
        from scipy.special import gammainc

        towering &= gammainc(counts, expected) * len(counts) < _CHANCE
    possible &= tallest | towering
    if possible[1:-1].any():
        possible &= ~have_emptied_their_span(sample, find_favourites(counts))
    # Among many favourites, a few tall ones are just those of the main mode.
    if possible.any() and many_favourites(sample, sample.in_bulk).any():
        towering = none
        tallest[1:-1] &= tallest[1:-1].sum() == 1
    return tallest & possible, (tallest | towering) & possible


def _dwarf(counts: Floats, others: Floats) -> Mask:
    return np.asarray(counts >= _RATIO * others + 2 * np.sqrt(others))


def _neighbours(counts: Floats) -> tuple[Floats, Floats]:
    return np.append(0, counts[:-1]), np.append(counts[1:], 0)


def _have_shoulders(counts: Floats) -> Mask:
    """Neighbours that are twice as tall as the next belong to a narrow mode."""
    near, far = counts[1:-3] + counts[3:-1], counts[:-4] + counts[4:]
    return np.pad(near > 2 * far + 2 * np.sqrt(near), 2)


def take_out(sample: FrequencyTable, spikes: Mask) -> tuple[FrequencyTable, Spikes]:
    """Among tied neighbours, a spike's cell keeps its fair count, or it would be a valley."""
    counts = sample.counts.copy()
    expected = []
    for at in np.flatnonzero(spikes).tolist():
        beside = np.delete(sample.counts * ~spikes, at)[max(at - 1, 0) : at + 1]
        gaps = np.diff(sample.values[max(at - 2, 0) : at + 3])
        is_lattice_point = gaps.max() < _EVEN * gaps.min()
        between_ties = len(beside) == 2 and beside.min() > 1 and is_lattice_point
        counts[at] = np.round(beside.mean()) if between_ties else 0
        expected.append(max(beside.max(), 1))
    ties = (sample.counts - counts)[spikes]
    found = Spikes(sample.values[spikes], ties, ties, np.array(expected))
    return FrequencyTable(sample.values, counts).keep(counts > 0), found
