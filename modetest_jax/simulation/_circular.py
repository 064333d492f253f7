"""Models on the circle, in radians."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from modetest_jax._arrays import Floats
from modetest_jax._geometry.turns import wrapped
from modetest_jax.simulation._models import Distribution, Mixture

_TURN = 2 * math.pi
_OUTERMOST_SHARE = 1e-15  # Of a component, beyond the turns that it is summed over.
_MOST_TURNS = 1000
_GRID = 2**14
_LEVEL = 1e-12  # Heights this close, relatively, differ by round-off alone.


def _reach(distribution: Distribution) -> tuple[float, float]:
    low, high = distribution.support()
    if not math.isfinite(high - low):
        low, high = distribution.interval(1 - _OUTERMOST_SHARE)
    if not high - low < _MOST_TURNS * _TURN:
        raise ValueError(
            f"A component's tails reach over {_MOST_TURNS:,} turns; "
            "use a circular distribution, such as scipy.stats.wrapcauchy."
        )
    return float(low), float(high)


class CircularMixture(Mixture):
    """A `Mixture` of angles from 0 to 2π. `rejection_rates` tests it with its `period`.

    Args:
        components: (weight, distribution) pairs, each of which is wrapped around the circle.
        name: For the tables of a study.

    Attributes:
        period: 2π.

    Examples:
        >>> from scipy import stats
        >>> CircularMixture([(1, stats.norm(-1, 0.5))]).modes.round(2)
        array([5.28])
    """

    period = _TURN

    def sample(
        self, size: int | tuple[int, ...], rng: int | np.random.Generator | None = None
    ) -> Floats:
        return wrapped(super().sample(size, rng), _TURN)

    @functools.cached_property
    def _turns(self) -> Floats:
        """The start of each turn that a component reaches."""
        ends = [_reach(distribution) for distribution in self.distributions]
        return _TURN * np.arange(np.min(ends) // _TURN, np.max(ends) // _TURN + 1)

    def pdf(self, x: ArrayLike) -> Floats:
        images = np.add.outer(wrapped(np.asarray(x, float), _TURN), self._turns)
        return np.asarray(super().pdf(images).sum(-1))

    def cdf(self, x: ArrayLike) -> Floats:
        """The probability from 0 up to `x`."""
        images = np.add.outer(np.clip(x, 0, _TURN), self._turns)
        return np.asarray((super().cdf(images) - super().cdf(self._turns)).sum(-1))

    @functools.cached_property
    def modes(self) -> Floats:
        """To within a fine grid; for a flat top, its middle. The uniform has one, at π."""
        grid = (np.arange(_GRID) + 0.5) * (_TURN / _GRID)
        heights = self.pdf(grid)
        rises = np.roll(heights, -1) - heights
        changes = np.flatnonzero(np.abs(rises) > _LEVEL * heights.max())
        if len(changes) == 0:
            return np.array([math.pi])
        following = np.append(changes[1:], changes[0] + _GRID)
        is_peak = (rises[changes] > 0) & (rises[following % _GRID] < 0)
        middles = (changes + following)[is_peak] / 2 + 1
        return np.sort(wrapped(middles * (_TURN / _GRID), _TURN))


def _von_mises(degrees: float, kappa: float) -> Distribution:
    return stats.vonmises_line(kappa, math.radians(degrees))


def _arc(first: float, last: float) -> Distribution:
    return stats.uniform(math.radians(first), math.radians(last - first))


_COMPONENTS: dict[str, list[tuple[float, Distribution]]] = {
    # One mode.
    "von-mises": [(1, _von_mises(0, 1))],
    "narrow-von-mises": [(1, _von_mises(0, 10))],
    "shouldered-von-mises": [(0.7, _von_mises(0, 4)), (0.3, _von_mises(60, 2))],
    "wrapped-skew-normal": [(1, stats.skewnorm(5, 0, 1.5))],
    "wrapped-cauchy": [(1, stats.wrapcauchy(0.6))],
    "circular-uniform": [(1, _arc(0, 360))],
    "peak-on-circle": [(0.3, _von_mises(0, 30)), (0.7, _arc(0, 360))],
    # Two.
    "opposite-von-mises": [(0.5, _von_mises(0, 2)), (0.5, _von_mises(180, 2))],
    "close-von-mises": [(0.5, _von_mises(-35, 7)), (0.5, _von_mises(35, 7))],
    "unequal-von-mises": [(0.8, _von_mises(60, 3)), (0.2, _von_mises(240, 8))],
    "two-arcs": [(0.5, _arc(-45, 45)), (0.5, _arc(120, 210))],
    # Three.
    "three-von-mises": [(1 / 3, _von_mises(degrees, 6)) for degrees in (0, 120, 240)],
    "three-unequal-von-mises": [
        (0.5, _von_mises(0, 6)),
        (0.3, _von_mises(100, 20)),
        (0.2, _von_mises(220, 10)),
    ],
}

CIRCULAR_MODELS: Mapping[str, CircularMixture] = MappingProxyType(
    {name: CircularMixture(parts, name) for name, parts in _COMPONENTS.items()}
)
