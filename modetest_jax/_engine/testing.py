"""One stage of a test on a block of samples: from raw values to results in data units."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._engine import driver, monte_carlo
from modetest_jax._engine.blocks import gather
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._resampling.tables import Table, first_in_data_units
from modetest_jax._runtime.records import put_rows, take_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.prepare import Findings, prepare
from modetest_jax._samples.sources import Block, as_source
from modetest_jax._samples.status import Problem

_PLOTTED_RESAMPLES = 2000


class Scores(NamedTuple):
    """A row for each test, with NaN or 0 where it gave no result."""

    statistic: Floats
    pvalue: Floats
    bandwidth: Floats
    n_resamples: Indices
    exceedances: Indices
    null_distribution: Floats | None  # (tests, resamples)
    modal_interval: Floats | None  # (tests, 2)

    @classmethod
    def blank(cls, plan: Plan, stage: Stage, size: int) -> "Scores":
        statistic, pvalue, bandwidth = np.full((3, size), np.nan)
        n_resamples, exceedances = np.zeros((2, size), np.intp)
        null = np.full((size, stage.stop), np.nan) if stage.keep_null else None
        interval = np.full((size, 2), np.nan) if plan.statistic.has_modal_interval else None
        return cls(statistic, pvalue, bandwidth, n_resamples, exceedances, null, interval)


@dataclass(frozen=True)
class Picture:
    """What the plot of a lone sample's test needs, in data units."""

    data: Floats
    table: Table[Floats] | None
    plan: Plan
    n_resamples: int

    def null_distribution(self) -> Floats:
        """The first resamples' statistics again, for a test that did not keep them."""
        count = min(self.n_resamples or _PLOTTED_RESAMPLES, _PLOTTED_RESAMPLES)
        plan = replace(self.plan, monte_carlo=False, min_mass=0.0)
        task = BlockTest(plan, Stage(0, count, keep_null=True))
        values = gather(task, as_source(self.data)).scores.null_distribution
        assert values is not None
        return values[0]


class Outcome(NamedTuple):
    findings: Findings
    scores: Scores
    picture: Picture | None
    checksums: Seeds


def score(
    plan: Plan,
    stage: Stage,
    batch: Batch,
    positions: Indices,
    advance: Advance,
    earlier: Indices | None = None,
) -> tuple[Scores, driver.Tally]:
    """Test a batch, which has had `earlier` exceedances."""
    size = len(batch.n)
    earlier = np.zeros(size, np.intp) if earlier is None else earlier
    tally = driver.run(plan, stage, batch, positions, earlier, advance)

    pvalue = plan.rule.pvalue(tally.exceedances, tally.resamples, tally.stopped(stage))
    if plan.monte_carlo:
        pvalue = monte_carlo.corrected(plan, stage.stop, batch.n, pvalue)
    unit = batch.scale if plan.statistic.in_data_units else np.ones(size)
    bandwidth = np.nan if tally.null.bandwidth is None else tally.null.bandwidth
    interval = None
    if plan.statistic.has_modal_interval:
        interval = batch.in_data_units(plan.statistic.modal_interval(batch))
    scores = Scores(
        statistic=tally.statistic * unit,
        pvalue=pvalue,
        bandwidth=bandwidth * batch.scale,
        n_resamples=tally.resamples,
        exceedances=tally.exceedances[:, 0],
        null_distribution=None if tally.null_values is None else tally.null_values * unit[:, None],
        modal_interval=interval,
    )
    failed = np.flatnonzero(tally.problem != Problem.NONE)
    if len(failed):
        put_rows(scores, failed, Scores.blank(plan, stage, len(failed)))
    return scores, tally


@dataclass(frozen=True)
class BlockTest:
    """A task that can be sent to a worker."""

    plan: Plan
    stage: Stage
    earlier: Indices | None = None  # Exceedances in earlier stages.
    alone: bool = False  # The call has one sample: also return what its plot needs.

    def __call__(self, block: Block, advance: Advance) -> Outcome:
        plan, stage = self.plan, self.stage
        found = prepare(block, plan.cleaning)
        out = Scores.blank(plan, stage, len(block.positions))
        picture = None
        checksums = np.zeros(len(block.positions), np.uint64)
        advance(int((~found.status.usable).sum()) * stage.length)
        for rows, batch in found.batches(self.alone):
            earlier = take_rows(self.earlier, rows)
            scores, tally = score(plan, stage, batch, block.positions[rows], advance, earlier)
            put_rows(out, rows, scores)
            checksums[rows] = batch.checksum()
            found.status.problem[rows] = tally.problem
            if self.alone and found.status.usable[0]:
                table = tally.null.table and first_in_data_units(tally.null.table, batch)
                picture = Picture(batch.first_sample(), table, plan, int(tally.resamples[0]))
        return Outcome(found.findings, out, picture, checksums)
