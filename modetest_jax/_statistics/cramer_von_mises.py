"""Fisher and Marron's statistic: Cramér–von Mises against the KDE at the critical bandwidth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Array, Floats, Indices
from modetest_jax._kde import direct
from modetest_jax._kde import spectrum as sp
from modetest_jax._kde.bandwidth import BINNING_ERROR, critical_bandwidth
from modetest_jax._kde.batches import map_search, quick_look
from modetest_jax._kde.counting import count_on_grid, transform_near
from modetest_jax._resampling.rows import Rows
from modetest_jax._runtime.chunks import complete
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.primitives import (
    gather,
    vmap,
)
from modetest_jax._statistics.statistic import Band, Statistic

_REACH = 12  # In bandwidths. The distribution function needs more of the tails than a count does.
_USUAL_BANDWIDTH = 0.1  # Of a standardised sample, where the calibration has none to offer.
_LOWEST, _HIGHEST = 0.75, 2  # The grid must cover these multiples of the typical bandwidth.
_WINDOW = (
    1.025  # Around the estimated bandwidth at which a resample's statistic reaches the threshold.
)
_ROUGH_VALUES = 128  # Enough to estimate that bandwidth.
# Of the log statistic against the log bandwidth: the usual slope, and the credible ones.
_USUAL_SLOPE, _LEAST_SLOPE, _MOST_SLOPE = 2.5, 0.5, 5
_CLEARLY_UNDER, _CLEARLY_OVER = 0.998, 1.002  # Times the threshold; beyond the error of float32.


@dataclass(frozen=True)
class CramerVonMises(Statistic):
    """How badly the KDE at the critical bandwidth fits the sample."""

    name = "Cramér–von Mises"

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        def exact(part: Indices) -> Floats:
            fit = map_search(fisher_marron_rows, rows.fetch(k), part, rows.width, k)
            return np.asarray(fit.statistic)

        if band is None or rows.batch.counts is not None:  # Float32 would lose the lightest bins.
            return exact(rows.all)
        typical = _USUAL_BANDWIDTH if rows.null_bandwidth is None else rows.null_bandwidth
        fetch = rows.fetch(k, band.low, typical)
        side, fine = quick_look(fisher_marron_side_rows, fetch, rows.all, rows.width, k)
        values = np.select([side.below & fine, side.above & fine], [0, np.inf], np.nan)
        return complete(values, exact)


class Fit(NamedTuple):
    """One row's statistic, and whether its critical bandwidth was found."""

    statistic: Array
    settled: Array


class Side(NamedTuple):
    """Whether the statistic is clearly below the threshold, and whether clearly above."""

    below: Array
    above: Array


def cramer_von_mises(spectrum: sp.Spectrum, n: Array, h: Array, stride: int = 1) -> Array:
    """The statistic at bandwidth `h`; with a stride, an estimate from fewer values."""
    size, dtype = spectrum.size, spectrum.real.dtype
    omega = sp.frequencies(size).astype(dtype)
    gain = xp.exp(-((omega * spectrum.cells(h)) ** 2) / 2)
    real, imag = spectrum.real * gain, spectrum.imag * gain
    inverse = np.append(0, 1 / omega[1:]).astype(dtype)
    density = xp.fft.irfft(lax.complex(real, imag), size)
    # The distribution function is a straight line plus the integral of the periodic part.
    periodic = xp.fft.irfft(lax.complex(imag * inverse, -real * inverse), size)
    cdf = periodic - periodic[0] + xp.arange(size, dtype=dtype) / size

    # At each value, the cubic that matches it and its slope at both ends of the cell.
    positions = spectrum.positions[::stride]
    cell = xp.clip(positions.astype(xp.int32), 0, size - 2)
    rise, m0, m1 = xp.diff(cdf), density[:-1], density[1:]
    cubics = xp.stack([cdf[:-1], m0, 3 * rise - 2 * m0 - m1, m0 + m1 - 2 * rise], axis=-1)
    c0, c1, c2, c3 = gather(cubics, cell).T
    t = positions - cell
    fitted = c0 + t * (c1 + t * (c2 + t * c3))
    if xp.ndim(n):  # A count for each value, whose ties share their middle rank.
        return n @ (fitted - (xp.cumsum(n) - n / 2) / n.sum()) ** 2
    empirical = (np.arange(len(positions), dtype=dtype) * stride + 0.5) * (1 / n).astype(dtype)
    errors = xp.where(empirical < 1, fitted - empirical, 0)
    return stride * xp.sum(errors * errors) + 1 / (12 * n)


@batched
def fisher_marron_rows(
    x: Array, n: Array, k: Array, tolerance: Array, *, size: int
) -> tuple[Fit, Array]:
    w = direct.weights(x, n)
    critical, fine = critical_bandwidth(x, w, k, None, tolerance, size)
    spectrum = sp.transform(x, w, _REACH * critical.bandwidth, 2 * size)
    return Fit(cramer_von_mises(spectrum, n, critical.bandwidth), critical.settled), fine


@batched
def fisher_marron_side_rows(
    x: Array, n: Array, k: Array, threshold: Array, typical: Array, *, size: int, coarse: bool
) -> tuple[Side, Array]:
    """Compare the statistic with `threshold`, without finding the critical bandwidth.

    The misfit grows with the bandwidth. So it is enough to find the bandwidth at
    which it reaches the threshold, starting from a `typical` one, and count modes there.
    """
    highest = _HIGHEST * typical
    spectrum = transform_near(x, direct.weights(x, n), highest, None, size, coarse).spectrum
    floor = sp.FEWEST_CELLS * spectrum.cell

    def clipped(h: Array) -> Array:
        return xp.clip(h, floor * _WINDOW, highest / _WINDOW)

    def shortfall(h: Array) -> Array:
        return xp.log(threshold / cramer_von_mises(spectrum, n, h, max(1, len(x) // _ROUGH_VALUES)))

    # The secant method on logarithms, where the curve is nearly a line.
    first = clipped(typical)
    first_gap = shortfall(first)
    second = clipped(first * xp.exp(first_gap / _USUAL_SLOPE))
    gap = shortfall(second)
    slope = xp.nan_to_num((first_gap - gap) / xp.log(second / first), nan=_USUAL_SLOPE)
    reaching = clipped(second * xp.exp(gap / xp.clip(slope, _LEAST_SLOPE, _MOST_SLOPE)))
    ends = reaching * xp.array([1 / _WINDOW, _WINDOW])

    counts = vmap(lambda h: count_on_grid(spectrum, h, None))(ends)
    inward = ends * xp.array([1 + BINNING_ERROR, 1 - BINNING_ERROR])
    misfits = vmap(lambda h: cramer_von_mises(spectrum, n, h))(inward)
    below = (counts[0] <= k) & (misfits[0] < _CLEARLY_UNDER * threshold)
    above = (counts[1] > k) & (misfits[1] > _CLEARLY_OVER * threshold)
    return Side(below, above), ~(floor > _LOWEST * typical)
