"""A k-modal parametric family, fitted to the curvature ratios d_i with Optax.

The log density passes through the KDE's turning points. Between two of them it
follows a rational curve that is monotone for any curvatures at its ends, so every
member has exactly k modes. Each tail has a shape parameter, as in Cheng and
Hall's families: below 1 it is heavier than the normal's, and above 1 lighter.
"""

from dataclasses import dataclass
from typing import NamedTuple

from modetest_jax._arrays import Array
from modetest_jax._resampling.null import Null
from modetest_jax._resampling.tables import QuantileTable, table_from_masses
from modetest_jax._runtime.chunks import map_rows, rows_of
from modetest_jax._runtime.kernels import batched, jax_only
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._samples.batch import Batch
from modetest_jax.calibrations._acr import ACR
from modetest_jax.calibrations._acr_patches import Patches
from modetest_jax.calibrations._base import Calibration

_STEPS, _LEARNING_RATE, _SECOND_MOMENT_DECAY = 250, 0.2, 0.95  # Adam's.
_SHAPE_WEIGHT = 0.1  # Of the tails' masses in the loss; the d_i come first.
_LEAST_BEND, _MOST_BEND = 1e-4, 1e4  # Beyond these, g's knots cannot show the difference.
_LEAST_SHAPE, _SHAPE_RANGE = 0.02, 4
_NORMAL_LOGIT = -1.1  # A shape of about 1.
_GRADIENT_MEMORY = 4  # Times that of the table alone.


@dataclass(frozen=True)
class Parametric(Calibration):
    """A k-modal family whose curvature ratios d_i are fitted to the estimated ones.

    It extends Cheng and Hall's idea to k > 1, and keeps nothing of the KDE but its
    turning points and the mass of its tails.

    Examples:
        >>> import modetest_jax as mt
        >>> null = mt.calibrations.Parametric()
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), calibration=null, rng=0).pvalue
        0.001
    """

    def _fit(self, batch: Batch, k: int) -> Null:
        g, patches = ACR()._fit_with_patches(batch, k)
        assert g.table is not None
        fetch = rows_of(g.table, patches, g.bandwidth)
        width = _GRADIENT_MEMORY * g.table.cdf.shape[1]
        return Null(map_rows(parametric_rows, fetch, batch.rows, width, k=k), g.bandwidth)


class _Parameters(NamedTuple):
    log_bends: Array  # (2k - 1,)
    shape_logits: Array  # (2,): for the left tail and the right.


def _log_density(
    z: Array, centres: Array, log_heights: Array, last: Array, bends: Array, shapes: Array
) -> Array:
    """`bends` are |(log f)''| at the turning points, of which `last` is the last in use."""
    cell = xp.clip(xp.sum(z[:, None] > centres, axis=1) - 1, 0, xp.maximum(last - 1, 0))
    after = xp.minimum(cell + 1, last)
    span = xp.where(after > cell, centres[after] - centres[cell], 1)
    rise = log_heights[after] - log_heights[cell]
    u = xp.clip((z - centres[cell]) / span, 0, 1)
    a, b = (bends[end] * span**2 / (2 * xp.abs(rise) + 1e-12) for end in (cell, after))
    up = u * u * (a * (1 - u) + u)
    down = (1 - u) ** 2 * (b * u + 1 - u)
    inside = log_heights[cell] + rise * up / (up + down)

    left = z < centres[0]
    end = xp.where(left, 0, last)
    shape = xp.where(left, shapes[0], shapes[1])
    growth = xp.expm1(shape * xp.log1p(bends[end] * (z - centres[end]) ** 2))
    return xp.where(left | (z >= centres[last]), log_heights[end] - growth / (2 * shape), inside)


@jax_only
@batched
def parametric_rows(g: QuantileTable, patches: Patches, h: Array, *, k: int) -> QuantileTable:
    """The fitted member, on g's knots."""
    import jax
    import optax

    z = g.knots / h
    widths = xp.minimum(xp.diff(z), 1)  # A wider cell is a gap that the KDE leaves empty.
    slots = 2 * k - 1
    last = patches.n_turns - 1
    used = xp.arange(slots) <= last
    centres = xp.where(used, patches.turns.cap.centre[:slots], xp.inf)
    log_heights = patches.turns.cap.log_height[:slots]
    wanted = xp.log(xp.clip(xp.abs(patches.turns.curvature[:slots]), _LEAST_BEND, _MOST_BEND))
    in_tail = xp.stack([z[1:] <= centres[0], z[:-1] >= centres[last]])
    tail_masses = in_tail @ xp.diff(g.cdf)

    def cell_masses(parameters: _Parameters) -> Array:
        shapes = _SHAPE_RANGE * xp.asarray(jax.nn.sigmoid(parameters.shape_logits)) + _LEAST_SHAPE
        bends = xp.exp(parameters.log_bends)
        f = xp.exp(_log_density(z, centres, log_heights, last, bends, shapes))
        return widths * (f[1:] + f[:-1]) / 2

    def loss(parameters: _Parameters) -> Array:
        masses = cell_masses(parameters)
        # d = |f''| / f³ = bend / f², and normalising divides f by the total.
        misfit = xp.where(used, parameters.log_bends + 2 * xp.log(masses.sum()) - wanted, 0)
        return xp.sum(misfit**2) + _SHAPE_WEIGHT * xp.sum((in_tail @ masses - tail_masses) ** 2)

    schedule = optax.cosine_decay_schedule(_LEARNING_RATE, _STEPS)
    optimiser = optax.adam(schedule, b2=_SECOND_MOMENT_DECAY)

    def step(_: Array, state: tuple[_Parameters, object]) -> tuple[_Parameters, object]:
        parameters, memory = state
        updates, memory = optimiser.update(jax.grad(loss)(parameters), memory)
        return optax.apply_updates(parameters, updates), memory

    start = _Parameters(wanted, xp.full(2, _NORMAL_LOGIT))
    fitted, _ = lax.fori_loop(0, _STEPS, step, (start, optimiser.init(start)))
    return table_from_masses(g.knots, cell_masses(fitted))
