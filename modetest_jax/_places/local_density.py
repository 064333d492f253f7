"""A KDE whose bandwidth suits each basin, and widens where the values thin out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arrays import Array, Floats, Indices
from modetest_jax._kde.direct import ROOT_2PI
from modetest_jax._places.in_basins import SampleInBasins, basin_spreads
from modetest_jax._runtime.chunks import map_rows
from modetest_jax._runtime.devices import padded_width
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.records import take_rows

POINTS = 32  # A program takes this many points for each row.

_MOST_COMPONENTS = 4096  # A longer sample is stood for by evenly spaced quantiles of each basin.
_RATE = -1 / 7  # The bandwidth for m values is σ m to this power: the rate that suits a mode.
_LEAST_CELLS = 0.6  # A narrower kernel would show the cells of tied values.
_LEAST_BANDWIDTH = 1e-120  # Of a standardised sample.
_FARTHEST = 1e100  # In bandwidths. Its square is finite.


class NormalMixture(NamedTuple):
    """The normal kernels that sum to each row's density. Each array is (rows, components)."""

    centres: Floats
    weights: Floats
    bandwidths: Floats


def basin_bandwidths(spread: ArrayLike, size: ArrayLike, cell: ArrayLike) -> Floats:
    """For `size` values as wide as a normal of this `spread`, in cells of this width."""
    least = np.maximum(np.multiply(_LEAST_CELLS, cell), _LEAST_BANDWIDTH)
    return np.asarray(np.maximum(np.multiply(spread, np.power(size, _RATE)), least))


def fit_local_kde(sample: SampleInBasins) -> NormalMixture:
    (x, n, cells), (count, bounds), shares, design_effects = sample
    spreads, k = basin_spreads(x, bounds), shares.shape[1]
    # Values beyond a support join the nearest basin.
    bounds = np.where(np.arange(k + 1) >= np.maximum(count, 1)[:, None], n[:, None], bounds)
    bounds[:, 0] = 0
    basin, rank, weights = _stand_ins(
        bounds, padded_width(min(x.shape[1], max(_MOST_COMPONENTS, 16 * k)))
    )

    def of_basin(values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, basin, 1)

    def value_at(ranks: Indices) -> Floats:
        return np.take_along_axis(x, ranks, 1)

    start, stop, spread = of_basin(bounds[:, :-1]), of_basin(bounds[:, 1:]), of_basin(spreads)
    size = np.maximum(stop - start, 1)
    effective_size = size / of_basin(design_effects)
    reach = np.ceil(np.sqrt(size * of_basin(design_effects))).astype(np.intp)
    before, after = np.maximum(rank - reach, start), np.minimum(rank + reach, stop - 1)
    gap = (value_at(after) - value_at(before)) / np.maximum(after - before, 1)
    # Abramson's (1982) rule: the bandwidth grows as the root of the local gap between values.
    gap_at_peak = np.maximum(spread * ROOT_2PI / size, _LEAST_BANDWIDTH)
    widened = spread * np.sqrt(np.maximum(gap / gap_at_peak, 1))
    bandwidths = basin_bandwidths(widened, effective_size, np.take_along_axis(cells, rank, 1))
    return NormalMixture(value_at(rank), weights * of_basin(shares), bandwidths)


def _stand_ins(bounds: Indices, slots: int) -> tuple[Indices, Indices, Floats]:
    """For each slot: a basin, the rank of one of its values, and how many that stands for."""
    sizes = np.diff(bounds)
    fits = bounds[:, -1:] <= slots
    quotas = np.where(fits, sizes, np.minimum(sizes, slots // (sizes > 0).sum(1, keepdims=True)))
    stops = quotas.cumsum(1)
    slot = np.minimum(np.arange(slots), stops[:, -1:] - 1)
    basin = (slot[:, :, None] >= stops[:, None, :]).sum(2)

    quota = np.take_along_axis(quotas, basin, 1)
    stride = np.take_along_axis(sizes, basin, 1) / quota
    place = slot - (np.take_along_axis(stops, basin, 1) - quota)
    rank = np.take_along_axis(bounds, basin, 1) + ((place + 0.5) * stride).astype(np.intp)
    return basin, rank, np.where(np.arange(slots) == slot, stride, 0)


def log_density(mixture: NormalMixture, rows: Indices, points: Floats) -> Floats:
    """At `points`, (len(rows), POINTS), of the given `rows`, which may repeat."""
    with np.errstate(divide="ignore"):
        log_heights = np.log(mixture.weights / ROOT_2PI) - np.log(mixture.bandwidths)
    kernels = mixture.centres, log_heights, 1 / mixture.bandwidths

    def fetch(part: Indices) -> list[object]:
        return [points[part], *take_rows(kernels, rows[part])]

    return map_rows(log_density_rows, fetch, np.arange(len(rows)), mixture.centres.shape[1])


def first_density(mixture: NormalMixture, points: Floats) -> Floats:
    """The first row's density, at any number of points."""
    rows = math.ceil(len(points) / POINTS)
    grids = np.resize(points, (rows, POINTS))
    return np.exp(log_density(mixture, np.zeros(rows, np.intp), grids)).ravel()[: len(points)]


@batched
def log_density_rows(points: Array, centres: Array, log_heights: Array, sharpness: Array) -> Array:
    """In logarithms, so that the bottom of an empty valley can be found."""
    z = xp.clip((points[:, None] - centres) * sharpness, -_FARTHEST, _FARTHEST)
    logs = log_heights - z * z / 2
    highest = logs.max(1, keepdims=True)
    return (highest + xp.log(xp.exp(logs - highest).sum(1, keepdims=True)))[:, 0]
