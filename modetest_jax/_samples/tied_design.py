"""Read the ties of a sample that has a design, and keep each value's weight and subject.

Ties say how values were recorded, which weights do not change. But a subject that repeats a value,
as a chain does when it stays put, shows neither rounding nor a spike by that.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.frequencies import FrequencyTable, first_of_value
from modetest_jax._cells.reading import Reading, read_ties
from modetest_jax._cells.spikes import Spikes
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.design import Design

_LEAST_RATIO, _ERRORS = 1.5, 3  # Of a spike to its neighbours, and by how much it must pass that.


class DesignReading(NamedTuple):
    """What one sample's ties mean. Its cells hold a value for each entry of its `design`."""

    reading: Reading
    design: Design  # Of one row, without the spikes.
    spike_masses: Floats  # On the scale of that design's weights.


def read_with_design(
    values: Floats, weights: Floats, subjects: Indices, resolution: float | None
) -> DesignReading:
    """For the sorted `values` of one sample."""
    records, record_of = _records(values, subjects)
    cells, spikes = read_ties(FrequencyTable.of(records), resolution)

    stand = [_stands_out(value, values, weights, subjects) for value in spikes.values]
    rest = _with_counts_of(cells.sample, take_rows(spikes, ~np.array(stand, bool)))
    spikes = take_rows(spikes, np.array(stand, bool))

    is_kept, masses = np.ones(len(records), bool), []
    for value, count in zip(spikes.values, spikes.counts, strict=True):
        own = np.argsort(np.abs(records - value), kind="stable")[: round(count)]
        is_kept[own] = False
        masses.append(weights[np.isin(record_of, own)].sum())
    kept = is_kept[record_of]
    values, weights, subjects = values[kept], weights[kept], subjects[kept]

    if cells.thinned:  # The copies of a record are then as one subject's.
        subjects = subjects[np.searchsorted(values, values)]
    else:  # Reading may have moved the values, but it keeps their order.
        ranks = (is_kept.cumsum() - 1)[record_of[kept]]
        values = rest.quantiles((ranks + 0.5) / is_kept.sum())
    order = np.argsort(values, kind="stable")
    cells = cells._replace(sample=FrequencyTable.of(values[order]))
    design = Design.of(weights[None, order], subjects[None, order])
    return DesignReading(Reading(cells, spikes), design, np.array(masses) / weights.mean())


def _stands_out(spike: float, values: Floats, weights: Floats, subjects: Indices) -> bool:
    """Whether it has far more mass than the values beside it, by Student's t over the subjects.

    One that has not stays among the other values, and is tested with them.
    """
    distinct = first_of_value(values, near=True).cumsum()
    own, masses = distinct[np.abs(values - spike).argmin()], np.bincount(distinct, weights)
    beside = own + 1 if np.append(masses, 0)[own + 1] > masses[own - 1] else own - 1
    contrast = weights * ((distinct == own) - (distinct == beside) * _LEAST_RATIO)
    by_subject = np.bincount(np.unique(subjects, return_inverse=True)[1], contrast)
    return bool(by_subject.mean() > _ERRORS * by_subject.std() / np.sqrt(len(by_subject)))


def _with_counts_of(sample: FrequencyTable, spikes: Spikes) -> FrequencyTable:
    values = np.append(sample.values, spikes.values)
    order = np.argsort(values, kind="stable")
    return FrequencyTable.of(values[order], np.append(sample.counts, spikes.counts)[order])


def _records(values: Floats, subjects: Indices) -> tuple[Floats, Indices]:
    """The values whose ties are to be read, and which of them each value is.

    If most ties are within subjects, each subject's count once. Otherwise each run does, or heaps
    would not show where each subject has each value. The commonest may be a spike, and has no say.
    """
    distinct = first_of_value(values, near=True).cumsum() - 1
    pairs = distinct * len(values) + subjects
    _, first, record_of, copies = np.unique(pairs, True, True, True)
    counts = np.bincount(distinct)
    commonest = counts.argmax()
    within = np.sum((copies * (copies - 1))[distinct[first] != commonest])
    if 2 * within < np.sum(np.delete(counts * (counts - 1), commonest)):
        is_first = np.diff(pairs, prepend=-1) != 0
        return values[is_first], is_first.cumsum() - 1
    return np.sort(values[first]), record_of
