"""Densities that break the paper's assumptions, as real data do."""

import math
from collections.abc import Mapping
from types import MappingProxyType

from scipy import stats

from modetest_jax.simulation._models import Distribution, Mixture


def _block(low: float, high: float) -> Distribution:
    return stats.uniform(low, high - low)


def _lognormal(mean_of_log: float, sd_of_log: float) -> Distribution:
    return stats.lognorm(sd_of_log, scale=math.exp(mean_of_log))


_COMPONENTS: dict[str, list[tuple[float, Distribution]]] = {
    # One mode.
    "uniform": [(1, _block(0, 1))],
    "peak-and-plateau": [(0.4, stats.norm(0, 0.1)), (0.6, _block(0, 5))],
    "spike-on-plateau": [(0.1, stats.norm(0.5, 0.01)), (0.9, _block(0, 1))],
    "low-peak-and-plateau": [(0.15, stats.norm(0, 0.1)), (0.85, _block(0, 1))],
    "stairs": [(1 / 3, _block(0, 1)), (1 / 3, _block(0, 2)), (1 / 3, _block(0, 3))],
    "trapezoid": [(1, stats.trapezoid(0.2, 0.8))],
    "triangle": [(1, stats.triang(0.5))],
    "laplace": [(1, stats.laplace())],
    "half-normal": [(1, stats.halfnorm())],
    "exponential": [(1, stats.expon())],
    "unbounded": [(1, stats.gamma(0.5))],
    "lognormal": [(1, _lognormal(0, 1))],
    "cauchy": [(1, stats.cauchy())],
    "outliers": [(0.95, stats.norm()), (0.05, _block(-50, 50))],
    # Two.
    "two-blocks": [(0.5, _block(0, 1)), (0.5, _block(2, 3))],
    "unequal-blocks": [(0.7, _block(0, 1)), (0.3, _block(2, 5))],
    "peak-and-block": [(0.5, stats.norm(0, 0.2)), (0.5, _block(2, 6))],
    "u-shape": [(1, stats.beta(0.7, 0.7))],
    "close-normals": [(0.5, stats.norm()), (0.5, stats.norm(3.2))],
    "rare-cluster": [(0.95, stats.norm()), (0.05, stats.norm(7))],
    "pair-with-outliers": [(0.49, stats.norm()), (0.49, stats.norm(6)), (0.02, _block(-40, 40))],
    "two-t": [(0.5, stats.t(3)), (0.5, stats.t(3, 8))],
    "two-lognormals": [(0.7, _lognormal(0, 0.25)), (0.3, _lognormal(2, 0.6))],
    # Three.
    "three-blocks": [(1 / 3, _block(0, 1)), (1 / 3, _block(2, 3)), (1 / 3, _block(4, 5))],
    "peaks-and-block": [(0.3, stats.norm(0, 0.3)), (0.3, stats.norm(3, 0.3)), (0.4, _block(5, 8))],
    "three-scales": [
        (1 / 3, stats.norm(0, 0.1)),
        (1 / 3, stats.norm(2, 0.4)),
        (1 / 3, stats.norm(30, 6)),
    ],
}

HARD_SHAPES: Mapping[str, Mixture] = MappingProxyType(
    {name: Mixture(parts, name) for name, parts in _COMPONENTS.items()}
)
