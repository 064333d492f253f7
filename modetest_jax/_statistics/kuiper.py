"""A p-value for the excess mass that needs no resamples, and holds for every density with k modes.

Of any k + 1 hills and the k valleys between them, one must be an accident of sampling. So the
excess mass is at most Kuiper's distance between the sample and its law, and that distance has one
distribution for all continuous laws. Cells change nothing: binning adds no mode to a density, and
only shortens the distance.
"""

import numpy as np

from modetest_jax._arrays import Floats, Indices

_LEAST_DISTANCE = 1.2  # Times √n. Under it the tail is over a half, and 1 stands for it.
_MOST_SUMMED = 10**5  # For a larger n the limit is used, which is up to 2% higher.
_TERMS_AT_ONCE = 2**17
_LEAST_PVALUE = 1e-300


def pvalue_bound(excess_mass: Floats, n: Indices) -> Floats:
    square = n * excess_mass**2
    bound = np.where(np.isnan(square), np.nan, 1.0)
    far = square > _LEAST_DISTANCE**2
    bound[far] = 2 * (4 * square[far] - 1) * np.exp(-2 * square[far])
    summed = far & (n <= _MOST_SUMMED) & (bound > _LEAST_PVALUE)
    for size in np.unique(n[summed]).tolist():
        rows = np.flatnonzero(summed & (n == size))
        for part in np.array_split(rows, min(len(rows), 1 + len(rows) * size // _TERMS_AT_ONCE)):
            bound[part] = _upper_tail(excess_mass[part], size)
    # The sum counts paths that cross the band once. This is twice the limit's term for the rest.
    bound[far] += 4 * (16 * square[far] - 1) * np.exp(-8 * square[far])
    return np.clip(bound, _LEAST_PVALUE, 1)


def _upper_tail(distance: Floats, n: int) -> Floats:
    """The sum of Stephens (1965), which is exact from a distance of 1/2."""
    t = np.arange(n)
    log_choices = np.append(0, np.cumsum(np.log((n - t[:-1]) / t[1:])))
    v, share = distance[:, None], t / n
    y = v + share
    factor = n * v**3 + share * v * (2 * y - 3) - 2 * share * (1 - y) / n
    logs = log_choices + (t - 3) * np.log(y) + (n - t - 1) * np.log(np.where(y < 1, 1 - y, 1))
    return np.sum(factor * np.exp(np.where(y < 1, logs, -np.inf)), axis=1)
