"""The robust test's statistic: the excess mass, weighed against the noise where it arises.

Among m values, chance makes an excess mass of about √m. The plain statistic therefore
hears only the largest mode's noise, and this one also listens in two other ways:

- At a low level, only values where the density is low make noise. D(λ) there counts for
  more, which shows a small, distant mode.
- When k modes are beyond doubt, each one's basin is asked for a second mode on its own.
  No one level need then cut through all of them, as none does if their heights differ widely.

The weights come from the sample's step density, with no pilot resamples.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._excess_mass.choosing import backend_for, exact_excess_masses
from modetest_jax._excess_mass.levels import Weighting
from modetest_jax._resampling.rows import Resampler, Rows
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._runtime.devices import LANES
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.excess_mass import thresholds
from modetest_jax._statistics.statistic import Band, Statistic
from modetest_jax._taut_string.fitting import find_steps

_NOISY_DENSITY = 2  # Times a level. Where the density is higher, chance rarely dips to the level.
_EXTRA_VALUES = 10  # Added to every m, since √m understates the noise of a few values.
_HANDICAP = 0.8  # Of low levels and lesser basins, which take many chances.
# As shares of the density at which half the values lie lower. Levels start from the lowest
# step, but between the first two of these. Above the third, the main mode's noise sets in.
_LOWEST_START, _HIGHEST_START, _HIGHEST_LEVEL = 1e-4, 0.2, 0.35


@dataclass(frozen=True)
class WeightedExcessMass(Statistic):
    """The robust test's statistic. It scores the rows of the batch that it was `fitted` to."""

    by_basin: Mask | None = field(default=None, kw_only=True)  # (tests,)
    whole: Weighting | None = field(default=None, kw_only=True)
    basins: Weighting | None = field(default=None, kw_only=True)

    name = "weighted excess mass"
    takes_cells = True

    def fitted(self, resampler: Resampler, tests: Indices, k: int) -> "WeightedExcessMass":
        batch = resampler.batch
        table, cuts, all_clear = batch.once(find_steps, k)
        by_basin = all_clear & (k > 1)
        whole = _weighting(batch, table, cuts[:, :0])
        basins = _weighting(batch, table, cuts) if by_basin.any() else None
        return replace(self, by_basin=by_basin, whole=whole, basins=basins)

    def excess_masses(self, batch: Batch, k: int, observed: Floats) -> Floats:
        return exact_excess_masses(batch, k)

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        assert self.by_basin is not None
        threshold = thresholds(rows, band)
        split = self.by_basin[rows.tests]
        values = np.empty(len(rows))
        for chosen, modes, weighting in (~split, k, self.whole), (split, 1, self.basins):
            part = np.flatnonzero(chosen)
            if len(part):
                assert weighting is not None
                backend = backend_for(rows, threshold[part])
                values[part] = backend.weighted_excess_mass(rows, part, modes, threshold, weighting)
        return values


def _weighting(batch: Batch, table: QuantileTable, cuts: Floats) -> Weighting:
    used = int((table.cdf < 1).sum(1).max()) + 1
    knots, cdf = table.knots[:, :used], table.cdf[:, :used]
    n = batch.total[:, None]
    counts, widths = np.diff(cdf) * (n - 1), np.diff(knots)
    with np.errstate(over="ignore"):
        heights = np.divide(counts, widths, out=np.full_like(counts, np.inf), where=widths > 0)
    loudness = _relative_weights(batch, cdf)

    ends = np.pad(cuts, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    sizes = np.empty((len(n), ends.shape[1] - 1))
    levels, noisy = np.empty((2, *sizes.shape, LANES))
    for basin in range(sizes.shape[1]):
        low, high = ends[:, basin, None], ends[:, basin + 1, None]
        # The share of each step that lies in the basin; a step of tied values lies in one.
        overlap = np.diff(np.clip(knots, np.minimum(low, knots[:, -1:]), high))
        share = ((knots[:, 1:] > low) & (knots[:, 1:] <= high)).astype(float)
        inside = counts * np.divide(overlap, widths, out=share, where=widths > 0)
        sizes[:, basin] = inside.cumsum(1)[:, -1] + 1  # In order, so that padding cannot alter it.
        levels[:, basin] = _low_levels(heights, inside)
        is_noisy = heights[:, None] <= _NOISY_DENSITY * levels[:, basin, :, None]
        noisy[:, basin] = (is_noisy * (inside * loudness)[:, None]).cumsum(2)[..., -1]

    extra = _EXTRA_VALUES * batch.design_effect[:, None]
    loudest = sizes.max(1, keepdims=True) + extra
    gains = np.maximum(1, _HANDICAP * np.sqrt(loudest / (sizes + extra)))
    level_gains = _HANDICAP * np.sqrt(loudest[..., None] / (noisy + extra[..., None]))
    return Weighting(ends, gains, levels, level_gains)


def _relative_weights(batch: Batch, cdf: Floats) -> Floats | float:
    """Each step's mean weight over the sample's, or 1 if less: heavy values make more noise."""
    if batch.weighted is None:
        return 1.0
    _, design, entries = batch.weighted
    up_to = np.take_along_axis(design.weights, entries, 1).cumsum(1)
    ranks = np.rint(cdf * (batch.n[:, None] - 1)).astype(np.intp)
    means = np.diff(np.take_along_axis(up_to, ranks, 1)) / np.maximum(np.diff(ranks), 1)
    return np.maximum(means * (batch.n / up_to[batch.rows, batch.n - 1])[:, None], 1)


def _low_levels(heights: Floats, counts: Floats) -> Floats:
    """(rows, LANES), in equal ratios, from the (rows, steps) of one basin."""
    spread_out = (counts > 0) & np.isfinite(heights)
    heights = np.where(spread_out, heights, np.inf)
    order = np.argsort(heights, axis=1, kind="stable")
    lower = np.take_along_axis(counts * spread_out, order, 1).cumsum(1)
    middle = (lower >= lower[:, -1:] / 2).argmax(1)
    rows = np.arange(len(heights))
    typical = heights[rows, order[rows, middle]]
    typical[~np.isfinite(typical)] = 1  # All its values are tied, so any level will do.
    lowest = np.clip(heights.min(1), _LOWEST_START * typical, _HIGHEST_START * typical)
    ratio = _HIGHEST_LEVEL * typical / lowest
    return lowest[:, None] * ratio[:, None] ** np.linspace(0, 1, LANES)
