"""Cheng and Hall's (1998) null: a beta, normal or Student density with the estimated d."""

import math
from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Array
from modetest_jax._kde import direct
from modetest_jax._kde import spectrum as sp
from modetest_jax._kde.solvers import find_roots
from modetest_jax._resampling.null import Null
from modetest_jax._resampling.tables import QuantileTable, table_from_masses, table_size
from modetest_jax._runtime.chunks import map_refining, rows_of
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.primitives import (
    log_beta,
    replaced,
)
from modetest_jax._samples.batch import Batch
from modetest_jax.calibrations._base import Calibration

_NORMAL_D = 2 * math.pi  # d = |f''| / f³ at the mode of a normal density.
# β, above its least value. Past these ends no sample can tell the members apart.
_SMALLEST_SHAPE, _LARGEST_SHAPE = 1e-6, 1e5
_HALVINGS = 36  # They fix β to about nine digits.
_TAIL_DEPTH = 23  # A table ends where the density is e^-23 of the mode's,
_FARTHEST = 60  # or for the heaviest tails about e^60 from it.
_CROWDING = 3  # Knots are about ten times as close at the mode as at the ends.


@dataclass(frozen=True)
class ChengHall(Calibration):
    """A beta, normal or Student density with the mode's curvature (Cheng and Hall, 1998).

    Examples:
        >>> import modetest_jax as mt
        >>> null = mt.calibrations.ChengHall()
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), calibration=null, rng=0).pvalue
        0.001
    """

    _title = "Cheng–Hall"
    _unimodal = True
    _has_k_modes = True

    def _fit(self, batch: Batch, k: int) -> Null:
        fetch = rows_of(batch.x, batch.sizes)
        size = table_size(batch.width)
        (table, h), _ = map_refining(cheng_hall_rows, fetch, batch.rows, batch.width, size)
        return Null(table, np.asarray(h))


def family_shape(d: Array) -> Array:
    """β of Beta(β, β) if d < 2π, or else of Student's t on 2β - 1 degrees of freedom."""
    light = d < _NORMAL_D
    least = xp.where(light, 1, 0.5)

    def halve(_: Array, bracket: Array) -> Array:
        middle = bracket.mean()
        beta = least + xp.exp(middle)
        of_beta = (4 * beta - 1) * math.log(2) + middle + 2 * log_beta(beta, beta)
        of_student = xp.log(2 * beta) + 2 * log_beta(beta - 0.5, 0.5)
        too_small = xp.where(light, of_beta < xp.log(d), of_student > xp.log(d))
        return replaced(bracket, xp.where(too_small, 0, 1), middle)

    widest = xp.log(xp.array([_SMALLEST_SHAPE, _LARGEST_SHAPE]))
    return least + xp.exp(lax.fori_loop(0, _HALVINGS, halve, widest)[0])


def family_table(d: Array, size: int) -> QuantileTable:
    """The member of the family with curvature ratio `d`, with mode 0 and height 1."""
    light = d < _NORMAL_D
    beta = family_shape(d)
    # Both have density cosh(s)^-power, under x = tanh(s) and x = sinh(s).
    power = xp.where(light, 2 * beta, 2 * beta - 1)
    far = xp.arccosh(xp.exp(xp.minimum(_TAIL_DEPTH / power, _FARTHEST)))
    s = far * xp.sinh(_CROWDING * xp.linspace(-1, 1, size)) / math.sinh(_CROWDING)
    masses = xp.diff(s) * xp.exp(-power * xp.log(xp.cosh((s[1:] + s[:-1]) / 2)))
    return table_from_masses(xp.where(light, xp.tanh(s), xp.sinh(s)) / masses.sum(), masses)


@batched
def cheng_hall_rows(x: Array, n: Array, *, size: int) -> tuple[tuple[QuantileTable, Array], Array]:
    """The null, placed at the sample's highest mode, and the bandwidth for f."""
    w = direct.weights(x, n)
    _, sd = direct.mean_and_sd(x, n)
    n = xp.sum(n)
    # The bandwidths for f and for f'' that would be best for normal data.
    h = (4 / (3 * n)) ** 0.2 * sd
    h_bend = 0.94 * sd * n ** (-1 / 9)
    spectrum = sp.transform(x / h, w, sp.COUNTING_REACH, size)
    highest = xp.argmax(sp.on_grid(spectrum, 1.0, (0,))[0]).astype(x.dtype)
    guess = sp.from_grid(spectrum, x / h, highest)

    def descent(point: Array) -> tuple[Array, Array]:
        _, slope, bend = direct.derivatives(point - x / h, w, 2)
        return -slope, -bend

    mode = h * find_roots(descent, guess - spectrum.cell, guess + spectrum.cell, guess)
    height = direct.derivatives((mode - x) / h, w, 0)[0] / h
    d = xp.abs(direct.derivatives((mode - x) / h_bend, w, 2)[2]) / (h_bend * height) ** 3
    table = family_table(d, size)
    return (QuantileTable(mode + table.knots / height, table.cdf), h), sp.resolves_density(spectrum)
