"""The adaptive statistic: the excess mass, or a standardised difference at a low level.

A small, distant mode adds little mass, so the noise around the main mode hides it
from the plain statistic. But it does so at low levels, where that noise is absent.
Each low level's D(λ) is therefore standardised by pilot resamples and put on the
plain statistic's scale, with a handicap, and the largest of them all is taken.

The constants were chosen on models M1 to M25 at n = 200.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modetest_jax._engine.rows import Resampler, Rows
from modetest_jax._engine.statistics import Band, ExcessMass, on_threads, scan_chunk
from modetest_jax._kernels.batching import chunk_rows, map_rows
from modetest_jax._kernels.draws import splitmix
from modetest_jax._kernels.excess_mass import LANES, difference_rows, low_level_rows
from modetest_jax._kernels.samples import Floats, Indices

_PILOTS = 128
_SPREAD_FLOOR = 0.6  # Times the plain statistic's spread; the tails' own is not to be trusted.
_HANDICAP = 1.2  # In standard deviations.
# For k > 1, where ACR rejects too often, a resample counts once it is this near the observed value.
MULTIMODAL_FACTOR = 0.99


@dataclass(frozen=True)
class Adaptive:
    """Must be `fitted` to a batch, after which it scores that batch's rows."""

    backend: str
    levels: Any = None
    gains: Any = None
    offsets: Any = None

    def fitted(self, resampler: Resampler, seeds: Any, tests: Indices, k: int) -> "Adaptive":
        batch = resampler.batch
        zeros, chunk = np.zeros((len(batch.n), LANES)), chunk_rows(batch.width)
        fit = replace(self, levels=zeros, gains=zeros.copy(), offsets=zeros.copy())
        if len(tests) == 0:
            return fit
        streams = splitmix(~seeds[tests, None], np.arange(_PILOTS)).ravel()
        pilots = Rows(batch, np.repeat(tests, _PILOTS), None, resampler, streams)
        # Heavy tails make the null far flatter than the sample; levels must be low for both.
        fit.levels[tests] = np.minimum(
            map_rows(low_level_rows, Rows.of(batch).fetch(), tests, chunk),
            map_rows(low_level_rows, pilots.fetch(), pilots.all[::_PILOTS], chunk),
        )
        plain = ExcessMass(self.backend)(pilots, k).reshape(len(tests), _PILOTS, 1)
        low = fit._differences(pilots, k).reshape(len(tests), _PILOTS, -1)
        spread = plain.std(1) + 1e-12
        fit.gains[tests] = spread / np.hypot(low.std(1), _SPREAD_FLOOR * spread)
        fit.offsets[tests] = plain.mean(1) - _HANDICAP * spread - fit.gains[tests] * low.mean(1)
        return fit

    def _differences(self, rows: Rows, k: int) -> Floats:
        levels, n = self.levels[rows.tests], rows.n
        if self.backend == "jax":
            return map_rows(
                difference_rows, rows.fetch(levels), rows.all, scan_chunk(rows.batch.width), k=k
            )
        from modetest_jax._numba import loops

        return on_threads(
            lambda part: loops.differences(rows.x(part), n[part], k, levels[part]), rows
        )

    def __call__(self, rows: Rows, k: int, band: Band = None) -> Floats:
        low = self._differences(rows, k) * self.gains[rows.tests] + self.offsets[rows.tests]
        return np.maximum(ExcessMass(self.backend)(rows, k, band), low.max(1))
