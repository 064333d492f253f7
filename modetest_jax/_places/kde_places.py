"""The paper's places: the turning points of the KDE at the critical bandwidth."""

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._kde.batches import critical_bandwidths, find_critical_kde
from modetest_jax._kde.turning_points import capacity
from modetest_jax._places.places import Places, shares_between
from modetest_jax._runtime.chunks import map_rows, rows_of
from modetest_jax._samples.batch import Batch


def turning_points(batch: Batch, k: int) -> Floats:
    """Mode, antimode, mode, ...: in the batch's units, padded with NaN to 2k - 1, or 2k."""
    h = critical_bandwidths(batch, k)
    turning = batch.once(find_critical_kde, k).turning
    slots = 2 * k - 1 + batch.geometry.wraps
    used = slots - 2 * (k - turning.n_modes)
    real = (np.arange(slots) < used[:, None]) & (h > 0)[:, None]
    return np.where(real, np.asarray(turning.points)[:, :slots] * h[:, None], np.nan)


def by_critical_bandwidth(batch: Batch, k: int) -> Places:
    points = turning_points(batch, k)
    # Padded, so that one program serves several k.
    spare = 2 * (capacity(k) - k)
    padded = np.pad(points, [(0, 0), (0, spare)], constant_values=np.nan)
    fetch = rows_of(padded, batch.x, batch.sizes, critical_bandwidths(batch, k))
    heights = map_rows(batch.geometry.density_kernel, fetch, batch.rows, batch.width)
    density = heights[:, : points.shape[1]] / batch.scale[:, None]
    modes, antimodes = points[:, ::2], points[:, 1::2]
    return Places(
        modes=batch.in_data_units(modes),
        antimodes=batch.in_data_units(antimodes),
        mode_density=density[:, ::2],
        antimode_density=density[:, 1::2],
        shares=shares_between(batch, modes, antimodes),
    )
