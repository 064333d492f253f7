"""Tell a matrix of counts that were divided by each observation's depth."""

import numpy as np

from modetest_jax._arrays import Floats, Mask

_FEWEST_SAMPLES, _MOST_SAMPLES, _MOST_OBSERVATIONS = 8, 64, 256
_TIED_ACROSS, _MULTIPLE = 0.2, 3
_FLOORED = 0.2  # The share of a sample at its least value.


def _tied_share(values: Floats, axis: int) -> float:
    ties = np.sum(np.diff(np.sort(values, axis), axis=axis) == 0)
    return float(ties / max(np.sum(~np.isnan(values)), 1))


def look_normalised(given: Floats, spiked: Mask) -> bool:
    """For (samples, observations), of which those that are `spiked` have a spike.

    A count of 1 becomes the same fraction in every gene of a cell, but a different one in each
    cell. Scaling each gene afterwards hides that, and leaves each a floor of its own under 0.
    """
    if len(given) < _FEWEST_SAMPLES or not spiked.any():
        return False
    values = given[:_MOST_SAMPLES, :_MOST_OBSERVATIONS]
    fractions = np.where(values != np.round(values), values, np.nan)
    if _tied_share(fractions, 0) > max(_TIED_ACROSS, _MULTIPLE * _tied_share(fractions, 1)):
        return True
    least = np.fmin.reduce(fractions, axis=1, initial=np.inf)
    floors = least[(least < 0) & (np.mean(values == least[:, None], axis=1) > _FLOORED)]
    return len(np.unique(floors)) > len(values) / 2
