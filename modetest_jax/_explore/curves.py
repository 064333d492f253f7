"""The excess mass of 1, 2, ... intervals against the level."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arguments import Data, NanPolicy
from modetest_jax._arrays import Array, Floats
from modetest_jax._engine.options import Options, public
from modetest_jax._excess_mass.sweep import Gaps, levels_from_peak, sweep
from modetest_jax._explore import axes
from modetest_jax._kde.direct import PAIRS_A_VALUE
from modetest_jax._printout import Explained
from modetest_jax._resampling.spread import spread
from modetest_jax._runtime.chunks import map_rows, rows_of
from modetest_jax._runtime.devices import running
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import on_numpy, xp
from modetest_jax._tidy import Table, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HIGHEST_LEVEL, _N_LEVELS = 1.3, 256  # The default levels pass the peak density by a little.


@dataclass(frozen=True, eq=False, repr=False)
class ExcessMassCurves(Explained):
    """The result of `excess_mass_curves`.

    Attributes:
        levels: λ, in units of density.
        curves: Row j - 1 is the excess mass of at most j intervals.

    Examples:
        >>> import modetest_jax as mt
        >>> mt.excess_mass_curves([0, 1, 2, 10, 11, 12], 1, levels=[0.05]).differences
        array([[0.4]])
    """

    levels: Floats
    curves: Floats

    @property
    def differences(self) -> Floats:
        """Row k - 1 is what interval k + 1 adds; its maximum is the statistic."""
        return np.diff(self.curves, axis=0)

    def _conclusion(self) -> str:
        return f"Excess mass of 1 to {len(self.curves)} intervals at {len(self.levels)} levels"

    def _next_step(self) -> str:
        return ".plot() draws them. A wide gap between two is a further mode; modetest tests it."

    def _as_table(self) -> Table:
        gaps, intervals = self.differences, range(2, len(self.curves) + 1)
        best = {"adds at most": gaps.max(1), "at the level": self.levels[gaps.argmax(1)]}
        return table_of({"interval": intervals, **best})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curves against the level."""
        from modetest_jax._plots.maps import plot_curves

        return plot_curves(ax, self.levels, self.curves)


@public()
@running()
def excess_mass_curves(
    x: Data,
    k: int = 3,
    *,
    levels: ArrayLike | None = None,
    counts: Data | None = None,
    nan_policy: NanPolicy = "propagate",
) -> ExcessMassCurves:
    """The excess mass of 1 to `k + 1` intervals, against the level λ.

    Args:
        x: One sample.
        levels: In units of density. The default runs from 0 to just past the peak.

    Returns:
        The curves, and the differences between them.

    Examples:
        >>> import modetest_jax as mt
        >>> mt.excess_mass_curves(mt.datasets.load("galaxies"), 2).curves.shape
        (3, 256)
    """
    options = Options.checked(locals())
    k, batch = options.k, options.one_sample()
    n = batch.total[0]
    if levels is None:
        values, size, _ = spread(batch)
        with on_numpy():
            peak = levels_from_peak(values, size, np.ones(1), values.dtype)[0, 0] / size[0]
        levels = np.linspace(0, _HIGHEST_LEVEL * peak / batch.scale[0], _N_LEVELS)
    levels = axes.axis("levels", levels)
    if levels[0] < 0:
        raise ValueError("levels must be at least 0.")
    fetch = rows_of(batch.x, batch.weights, levels[None] * n * batch.scale)
    width = batch.width * len(levels) * (k + 1) // PAIRS_A_VALUE
    counted = map_rows(excess_mass_by_level, fetch, batch.rows, width, 1, depth=k + 1)
    return ExcessMassCurves(levels, counted[0] / n)


@batched
def excess_mass_by_level(x: Array, counts: Array, levels: Array, *, depth: int) -> Array:
    """(depth, levels): the excess mass of 1 to `depth` intervals. It and `levels` are in counts."""
    lengths = xp.stack([xp.diff(x, prepend=x[:1]), xp.zeros_like(x)], axis=1).ravel()
    masses = xp.stack([xp.zeros_like(x), counts], axis=1).ravel()  # Each value is a point mass.
    return xp.stack([best.gain for best in sweep(Gaps(lengths, masses), levels, depth, 0)])
