"""The paper's places: the turning points of the KDE at the critical bandwidth."""

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._kde.batches import critical_bandwidths, find_landscape
from modetest_jax._kde.direct import density_rows
from modetest_jax._places.places import Places, shares_between
from modetest_jax._runtime.chunks import map_rows, rows_of
from modetest_jax._runtime.devices import chunk_rows
from modetest_jax._samples.batch import Batch


def by_critical_bandwidth(batch: Batch, k: int) -> Places:
    h = critical_bandwidths(batch, k)
    h = np.where(h > 0, h, np.nan)
    turning = batch.once(find_landscape, k).turning
    points = np.asarray(turning.points) * h[:, None]
    fetch = rows_of(points, batch.x, batch.n, h)
    density = map_rows(density_rows, fetch, batch.rows, chunk_rows(batch.width))

    slots = 2 * k - 1
    real = np.arange(slots) < 2 * np.asarray(turning.n_modes)[:, None] - 1
    points = np.where(real, points[:, :slots], np.nan)
    density = np.where(real, density[:, :slots] / batch.scale[:, None], np.nan)
    modes, antimodes = points[:, ::2], points[:, 1::2]
    return Places(
        modes=batch.in_data_units(modes),
        antimodes=batch.in_data_units(antimodes),
        mode_density=density[:, ::2],
        antimode_density=density[:, 1::2],
        shares=shares_between(batch, modes, antimodes),
        bandwidth=h * batch.scale,
    )


def density(data: Floats, bandwidth: float, points: Floats) -> Floats:
    """The KDE of one sorted sample."""
    origin = data[0]
    fetch = rows_of(points[None] - origin, data[None] - origin, len(data), bandwidth)
    return map_rows(density_rows, fetch, np.arange(1), 1)[0]
