"""The bandwidth and location axes, and the resamples, that the exploratory tools share."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._arrays import Floats, Indices
from modetest_jax._kde.batches import critical_bandwidths
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.conversion import to_floats

Scale = Literal["log", "linear"]

ARGUMENTS = {
    "x": "One sample.",
    "bandwidths": "The bandwidths themselves. The default covers one to ten modes.",
    "bandwidth_range": "In their place, the (low, high) of a range.",
    "mode_range": "Or the two numbers of modes whose critical bandwidths are a range's ends.",
    "n_bandwidths": "How many to take from a range.",
    "scale": 'Whether they are evenly spaced on a "log" or a "linear" scale.',
}

_MOST_POINTS = 10_000
_DEFAULT_MODES = 10
_SHOWN = 6
_BELOW, _ABOVE = 0.9, 1.3  # The default range passes both critical bandwidths by this much.


def critical(batch: Batch, k: int) -> float:
    """In data units; 0 if the sample never has more than `k` modes."""
    return float(critical_bandwidths(batch, k)[0] * batch.scale[0])


def a_few(count: int) -> Indices:
    """Of so many bandwidths, those that a notebook's table shows."""
    return np.unique(np.linspace(0, count - 1, _SHOWN).astype(np.intp))


def _check_pair(name: str, value: ArrayLike) -> None:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be a pair (from, to), not {value!r}.")


def axis(name: str, values: ArrayLike, positive: bool = False) -> Floats:
    values = np.atleast_1d(to_floats(values, name))
    good = np.isfinite(values) & (values > (0 if positive else -np.inf))
    if values.ndim != 1 or not 0 < len(values) <= _MOST_POINTS or not good.all():
        kind = "positive" if positive else "finite"
        raise ValueError(f"{name} must be a list of 1 to {_MOST_POINTS:,} {kind} numbers.")
    return np.unique(values)


def bandwidth_axis(
    batch: Batch,
    bandwidths: ArrayLike | None,
    bandwidth_range: tuple[float, float] | None,
    mode_range: tuple[int, int] | None,
    count: int,
    scale: Scale,
    default: tuple[float, float] | None = None,
) -> Floats:
    """Increasing bandwidths in data units, from whichever of the three forms was given."""
    arguments.choice("scale", scale, ("log", "linear"))
    count = arguments.integer("n_bandwidths", count, _MOST_POINTS, 2)
    if sum(form is not None for form in (bandwidths, bandwidth_range, mode_range)) > 1:
        raise ValueError("Pass only one of bandwidths, bandwidth_range and mode_range.")
    if bandwidths is not None:
        return axis("bandwidths", bandwidths, positive=True)
    most = len(np.unique(batch.x)) - 1
    if bandwidth_range is not None:
        _check_pair("bandwidth_range", bandwidth_range)
        ends = axis("bandwidth_range", bandwidth_range, positive=True).tolist()
    elif mode_range is not None:
        _check_pair("mode_range", mode_range)
        limit = min(most, arguments.MAX_K)
        ks = [arguments.integer("Each end of mode_range", k, limit) for k in mode_range]
        ends = sorted({critical(batch, k) for k in ks})
    elif default is not None:
        ends = list(default)
    else:
        ends = [_BELOW * critical(batch, min(most, _DEFAULT_MODES)), _ABOVE * critical(batch, 1)]
    if len(ends) != 2:
        raise ValueError("The two ends of the range give the same bandwidth; pass a wider range.")
    low, high = ends
    return np.geomspace(low, high, count) if scale == "log" else np.linspace(low, high, count)


def location_axis(batch: Batch, grid: ArrayLike) -> Floats:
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
