"""The adaptive statistic: the excess mass, or a standardised difference at a low level.

A small, distant mode adds little mass, so the noise around the main mode hides it
from the plain statistic. But it does so at low levels, where that noise is absent.
Each low level's D(λ) is therefore standardised by pilot resamples and put on the
plain statistic's scale, with a handicap, and the largest of them all is taken.

The constants were chosen on models M1 to M25 at n = 200.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Array, Floats, Indices
from modetest_jax._excess_mass.choosing import backend_for, exact_excess_masses
from modetest_jax._excess_mass.sweep import levels_from_peak
from modetest_jax._resampling.rows import Resampler, Rows
from modetest_jax._resampling.spread import spread
from modetest_jax._runtime.chunks import map_rows, rows_of
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.kernels import batched
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.excess_mass import thresholds
from modetest_jax._statistics.statistic import Band, Statistic

_LOW_LEVELS = np.geomspace(0.01, 0.25, LANES)  # Shares of the peak density.
_PILOTS = 128
_SPREAD_FLOOR = 0.6  # Times the plain statistic's spread; the tails' own is not to be trusted.
_LEAST_SPREAD = 1e-12  # The pilots of a tiny sample can all be equal.
_HANDICAP = 1.2  # In standard deviations.


class Tuning(NamedTuple):
    """A level's D counts as `gains * D + offsets`. Each array is (tests, LANES)."""

    levels: Floats
    gains: Floats
    offsets: Floats


@dataclass(frozen=True)
class Adaptive(Statistic):
    """The adaptive test's statistic. It scores the rows of the batch that it was `fitted` to."""

    tuning: Tuning | None = field(default=None, kw_only=True)

    name = "adaptive excess mass"
    takes_cells = True

    def fitted(self, resampler: Resampler, tests: Indices, k: int) -> "Adaptive":
        batch = resampler.batch
        levels, gains, offsets = np.zeros((3, len(batch.n), LANES))
        if len(tests):
            levels[tests] = _low_levels(resampler, tests)
            pilots = resampler.pilots(tests, _PILOTS)
            plain, low = _measured(pilots, k, None, levels[pilots.tests])
            plain = plain.reshape(len(tests), _PILOTS, 1)
            low = low.reshape(len(tests), _PILOTS, LANES)
            noise = plain.std(1) + _LEAST_SPREAD
            gains[tests] = noise / np.hypot(low.std(1), _SPREAD_FLOOR * noise)
            offsets[tests] = plain.mean(1) - _HANDICAP * noise - gains[tests] * low.mean(1)
        return replace(self, tuning=Tuning(levels, gains, offsets))

    def excess_masses(self, batch: Batch, k: int, observed: Floats) -> Floats:
        return exact_excess_masses(batch, k)

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        assert self.tuning is not None
        levels, gains, offsets = (part[rows.tests] for part in self.tuning)
        plain, low = _measured(rows, k, band, levels)
        return np.maximum(plain, (low * gains + offsets).max(1))


def _measured(rows: Rows, k: int, band: Band | None, levels: Floats) -> tuple[Floats, Floats]:
    threshold = thresholds(rows, band)
    return backend_for(rows, threshold).excess_mass_and_differences(rows, k, threshold, levels)


def _low_levels(resampler: Resampler, tests: Indices) -> Floats:
    """Heavy tails make the null far flatter than the sample; levels must be low for both."""
    batch = resampler.batch
    x, n, _ = batch.once(spread)
    width = x.shape[1]
    levels = map_rows(low_level_rows, rows_of(x, n), tests, width)
    if batch.counts is not None:
        return levels * (batch.total / n)[tests, None]
    one_pilot = resampler.pilots(tests, 1)
    return np.minimum(levels, map_rows(low_level_rows, one_pilot.fetch(), one_pilot.all, width))


@batched
def low_level_rows(x: Array, n: Array) -> Array:
    return levels_from_peak(x, n, _LOW_LEVELS, x.dtype)[:-1]
