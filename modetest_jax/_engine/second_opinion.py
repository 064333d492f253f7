"""The robust test's view of a lone sample that a test calibrated by g has rejected."""

import functools
import math
from dataclasses import dataclass

from modetest_jax._arrays import Floats
from modetest_jax._engine.blocks import gather
from modetest_jax._engine.methods import METHODS
from modetest_jax._engine.plan import Plan, Stage, with_method
from modetest_jax._engine.testing import BlockTest
from modetest_jax._samples.sources import as_source

# A huge bootstrap is not repeated in full, but enough of it for the level to be reached.
_MOST_RESAMPLES, _RESAMPLES_PER_LEVEL = 9999, 10
_BEYOND_DOUBT = 0.01  # Of the level.


@dataclass(frozen=True)
class SecondOpinion:
    """It is run only when asked for, so that it costs nothing in a loop."""

    data: Floats
    plan: Plan
    n_resamples: int
    alpha: float
    excess_mass: float

    @classmethod
    def on(
        cls, data: Floats, plan: Plan, n_resamples: int, alpha: float, statistic: float
    ) -> "SecondOpinion | None":
        """For a test that rejected, if its method has one."""
        row = METHODS[plan.method]
        if row.checked_by is None or not isinstance(plan.statistic, row.statistic):
            return None
        excess_mass = statistic if plan.statistic.shape_alone else 0.0
        return cls(data, with_method(plan, row.checked_by, plan.k), n_resamples, alpha, excess_mass)

    @functools.cached_property
    def pvalue(self) -> float:
        most = max(_MOST_RESAMPLES, math.ceil(_RESAMPLES_PER_LEVEL / self.alpha))
        task = BlockTest(self.plan, Stage(0, min(self.n_resamples, most)), alone=True)
        return float(gather(task, as_source(self.data)).scores.pvalue[0])

    def dissent(self) -> float | None:
        """Its p-value, if it does not reject."""
        if self._is_beyond_doubt() or not self.pvalue > self.alpha:
            return None
        return self.pvalue

    def _is_beyond_doubt(self) -> bool:
        """Under any density with k modes, the excess mass is at most Kuiper's distance."""
        square = len(self.data) * self.excess_mass**2
        kuiper_tail = 2 * (4 * square - 1) * math.exp(-2 * square)
        return square > 1 and kuiper_tail < _BEYOND_DOUBT * self.alpha
