"""Ties that are copies of records, as in a panel or a resample, and that no cells explain."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from modetest_jax._cells.frequencies import FrequencyTable

_FEWEST_RECORDS = 20
_TAIL = 0.15  # Of the distinct values, at each end.
_WINDOW = 9  # Gaps, whose median is the local spacing.
# Under this share of the local spacing lie 13% of a continuous sample's gaps, and none of a
# lattice's. Over the second share of them shows that there is no lattice.
_CLOSE, _CLOSE_SHARE = 0.21, 0.04


def looks_continuous(sample: FrequencyTable) -> bool:
    """Whether distinct values come as close to each other as chance would have them."""
    if len(sample.values) < _FEWEST_RECORDS:
        return False
    gaps = np.diff(sample.values)
    local = np.sort(sliding_window_view(np.pad(gaps, _WINDOW // 2, "reflect"), _WINDOW))
    tail = int(_TAIL * len(gaps))  # There a lattice is too sparse to show.
    return bool(np.mean((gaps < _CLOSE * local[:, _WINDOW // 2])[tail:-tail]) > _CLOSE_SHARE)


def is_tied_alike_throughout(sample: FrequencyTable) -> bool:
    """Copying ties values anywhere; rounding, where they are dense; and heaping, only a few."""
    extra, tail = sample.counts - 1, int(_TAIL * len(sample.counts))
    outer, inner = np.append(extra[:tail], extra[-tail:]), extra[tail:-tail]
    held_by_few = np.sort(extra)[-tail:].sum() > 2 / 3 * extra.sum()
    return bool(outer.mean() > inner.mean() / 2 and not held_by_few)


def thinned(sample: FrequencyTable, copies: float) -> FrequencyTable:
    """The same shape, in as many values as are independent if a typical one has such `copies`."""
    return FrequencyTable.of_masses(
        sample.values, sample.counts / min(copies, sample.n / _FEWEST_RECORDS)
    )
