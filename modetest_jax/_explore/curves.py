"""The excess mass of 1, 2, ... intervals against the level."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from modetest_jax._api import arguments
from modetest_jax._explore import axes
from modetest_jax._kernels.excess_mass import levels_from_peak
from modetest_jax._kernels.samples import Floats
from modetest_jax._kernels.scale_space import excess_mass_by_level


@dataclass(frozen=True, eq=False, repr=False)
class ExcessMassCurves:
    """The result of `excess_mass_curves`.

    Attributes:
        levels: λ, in units of density.
        curves: Row j - 1 is the excess mass of at most j intervals.
        differences: Row k - 1 is what interval k + 1 adds; its maximum is the statistic.
    """

    levels: Floats
    curves: Floats

    @property
    def differences(self) -> Floats:
        return np.diff(self.curves, axis=0)

    def __repr__(self) -> str:
        return f"Excess mass of 1 to {len(self.curves)} intervals at {len(self.levels)} levels"

    def plot(self, ax: Any = None) -> Any:
        from modetest_jax._plots.maps import plot_curves

        return plot_curves(self, ax)


def excess_mass_curves(
    x: Any, k: int = 3, *, levels: Any = None, counts: Any = None, nan_policy: str = "propagate"
) -> ExcessMassCurves:
    """The excess mass of 1 to `k + 1` intervals; `levels` default to the density's range."""
    k, batch = (
        arguments.integer("k", k, arguments.MAX_K),
        axes.explored_sample(x, counts, nan_policy),
    )
    values, n = batch.x[0], np.asarray(batch.n[0])
    with jax.enable_x64(True):
        if levels is None:
            peak = float(
                levels_from_peak(
                    jax.numpy.asarray(values), jax.numpy.asarray(n), np.ones(1), values.dtype
                )[0]
            )
            levels = np.linspace(0, 1.3 * peak / (n * batch.scale[0]), 256)
        levels = axes.axis("levels", levels)
        if levels[0] < 0:
            raise ValueError("levels must be at least 0.")
        counted = excess_mass_by_level(values, n, levels * n * batch.scale, depth=k + 1)
    return ExcessMassCurves(levels, np.asarray(counted) / n)
