"""The record of a batch's modes, antimodes and shares."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._samples.batch import Batch


class Places(NamedTuple):
    """Each sample's modes and antimodes, in data units and padded with NaN."""

    modes: Floats  # (rows, k)
    antimodes: Floats  # (rows, k - 1); on a circle (rows, k), as one follows every mode.
    mode_density: Floats
    antimode_density: Floats
    shares: Floats  # (rows, k)

    @classmethod
    def blank(cls, size: int, k: int, wraps: int = 0) -> "Places":
        modes, mode_density, shares = np.full((3, size, k), np.nan)
        antimodes, antimode_density = np.full((2, size, k - 1 + wraps), np.nan)
        return cls(modes, antimodes, mode_density, antimode_density, shares)


def shares_between(batch: Batch, modes: Floats, cuts: Floats) -> Floats:
    """The share of each sample that belongs to each of its modes; a value on a cut goes below."""
    up_to = np.ones(modes.shape)
    values, weights = batch.masses
    for column, cut in enumerate(cuts.T[: modes.shape[1] - 1]):
        up_to[:, column] = (weights * ~(values > cut[:, None])).sum(1) / batch.total
    return np.where(np.isnan(modes), np.nan, np.diff(up_to, prepend=0))
