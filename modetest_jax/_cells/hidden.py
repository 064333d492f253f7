"""Peaks that show in the values as recorded, and that inferred cells may hide."""

from collections.abc import Callable

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._cells.frequencies import FrequencyTable

_RATIO, _ERRORS = 1.5, 3.5  # By which a peak passes its rivals.
_NARROWEST = 1e-3  # Of the period: the first window, where there is no step.


def peaks_within_cells(
    sample: FrequencyTable, step: float, period: float, only_ties: bool = False
) -> Floats:
    """Windows that hold more than those beside them, and than those one `period` away.

    The second test passes over the heaps themselves. Windows triple up to half a period, and
    no two peaks are nearer than that.
    """
    values = sample.values
    # Heaps whose period is no whole number of steps wander by a step.
    wander = step if step and abs(period / step - round(period / step)) > _NARROWEST else 0
    strength, reach = np.zeros((2, len(values)))
    width = max(step, _NARROWEST * period)
    widest = width if only_ties else period / 2
    while width <= widest and period > step:
        low, high = values - width / 2, values + width / 2
        own = sample.count_between(low, high)
        rivals = [sample.count_between(low + by, high + by) for by in (-width, width)]
        for by in -period, period:
            rivals.append(sample.count_between(low + by - wander, high + by + wander))
        rival = np.max(rivals, axis=0)
        errors = (own - rival) / np.sqrt(own + rival) * (own >= _RATIO * rival)
        reach[errors > strength] = width
        strength = np.maximum(strength, errors)
        width *= 3

    found = []
    while strength.max() > _ERRORS:
        strongest = strength.argmax()
        distances = np.abs(values - values[strongest])
        found.append(sample.keep(distances < reach[strongest] / 2).quantiles([0.5])[0])
        strength[distances <= period / 2] = 0
    return np.sort(found)


def match(
    peaks: Floats, modes: Floats, width: float, shortest: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Each mode takes the nearest of `peaks`, if that is within half a cell's `width`.

    Returns the signed distance from each mode to its peak, or 0; and the peaks that are left.
    """
    left, moves = np.ones(len(peaks), bool), np.zeros(len(modes))
    for at, mode in enumerate(modes if len(peaks) else []):
        offsets = shortest(peaks - mode)
        nearest = np.abs(offsets).argmin()
        if left[nearest] and abs(offsets[nearest]) <= width / 2:
            left[nearest], moves[at] = False, offsets[nearest]
    return moves, peaks[left]
