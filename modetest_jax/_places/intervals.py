"""Confidence intervals for modes: where the density is high, and its slope cannot be told from 0.

The slope is that of a fourth-order kernel, so that the skew of a peak does not shift it.
"""

import numpy as np

from modetest_jax._arrays import Floats

_ERRORS = 1.8  # The ends are the outermost such places, so less than 1.96 gives 95%.
_BIN, _REACH, _KERNEL_REACH = 1 / 6, 16, 4  # In bandwidths.
_HIGH = 0.7  # Of the peak. A lower place is not the mode, however level it is.
_STEEP = 2.6  # Bandwidths. A side that falls by half sooner is too steep for the kernel.
_LOPSIDED = 3  # The whole of it is taken in if the other side is twice as long.

_EDGES = np.linspace(-_REACH, _REACH, round(2 * _REACH / _BIN) + 1)
_CENTRES = (_EDGES[1:] + _EDGES[:-1]) / 2
_U = _EDGES[np.abs(_EDGES) < _KERNEL_REACH + _BIN / 2]
_KERNEL = np.exp(-(_U**2) / 2) / np.exp(-(_U**2) / 2).sum()
_SLOPE = _U * (_U**2 - 5) * _KERNEL


def mode_interval(x: Floats, up_to: Floats, mode: float, bandwidth: float) -> Floats:
    """The 95% interval (low, high), for sorted values `x` and the count `up_to` each.

    An end is infinite if the mode may be at that end of the sample.
    """
    counts = np.diff(np.append(0, up_to)[np.searchsorted(x, mode + bandwidth * _EDGES)])
    heights = np.convolve(counts, _KERNEL, "same")
    noise = np.sqrt(np.convolve(counts, _SLOPE**2, "same"))
    slopes = np.convolve(counts, _SLOPE, "same")

    # The run of high bins around the mode, and in it those that neither surely rise nor fall.
    middle = len(counts) // 2
    lower = np.flatnonzero(heights < _HIGH * heights[middle])
    start, stop = (
        lower[lower < middle].max(initial=0),
        lower[lower > middle].min(initial=len(counts)),
    )
    errors = (slopes / np.where(noise > 0, noise, 1))[start:stop]
    low = _CENTRES[start:stop][errors < _ERRORS].min(initial=0) - _BIN
    high = _CENTRES[start:stop][errors > -_ERRORS].max(initial=0) + _BIN

    # Beside a cliff or a corner the kernel moves a peak inward, so the interval reaches out to
    # where the steep side has fallen by half.
    halves = _CENTRES[heights < heights[middle] / 2]
    left, right = -halves[halves < 0].max(initial=-_REACH), halves[halves > 0].min(initial=_REACH)
    lopsided = np.clip(_LOPSIDED * (right - left) / (right + left), -1, 1)
    if min(left, right) < _STEEP:
        low, high = min(low, -lopsided * left), max(high, -lopsided * right)
    ends = mode + bandwidth * np.array([low, high])

    # Where the sample ends about as densely as it peaks, the mode may be at that end.
    at_peak = heights[middle] / _BIN
    inner = np.append(0, up_to)[np.searchsorted(x, [x[0] + bandwidth, x[-1] - bandwidth])]
    is_dense = np.array([inner[0], up_to[-1] - inner[1]]) > at_peak - _ERRORS * np.sqrt(at_peak)
    is_near = np.abs(x[[0, -1]] - mode) < _KERNEL_REACH * bandwidth
    return np.where(is_dense & is_near, [-np.inf, np.inf], ends)
