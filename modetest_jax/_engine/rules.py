"""Rules that turn exceedances into p-values."""

from dataclasses import dataclass

import numpy as np

from modetest_jax._kernels.samples import Floats, Indices


@dataclass(frozen=True)
class Rule:
    """At `levels[j]`, a resample exceeds if it reaches `factors[j]` times the observed value.

    Factors do not rise with the level. Most tests have the single factor 1.
    """

    levels: Floats
    factors: Floats

    def up_to(self, level: float) -> "Rule":
        """The same decisions at levels up to `level`, with less to compute."""
        kept = min(int(np.searchsorted(self.levels, level)) + 1, len(self.levels))
        return Rule(np.append(self.levels[: kept - 1], 1), self.factors[:kept])

    def pvalue(self, exceedances: Indices, resamples: Indices, stopped: np.ndarray) -> Floats:
        """The p-value at the smallest level that rejects.

        A test that `stopped` at its m-th exceedance, on draw t, has m / t (Besag
        and Clifford, 1991).
        """
        extra = np.where(stopped, 0, 1)[:, None]
        shares = (exceedances + extra) / (resamples[:, None] + extra)
        return np.take_along_axis(shares, (shares <= self.levels).argmax(1)[:, None], 1)[:, 0]


def fixed(factor: float = 1.0) -> Rule:
    return Rule(np.ones(1), np.array([factor]))


def hall_york_factor(alpha: Floats | float) -> Floats:
    """λ_α, by the rational approximation of Hall and York (2001)."""
    above = np.polyval([0.94029, -1.59914, 0.17695, 0.48971], alpha)
    return above / np.polyval([1, -1.77793, 0.36162, 0.42423], alpha)


def hall_york() -> Rule:
    levels = np.arange(1, 1001) / 1000
    return Rule(levels, np.minimum.accumulate(hall_york_factor(levels)))
