"""Many tests in stages, until each is decided at a false discovery rate.

Each test stops for good at its m-th exceedance. One that has had e < m in t
resamples has the p-value m / (t + m - e), which is valid whenever it is read
(Fischer, Barry and Ramdas, 2024), and it goes on until that is small enough to be
rejected. A stage keeps nothing but counts, so memory does not grow with the number
of tests and a lost worker's blocks can simply be run again.

A test whose p-value bound is small enough is rejected on that, and draws no further.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from modetest_jax._arguments import Progress
from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.gathering import empty_results, map_blocks
from modetest_jax._engine.one_test import BlockTest, Outcome
from modetest_jax._engine.plan import ENOUGH_EXCEEDANCES, Plan, Stage
from modetest_jax._engine.progress import progress_bar
from modetest_jax._runtime.records import put_rows
from modetest_jax._samples.blocks import Source

if TYPE_CHECKING:
    from distributed import Client

Procedure = Literal["bh", "by"]

_FIRST_THRESHOLD = 0.25  # Of the rate. The first stage settles every test with a larger p-value.
_OVERSHOOT = 1.2  # Running a little past the current threshold saves further stages.


@dataclass(frozen=True)
class Control:
    """A false discovery rate, and the procedure that keeps it."""

    fdr: float
    procedure: Procedure

    def qvalues(self, pvalues: Floats) -> Floats:
        tested = np.flatnonzero(~np.isnan(pvalues))
        order = tested[np.argsort(pvalues[tested])[::-1]]
        ranks = np.arange(len(order), 0, -1)
        scaled = pvalues[order] * (len(order) / ranks)
        if self.procedure == "by":
            scaled *= np.sum(1 / ranks)
        qvalues = np.full(len(pvalues), np.nan)
        qvalues[order] = np.minimum(np.minimum.accumulate(scaled), 1)
        return qvalues

    def lone_threshold(self, tests: int) -> float:
        """The p-value at which one signal among `tests` is found."""
        tests = max(tests, 1)
        threshold = self.fdr / tests
        if self.procedure == "by":
            threshold /= float(np.sum(1 / np.arange(1, tests + 1)))
        return threshold

    def resamples_for_lone_signal(self, tests: int) -> int:
        return math.ceil(ENOUGH_EXCEEDANCES / self.lone_threshold(tests)) + ENOUGH_EXCEEDANCES


def run_stages(
    plan: Plan,
    source: Source,
    control: Control,
    cap: int,
    progress: Progress,
    client: "Client | None",
) -> Outcome:
    """Test every sample, with at most `cap` resamples each."""
    m = ENOUGH_EXCEEDANCES
    first_stop = min(
        m / _FIRST_THRESHOLD / control.fdr, m / control.lone_threshold(source.size) + m
    )
    stop = min(cap, math.ceil(first_stop))
    sure = _FIRST_THRESHOLD * control.fdr if plan.may_use_bound and stop < cap else 0.0
    out = empty_results(BlockTest(plan, Stage(0, stop, m)), source)
    pvalues, bounds = out.scores.pvalue, out.scores.pvalue_bound
    exceedances, drawn = out.scores.exceedances, out.scores.n_resamples

    def run(tests: Indices, stage: Stage) -> None:
        def task_for(rows: Indices) -> BlockTest:
            return BlockTest(plan, stage, earlier=exceedances[rows])

        label = f"{len(tests):,} open tests"
        with progress_bar(progress, len(tests) * stage.length, label) as advance:
            for rows, part in map_blocks(task_for, source, tests, advance, client, stage.length):
                put_rows(out, rows, part)

    run(np.arange(source.size), Stage(0, stop, m, sure=sure))
    # Every other test with no resamples failed, or was settled without any.
    active = np.flatnonzero((drawn > 0) | (bounds <= sure))
    while True:
        active = active[exceedances[active] < m]
        going = active[(drawn[active] > 0) & (drawn[active] < cap)]
        pvalues[going] = m / np.minimum(drawn[going] + m - exceedances[going], cap + 1)
        if plan.may_use_bound:
            pvalues[active] = np.fmin(pvalues[active], bounds[active])
        undecided = active[(control.qvalues(pvalues)[active] > control.fdr) & (drawn[active] < cap)]
        if len(undecided) == 0:
            return out
        threshold = _most_lenient_threshold(control, pvalues, active[drawn[active] < cap])
        stop = min(cap, math.ceil(_OVERSHOOT * max(m / threshold, stop)))
        behind = undecided if stop == cap else undecided[pvalues[undecided] > threshold]
        behind = behind if len(behind) else undecided
        for start, tests in [(t, behind[drawn[behind] == t]) for t in np.unique(drawn[behind])]:
            run(tests, Stage(int(start), stop, m))


def _most_lenient_threshold(control: Control, pvalues: Floats, active: Indices) -> float:
    """The threshold for a p-value if every one of the `active` tests were rejected."""
    hopeful = pvalues.copy()
    hopeful[active] = 0
    rejected = int(np.sum(control.qvalues(hopeful) <= control.fdr))
    return rejected * control.lone_threshold(int(np.sum(~np.isnan(pvalues))))
