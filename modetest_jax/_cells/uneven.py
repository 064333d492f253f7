"""Cells for ties on no even lattice, such as the logarithms of whole numbers."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.ruler import Ruler
from modetest_jax._cells.tallies import Tallies
from modetest_jax._cells.tally import Tally

_HOLE = 3  # A gap this many times each of its two neighbours on either side is left empty.
_LOPSIDED = 0.25  # Off an even share: one value is over three times as common as the other.

_WINDOW = 9  # Gaps, whose median is the local spacing.
# Under this share of the local spacing lie 7% of a continuous sample's gaps, and none of a
# lattice's. Over the second share of them shows that there is no lattice.
_CLOSE, _CLOSE_SHARE = 0.1, 0.025
_FEWEST_TO_JUDGE = 40  # Distinct values.
_TAIL, _TAIL_TIES = 0.15, 0.5  # The outer share of values, and their ties against the rest's.
_ROUNDED_TAIL_TIES, _PROOF = 0.35, 2  # What rounding gives, and standard errors beyond it.
_FEW, _HELD_BY_FEW = 0.05, 0.6  # A share of the values, and of the tied pairs.


def halfway_ruler(tally: Tally, irregular: bool) -> Ruler:
    """Each value's cell reaches halfway to its neighbours, but not across a hole.

    Among `irregular` values, a far commoner one has emptied the gap, and takes more of it.
    """
    values, gaps = tally.values, np.diff(tally.values)
    # Past each end stands the gap that the trend of the two before would give.
    beyond = [0.0, 0.0]
    if len(gaps) > 2:
        beyond = [gaps[1] * (gaps[1] / gaps[2]), gaps[-2] * (gaps[-2] / gaps[-3])]
    around = sliding_window_view(np.concatenate([[0, beyond[0]], gaps, [beyond[1], 0]]), 5)
    usual = np.delete(around, 2, axis=1).max(1)
    is_hole = (gaps > _HOLE * usual) & (usual > 0)
    share = tally.counts[:-1] / (tally.counts[:-1] + tally.counts[1:])
    share = np.where(irregular & (np.abs(share - 0.5) > _LOPSIDED), share, 0.5)
    above = np.where(is_hole, usual / 2, gaps * share)
    below = np.where(is_hole, usual / 2, gaps * (1 - share))

    lows, highs = values - np.append(above[0], below), values + np.append(above, below[-1])
    holes = np.flatnonzero(is_hole)
    lengths = lows[holes + 1] - highs[holes]
    starts = np.insert(lows, holes + 1, highs[holes])
    units = np.insert(highs - lows, holes + 1, lengths / np.round(lengths / usual[holes]))
    return Ruler(starts, units)


def _close_gaps(tally: Tally) -> Mask:
    gaps = np.diff(tally.values)
    half, last = _WINDOW // 2, len(gaps) - 1
    windows = np.arange(len(gaps))[:, None] + np.arange(-half, half + 1)
    reflected = last - np.abs(last - np.abs(windows))
    local = np.sort(gaps[reflected])[:, half]
    return np.asarray(gaps < _CLOSE * local)


def looks_continuous(tally: Tally) -> bool:
    """Whether distinct values come as close to each other as chance would have them."""
    return len(tally.values) > _FEWEST_TO_JUDGE and bool(_close_gaps(tally).mean() > _CLOSE_SHARE)


def is_tied_alike_throughout(tally: Tally) -> bool:
    """Copying ties values anywhere; rounding, where they are dense; and heaping, only a few."""
    pairs = np.sort(tally.counts * (tally.counts - 1))
    tail = int(_TAIL * len(pairs))
    if pairs[-int(_FEW * len(pairs)) :].sum() > _HELD_BY_FEW * pairs.sum():
        return False
    if not _close_gaps(tally)[tail:-tail].any():  # A lattice has close values only in its tails.
        return False
    extra = tally.counts - 1
    outer = np.append(extra[:tail], extra[-tail:])
    if_alike = len(outer) * extra[tail:-tail].mean()
    if_rounded = _ROUNDED_TAIL_TIES * if_alike
    return bool(outer.sum() > max(_TAIL_TIES * if_alike, if_rounded + _PROOF * if_rounded**0.5))


def may_be_tied_alike(tallies: Tallies, step: Floats) -> Mask:
    """True wherever that is on a lattice, where a gap is close only among many wide ones."""
    lengths = tallies.lengths
    rank = np.arange(len(tallies.row)) - tallies.starts[tallies.row]
    outer = ((_TAIL * lengths).astype(np.intp) - _WINDOW // 2)[tallies.row]
    central = (rank >= outer) & (rank < lengths[tallies.row] - 1 - outer)
    wide = np.round(tallies.gaps / step[tallies.row]) * _CLOSE >= 1
    return (lengths > _FEWEST_TO_JUDGE) & (tallies.total(central & wide) > _WINDOW // 2)
