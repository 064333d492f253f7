"""Mixture models, and the 26 of Ameijeiras-Alonso et al. (2019)."""

from __future__ import annotations

import csv
import functools
import math
from collections.abc import Callable, Iterable, Mapping
from importlib import resources
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from modetest_jax._arrays import Floats

# Modes are sought at this many quantiles of each component, out to this share from its ends.
_QUANTILES, _OUTERMOST_SHARE = 4001, 1e-6
_LEVEL = 1e-12  # Heights this close, relatively, differ by round-off alone.


if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_continuous_frozen as Distribution
else:
    Distribution = object  # SciPy has no public name for a frozen distribution.

__all__ = ["MODELS", "Distribution", "Mixture"]


class Mixture:
    """A mixture of frozen `scipy.stats` distributions, as a model for `rejection_rates`.

    Args:
        components: (weight, distribution) pairs. The weights are positive, and sum to 1.
        name: For the tables of a study.

    Attributes:
        weights: Those of the components.
        distributions: The components.

    Examples:
        >>> from scipy import stats
        >>> Mixture([(0.5, stats.norm(0)), (0.5, stats.norm(4))]).n_modes
        2
    """

    def __init__(
        self, components: Iterable[tuple[float, Distribution]], name: str = "mixture"
    ) -> None:
        pairs = list(components)
        self.name = name
        self.weights = np.array([weight for weight, _ in pairs], float)
        self.distributions = [distribution for _, distribution in pairs]
        if not (np.all(self.weights > 0) and math.isclose(self.weights.sum(), 1, abs_tol=1e-8)):
            raise ValueError(f"Weights must be positive and sum to 1, not {self.weights.tolist()}.")

    def __repr__(self) -> str:
        return f"Mixture({self.name!r}, {len(self.weights)} components)"

    def _mixed(self, values: list[Floats]) -> Floats:
        weighted = [weight * value for weight, value in zip(self.weights, values, strict=True)]
        return np.sum(weighted, axis=0)

    def pdf(self, x: ArrayLike) -> Floats:
        """The density at `x`."""
        return self._mixed([part.pdf(np.asarray(x)) for part in self.distributions])

    def cdf(self, x: ArrayLike) -> Floats:
        """The distribution function at `x`."""
        return self._mixed([part.cdf(np.asarray(x)) for part in self.distributions])

    def sample(
        self, size: int | tuple[int, ...], rng: int | np.random.Generator | None = None
    ) -> Floats:
        """Independent draws in the shape `size`; `rng` is a seed or a NumPy `Generator`."""
        rng = np.random.default_rng(rng)
        which = rng.choice(len(self.weights), size, p=self.weights)
        values = np.empty(which.shape)
        for index, distribution in enumerate(self.distributions):
            chosen = which == index
            values[chosen] = distribution.rvs(size=chosen.sum(), random_state=rng)
        return values

    @functools.cached_property
    def modes(self) -> Floats:
        """The locations of the density's local maxima; for a flat top, its middle."""
        shares = np.linspace(_OUTERMOST_SHARE, 1 - _OUTERMOST_SHARE, _QUANTILES)
        grid = np.unique([distribution.ppf(shares) for distribution in self.distributions])
        grid = np.union1d(grid, (grid[1:] + grid[:-1]) / 2)  # Gaps between components, too.
        heights = self.pdf(grid)
        changes = np.flatnonzero(~np.isclose(heights[1:], heights[:-1], rtol=_LEVEL, atol=0))
        # Stretches of one height, most of them single points.
        firsts, lasts = np.append(0, changes + 1), np.append(changes, len(grid) - 1)
        rising = np.concatenate([[True], heights[changes + 1] > heights[changes], [False]])

        def summit(first: int, last: int) -> float:
            low, high = grid[max(first - 1, 0)], grid[min(last + 1, len(grid) - 1)]
            best = optimize.minimize_scalar(
                lambda x: -float(self.pdf(x)),
                bounds=(low, high),
                method="bounded",
                options={"xatol": 1e-8 * (high - low)},
            )
            middle = (grid[first] + grid[last]) / 2
            return float(best.x if -best.fun > self.pdf(middle) else middle)

        peaks = np.flatnonzero(rising[:-1] & ~rising[1:])
        return np.array([summit(firsts[i], lasts[i]) for i in peaks])

    @property
    def n_modes(self) -> int:
        """The number of `modes`."""
        return len(self.modes)


_FAMILIES: dict[str, Callable[[float, float], Distribution]] = {
    "normal": lambda mean, variance: stats.norm(mean, math.sqrt(variance)),
    "beta": stats.beta,
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
}


def _paper_models() -> dict[str, Mixture]:
    components: dict[str, list[tuple[float, Distribution]]] = {}
    text = resources.files("modetest_jax.simulation").joinpath("models.csv").read_text()
    for row in csv.DictReader(text.splitlines()):
        distribution = _FAMILIES[row["family"]](float(row["a"]), float(row["b"]))
        components.setdefault(row["model"], []).append((float(row["weight"]), distribution))
    return {name: Mixture(parts, name) for name, parts in components.items()}


MODELS: Mapping[str, Mixture] = MappingProxyType(_paper_models())
