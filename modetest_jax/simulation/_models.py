"""Mixture models, and the 26 of Ameijeiras-Alonso et al. (2019)."""

import csv
import functools
import math
from collections.abc import Iterable, Mapping
from importlib import resources
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import optimize, stats


class Mixture:
    """A mixture of frozen `scipy.stats` distributions, given as (weight, distribution) pairs."""

    def __init__(self, components: Iterable[tuple[float, Any]], name: str = "mixture") -> None:
        pairs = list(components)
        self.name = name
        self.weights = np.array([weight for weight, _ in pairs], float)
        self.distributions = [distribution for _, distribution in pairs]
        if not (np.all(self.weights > 0) and math.isclose(self.weights.sum(), 1, abs_tol=1e-8)):
            raise ValueError(f"Weights must be positive and sum to 1, not {self.weights.tolist()}.")

    def __repr__(self) -> str:
        return f"Mixture({self.name!r}, {len(self.weights)} components)"

    def pdf(self, x: Any) -> Any:
        return sum(w * d.pdf(x) for w, d in zip(self.weights, self.distributions, strict=True))

    def cdf(self, x: Any) -> Any:
        return sum(w * d.cdf(x) for w, d in zip(self.weights, self.distributions, strict=True))

    def sample(self, size: int | tuple[int, ...], rng: Any = None) -> Any:
        """Independent draws; `rng` is a seed or a NumPy `Generator`."""
        rng = np.random.default_rng(rng)
        which = rng.choice(len(self.weights), size, p=self.weights)
        values = np.empty(which.shape)
        for index, distribution in enumerate(self.distributions):
            chosen = which == index
            values[chosen] = distribution.rvs(size=chosen.sum(), random_state=rng)
        return values

    @functools.cached_property
    def modes(self) -> Any:
        """The locations of the density's local maxima."""
        shares = np.linspace(1e-6, 1 - 1e-6, 4001)
        grid = np.unique([distribution.ppf(shares) for distribution in self.distributions])
        grid = grid[np.append(True, np.diff(grid) > 1e-7 * (grid[-1] - grid[0]) / len(grid))]
        rising = np.concatenate([[True], np.diff(self.pdf(grid)) > 0, [False]])
        padded = np.pad(grid, 1, mode="edge")

        def polish(low: float, high: float) -> float:
            options = {"xatol": 1e-8 * (high - low)}
            best = optimize.minimize_scalar(
                lambda x: -self.pdf(x), bounds=(low, high), options=options
            )
            return float(best.x)

        peaks = np.flatnonzero(rising[:-1] & ~rising[1:])
        return np.array([polish(padded[i], padded[i + 2]) for i in peaks])

    @property
    def n_modes(self) -> int:
        return len(self.modes)


_FAMILIES = {
    "normal": lambda mean, variance: stats.norm(mean, math.sqrt(variance)),
    "beta": stats.beta,
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
}


def _paper_models() -> dict[str, Mixture]:
    components: dict[str, list[tuple[float, Any]]] = {}
    text = resources.files("modetest_jax.simulation").joinpath("models.csv").read_text()
    for row in csv.DictReader(text.splitlines()):
        distribution = _FAMILIES[row["family"]](float(row["a"]), float(row["b"]))
        components.setdefault(row["model"], []).append((float(row["weight"]), distribution))
    return {name: Mixture(parts, name) for name, parts in components.items()}


MODELS: Mapping[str, Mixture] = MappingProxyType(_paper_models())
