"""One stage of a test on a block of samples: from raw values to results in data units."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask, Seeds
from modetest_jax._engine import driver, monte_carlo
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance, ignore
from modetest_jax._places.spikes import by_modes_left, own_modes, spike_pvalues, spike_shares
from modetest_jax._resampling.tables import Table, first_in_data_units
from modetest_jax._runtime.devices import running
from modetest_jax._runtime.records import put_rows, take_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.prepare import prepare
from modetest_jax._samples.prepared import Findings, Shown
from modetest_jax._samples.status import Codes, Problem

_PLOTTED_RESAMPLES = 2000


class Scores(NamedTuple):
    """A row for each test, with NaN or 0 where it gave no result."""

    statistic: Floats
    pvalue: Floats
    pvalue_bound: Floats
    bandwidth: Floats
    n_resamples: Indices
    exceedances: Indices
    null_distribution: Floats | None  # (tests, resamples)
    modal_interval: Floats | None  # (tests, 2)

    @classmethod
    def blank(cls, plan: Plan, stage: Stage, size: int) -> "Scores":
        statistic, pvalue, bound, bandwidth = np.full((4, size), np.nan)
        n_resamples, exceedances = np.zeros((2, size), np.intp)
        null = np.full((size, stage.stop), np.nan) if stage.keep_null else None
        interval = np.full((size, 2), np.nan) if plan.statistic.has_modal_interval else None
        return cls(statistic, pvalue, bound, bandwidth, n_resamples, exceedances, null, interval)


@dataclass(frozen=True)
class Picture:
    """What the plot of a lone sample's test needs, in data units."""

    block: Block
    shown: Shown
    table: Table | None
    plan: Plan
    n_resamples: int

    def null_distribution(self) -> Floats:
        """The first resamples' statistics again, for a test that did not keep them."""
        count = min(self.n_resamples or _PLOTTED_RESAMPLES, _PLOTTED_RESAMPLES)
        plan = replace(self.plan, monte_carlo=False, min_mass=0.0)
        task = BlockTest(plan, Stage(0, count, keep_null=True), alone=True)
        with running(plan.backend):
            values = task(self.block, ignore).scores.null_distribution
        assert values is not None
        return values[0]


class Outcome(NamedTuple):
    findings: Findings
    scores: Scores
    picture: Picture | None
    checksums: Seeds


class Scored(NamedTuple):
    scores: Scores
    problem: Codes
    table: Table | None = None  # What a lone sample was resampled from, in data units.


def score(
    plan: Plan,
    stage: Stage,
    batch: Batch,
    positions: Indices,
    advance: Advance,
    earlier: Indices | None = None,
) -> Scored:
    """Test a batch, which has had `earlier` exceedances.

    Spikes take their modes first, and the other values are tested for the rest.
    """
    size = len(batch.n)
    earlier = np.zeros(size, np.intp) if earlier is None else earlier
    out = Scored(Scores.blank(plan, stage, size), np.zeros(size, np.int8))
    own = own_modes(batch, plan.min_mass)
    for k, rows in by_modes_left(own, plan.k):
        part = batch.take(rows)
        if k == 0:
            put_rows(out.scores, rows, _by_spikes(plan, stage, part, own[rows]))
            advance(len(rows) * stage.length)
            continue
        scored = _resample(replace(plan, k=k), stage, part, positions[rows], advance, earlier[rows])
        if len(rows) == size:
            return scored
        put_rows(out, rows, scored._replace(table=None))
    return out


def _by_spikes(plan: Plan, stage: Stage, batch: Batch, own: Mask) -> Scores:
    """Where k spikes leave no mode to the other values, the k-th most certain decides."""
    assert batch.spikes is not None
    chances = np.where(own, spike_pvalues(batch), 1)
    kth = batch.rows, np.lexsort((-batch.spikes.counts, chances))[:, plan.k - 1]
    out = Scores.blank(plan, stage, len(batch.n))
    out.statistic[:] = spike_shares(batch)[kth]
    out.pvalue[:] = chances[kth]
    if out.modal_interval is not None:
        out.modal_interval[:] = batch.in_data_units(batch.spikes.values)[kth][:, None]
    return out


def _resample(
    plan: Plan, stage: Stage, batch: Batch, positions: Indices, advance: Advance, earlier: Indices
) -> Scored:
    size = len(batch.n)
    tally = driver.run(plan, stage, batch, positions, earlier, advance)

    pvalue = plan.rule.pvalue(tally.exceedances, tally.resamples, tally.stopped(stage))
    if plan.monte_carlo:
        pvalue = monte_carlo.corrected(plan, stage.stop, batch.total, pvalue)
    unit = batch.scale if plan.statistic.in_data_units else np.ones(size)
    bandwidth = np.nan if tally.null.bandwidth is None else tally.null.bandwidth
    interval = None
    if plan.statistic.has_modal_interval:
        interval = batch.in_data_units(plan.statistic.modal_interval(batch))
    scores = Scores(
        statistic=tally.statistic * unit,
        pvalue=pvalue,
        pvalue_bound=tally.bound,
        bandwidth=bandwidth * batch.scale,
        n_resamples=tally.resamples,
        exceedances=tally.exceedances[:, 0],
        null_distribution=None if tally.null_values is None else tally.null_values * unit[:, None],
        modal_interval=interval,
    )
    failed = np.flatnonzero(tally.problem != Problem.NONE)
    if len(failed):
        put_rows(scores, failed, Scores.blank(plan, stage, len(failed)))
    table = tally.null.table if batch.alone else None
    return Scored(scores, tally.problem, table and first_in_data_units(table, batch))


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
            scores, problem, table = score(
                plan, stage, batch, block.positions[rows], advance, earlier
            )
            put_rows(out, rows, scores)
            checksums[rows] = batch.checksum()
            found.status.problem[rows] = problem
            if self.alone and found.status.usable[0]:
                drawn = int(scores.n_resamples[0])
                picture = Picture(block.copy(), found.shown(), table, plan, drawn)
        return Outcome(found.findings, out, picture, checksums)
