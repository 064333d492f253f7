"""The sample and the axes that the exploratory tools share."""

from typing import Any

import numpy as np

from modetest_jax._api import arguments
from modetest_jax._api.conversion import to_floats
from modetest_jax._api.measures import cleaning_for
from modetest_jax._api.single import one_sample
from modetest_jax._kernels.samples import Batch, Floats

_MOST_POINTS = 10_000
_DEFAULT_MODES = 10


def explored_sample(x: Any, counts: Any, nan_policy: Any) -> Batch:
    return one_sample(x, counts, cleaning_for(1, nan_policy))


def critical(batch: Batch, k: int) -> float:
    """In data units; 0 if the sample never has more than `k` modes."""
    return float(batch.critical(k).bandwidth[0] * batch.scale[0])


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be a pair (from, to), not {value!r}.")
    return value[0], value[1]


def axis(name: str, values: Any, positive: bool = False) -> Floats:
    values = np.atleast_1d(to_floats(values, name))
    good = np.isfinite(values) & (values > (0 if positive else -np.inf))
    if values.ndim != 1 or not 0 < len(values) <= _MOST_POINTS or not good.all():
        kind = "positive" if positive else "finite"
        raise ValueError(f"{name} must be a list of 1 to {_MOST_POINTS:,} {kind} numbers.")
    return np.unique(values)


def bandwidth_axis(
    batch: Batch,
    bandwidths: Any,
    bandwidth_range: Any,
    mode_range: Any,
    count: Any,
    scale: Any,
    default: tuple[float, float] | None = None,
) -> Floats:
    """Increasing bandwidths in data units, from whichever of the three forms was given."""
    space = (
        np.geomspace
        if arguments.choice("scale", scale, ("log", "linear")) == "log"
        else np.linspace
    )
    count = arguments.integer("n_bandwidths", count, _MOST_POINTS, 2)
    if sum(form is not None for form in (bandwidths, bandwidth_range, mode_range)) > 1:
        raise ValueError("Pass only one of bandwidths, bandwidth_range and mode_range.")
    if bandwidths is not None:
        return axis("bandwidths", bandwidths, positive=True)
    most = len(np.unique(batch.x)) - 1
    if bandwidth_range is not None:
        ends = axis(
            "bandwidth_range", _pair("bandwidth_range", bandwidth_range), positive=True
        ).tolist()
    elif mode_range is not None:
        limit = min(most, arguments.MAX_K)
        ks = [
            arguments.integer("Each end of mode_range", k, limit)
            for k in _pair("mode_range", mode_range)
        ]
        ends = sorted({critical(batch, k) for k in ks})
    else:
        ends = list(
            default or (0.9 * critical(batch, min(most, _DEFAULT_MODES)), 1.3 * critical(batch, 1))
        )
    if len(ends) != 2:
        raise ValueError("The two ends of the range give the same bandwidth; pass a wider range.")
    return np.asarray(space(ends[0], ends[1], count))


def location_axis(batch: Batch, grid: Any) -> Floats:
    """`grid` itself, or that many points over the sample's range."""
    if np.ndim(grid) > 0:
        return axis("grid", grid)
    low, high = batch.in_data_units(batch.x[:, [0, -1]])[0]
    return np.linspace(low, high, arguments.integer("grid", grid, _MOST_POINTS, 2))


def bootstrap_weights(w: Floats, n: int, seed: int, number: int) -> Floats:
    """The weights of one ordinary bootstrap resample."""
    real = np.flatnonzero(w)
    weights = np.zeros(len(w))
    weights[real] = np.random.default_rng([seed, number]).multinomial(n, w[real] / w.sum()) / n
    return weights
