"""Place modes by mass: the taut string finds each one roughly, and a local KDE exactly."""

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._places.in_basins import SampleInBasins
from modetest_jax._places.local_density import POINTS, NormalMixture, log_density
from modetest_jax._places.places import Places, shares_between
from modetest_jax._samples.batch import Batch
from modetest_jax._taut_string.fitting import modal_intervals

_ZOOMS = 4  # Each narrows the search 15-fold.


def by_mass(batch: Batch, sample: SampleInBasins, mixture: NormalMixture) -> Places:
    (x, n, cells), basins, weights, _ = sample
    k, wraps = weights.shape[1], batch.geometry.wraps
    mixture = _repeated(mixture, batch.geometry.turns)
    modes, antimodes, mode_density, antimode_density, _ = Places.blank(len(x), k, wraps)

    rows, basin = np.nonzero(np.arange(k) < basins.n_modes[:, None])
    if len(rows):
        intervals = modal_intervals(x, basins)[rows, basin]
        ends = x[rows[:, None], intervals]
        if batch.support is not None:
            ends = np.clip(ends, batch.support[rows, :1], batch.support[rows, 1:])
        grid = np.linspace(ends[:, 0], ends[:, 1], POINTS, axis=1)
        peaks, mode_density[rows, basin] = _extreme(mixture, rows, grid, 1)
        # A kernel as wide as a cell can smooth away a peak one cell wide, or move it off an end.
        cell = cells[rows, intervals[:, 0]]
        at_an_end = (ends[:, 0] - x[rows, 0] < cell) | (x[rows, -1] - ends[:, 1] < cell)
        astray = (peaks[:, None] == ends).any(1) | (at_an_end & (not wraps))
        modes[rows, basin] = np.where(astray & (np.diff(ends)[:, 0] < cell), ends.mean(1), peaks)

    rows, valley = np.nonzero(np.arange(k) < basins.n_modes[:, None] - 1 + wraps)
    if len(rows):
        # On a circle, the first mode and the first value come again one turn later.
        turns, following = np.divmod(valley + 1, basins.n_modes[rows])
        low, high = modes[rows, valley], modes[rows, following] + turns
        above = basins.bounds[rows, valley + 1]
        cut = np.clip((x[rows, above - 1] + x[rows, above % n[rows]] + turns) / 2, low, high)
        # The string's own cut joins the grid, which could step over a narrow valley.
        even = np.linspace(low, high, POINTS - 1, axis=1)
        lowest, height = _extreme(mixture, rows, np.sort(np.column_stack([even, cut])), -1)
        smoothed_away = (lowest == low) | (lowest == high)
        antimodes[rows, valley] = np.where(smoothed_away, cut, lowest)
        antimode_density[rows, valley] = height

    return Places(
        modes=batch.in_data_units(modes),
        antimodes=batch.in_data_units(antimodes),
        mode_density=mode_density / batch.scale[:, None],
        antimode_density=antimode_density / batch.scale[:, None],
        shares=shares_between(batch, modes, antimodes),
    )


def _repeated(mixture: NormalMixture, turns: tuple[int, ...]) -> NormalMixture:
    centres = np.hstack([mixture.centres + turn for turn in turns])
    return NormalMixture(
        centres, np.tile(mixture.weights, len(turns)), np.tile(mixture.bandwidths, len(turns))
    )


def _extreme(
    mixture: NormalMixture, rows: Indices, grid: Floats, sign: int
) -> tuple[Floats, Floats]:
    """Where `sign` times the density is highest along each `grid`, and the density there."""
    each = np.arange(len(rows))
    for _ in range(_ZOOMS):
        logs = log_density(mixture, rows, grid)
        best = (sign * logs).argmax(1)
        place, height = grid[each, best], np.exp(logs[each, best])
        low, high = (
            grid[each, np.maximum(best - 1, 0)],
            grid[each, np.minimum(best + 1, POINTS - 1)],
        )
        grid = np.linspace(low, high, POINTS, axis=1)
    return place, height
