"""Many tests in stages, until each is decided at a false discovery rate.

Each test stops for good at its m-th exceedance. One that has had e < m in t
resamples has the p-value m / (t + m - e), which is valid whenever it is read
(Fischer, Barry and Ramdas, 2024), and it goes on until that is small enough to be
rejected. A stage keeps nothing but counts, so memory does not grow with the number
of tests and a lost worker's blocks can simply be run again.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from modetest_jax._arguments import Progress
from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.blocks import map_blocks, room_for
from modetest_jax._engine.plan import ENOUGH_EXCEEDANCES, Plan, Stage
from modetest_jax._engine.progress import progress_bar
from modetest_jax._engine.testing import BlockTest, Outcome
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
        from scipy.stats import false_discovery_control

        tested = ~np.isnan(pvalues)
        qvalues = np.full(len(pvalues), np.nan)
        if tested.any():
            qvalues[tested] = false_discovery_control(pvalues[tested], method=self.procedure)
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
    stage = Stage(0, min(cap, math.ceil(first_stop)), m)
    out = room_for(BlockTest(plan, stage), source)
    pvalues, exceedances = out.scores.pvalue, out.scores.exceedances
    active = np.arange(source.size)

    def task_for(rows: Indices) -> BlockTest:
        return BlockTest(plan, stage, earlier=exceedances[rows])

    while True:
        label = f"{len(active):,} open tests"
        with progress_bar(progress, len(active) * stage.length, label) as advance:
            for rows, part in map_blocks(task_for, source, active, advance, client, stage.length):
                put_rows(out, rows, part)
        if stage.stop == cap:
            return out
        # A test with no resamples failed, or was settled without any.
        active = active[(exceedances[active] < m) & (out.scores.n_resamples[active] > 0)]
        pvalues[active] = m / np.minimum(stage.stop + m - exceedances[active], cap + 1)
        if (control.qvalues(pvalues)[active] <= control.fdr).all():
            return out
        needed = m / _most_lenient_threshold(control, pvalues, active)
        stage = Stage(stage.stop, min(cap, math.ceil(_OVERSHOOT * max(needed, stage.stop))), m)


def _most_lenient_threshold(control: Control, pvalues: Floats, active: Indices) -> float:
    """The threshold for a p-value if every one of the `active` tests were rejected."""
    hopeful = pvalues.copy()
    hopeful[active] = 0
    rejected = int(np.sum(control.qvalues(hopeful) <= control.fdr))
    return rejected * control.lone_threshold(int(np.sum(~np.isnan(pvalues))))
