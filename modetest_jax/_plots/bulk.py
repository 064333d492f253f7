"""The range of a sample without its stray values, for pictures."""

import math

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._cells.frequencies import FrequencyTable

_FENCE = 3  # Interquartile ranges beyond the quartiles: Tukey's "far out".
_MOST_STRAYS = 0.025  # The share at each end that may be left out.
_WORTHWHILE = 1.5  # The whole range is kept unless it is this many times the bulk's.
_MARGIN = 0.5  # Beyond a mode that lies outside the bulk: this share of the bulk's width.


def bulk(sample: FrequencyTable, modes: Floats | None = None) -> tuple[float, float]:
    """The least and the largest value worth showing, with all of `modes`."""
    data = sample.values
    spare = (math.ceil(_MOST_STRAYS * sample.n) + 0.5) / sample.n
    least, lower, upper, most = sample.quantiles([spare, 0.25, 0.75, 1 - spare])
    low = min(least, lower - _FENCE * (upper - lower))
    high = max(most, upper + _FENCE * (upper - lower))
    if modes is not None and len(modes):
        margin = _MARGIN * (high - low)
        low = low if modes[0] >= low else modes[0] - margin
        high = high if modes[-1] <= high else modes[-1] + margin
    first, last = np.searchsorted(data, low), np.searchsorted(data, high, side="right") - 1
    if first < last and 0 < _WORTHWHILE * (data[last] - data[first]) < data[-1] - data[0]:
        return float(data[first]), float(data[last])
    return float(data[0]), float(data[-1])
