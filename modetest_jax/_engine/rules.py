"""Rules that turn exceedances into p-values."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask

# For k > 1, where g rejects too often, a resample counts once it is this near the observed value.
_ADAPTIVE_FACTOR = 0.99
_HALL_YORK_LEVELS = 1000


@dataclass(frozen=True)
class Rule:
    """At `levels[j]`, a resample exceeds if it reaches `factors[j]` times the observed value.

    Factors do not rise with the level. Most tests have the single factor 1.
    """

    alphas: Floats
    factors: Floats
    factor_for: Callable[[float], float] | None = None  # At any level, if the factors vary.

    def at(self, level: float) -> "Rule":
        """With the one factor for `level`, which is safe at every smaller level."""
        return self if self.factor_for is None else fixed(self.factor_for(level))

    def up_to(self, level: float) -> "Rule":
        """The same decisions at levels up to `level`, with less to compute."""
        kept = min(int(np.searchsorted(self.alphas, level)) + 1, len(self.alphas))
        alphas = np.append(self.alphas[: kept - 1], 1)
        return replace(self, alphas=alphas, factors=self.factors[:kept])

    def exceedances(self, values: Floats, threshold: Floats, counted: Mask) -> Indices:
        """(tests, levels), from arrays of shape (tests, resamples)."""
        tests, alphas = len(values), len(self.factors)
        if alphas == 1:
            return ((values >= threshold * self.factors[0]) & counted).sum(1, keepdims=True)
        # A resample exceeds at its first level and all later ones. One past the last is never.
        first_level = np.where(counted, np.searchsorted(-self.factors, -values / threshold), alphas)
        cells = first_level + np.arange(tests)[:, None] * (alphas + 1)
        firsts = np.bincount(cells.ravel(), minlength=tests * (alphas + 1))
        return firsts.reshape(tests, alphas + 1)[:, :-1].cumsum(1)

    def pvalue(self, exceedances: Indices, resamples: Indices, stopped: Mask) -> Floats:
        """The p-value at the smallest level that rejects.

        A test that `stopped` at its m-th exceedance, on draw t, has m / t (Besag
        and Clifford, 1991). Otherwise the sample counts among its resamples.
        """
        itself = np.where(stopped, 0, 1)[:, None]
        shares = (exceedances + itself) / (resamples[:, None] + itself)
        first_rejecting = (shares <= self.alphas).argmax(1)
        return shares[np.arange(len(shares)), first_rejecting]


def fixed(factor: float) -> Rule:
    return Rule(np.ones(1), np.array([factor], float))


def plain(k: int) -> Rule:
    return fixed(1)


def adaptive(k: int) -> Rule:
    return fixed(_ADAPTIVE_FACTOR if k > 1 else 1)


def hall_york_factor(alpha: Floats | float) -> Floats:
    """λ_α, by the rational approximation of Hall and York (2001)."""
    above = np.polyval([0.94029, -1.59914, 0.17695, 0.48971], alpha)
    below = np.polyval([1, -1.77793, 0.36162, 0.42423], alpha)
    return np.asarray(above / below, float)


def _hall_york_at(alpha: float) -> float:
    return float(hall_york_factor(alpha))


def hall_york(k: int) -> Rule:
    alphas = np.arange(1, _HALL_YORK_LEVELS + 1) / _HALL_YORK_LEVELS
    return Rule(alphas, np.minimum.accumulate(hall_york_factor(alphas)), _hall_york_at)
