"""Run one stage of a test on a block of samples, and give the results in data units."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask, Seeds
from modetest_jax._engine import driver, monte_carlo
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._places.spike_modes import by_modes_left, own_modes, spike_pvalues, spike_shares
from modetest_jax._runtime.records import put_rows, take_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.prepared import Findings
from modetest_jax._samples.status import Codes, Problem


class Scores(NamedTuple):
    """Each test's statistic and p-value, with NaN or 0 where it gave no result."""

    statistic: Floats
    pvalue: Floats
    pvalue_bound: Floats
    bandwidth: Floats
    n_resamples: Indices
    exceedances: Indices
    null_distribution: Floats | None  # (tests, resamples)
    modal_interval: Floats | None  # (tests, 2)

    @property
    def pvalue_or_bound(self) -> Floats:
        """The smaller, or 1 for a test that gave no result."""
        return np.fmin(np.fmin(self.pvalue, self.pvalue_bound), 1)

    @classmethod
    def blank(cls, plan: Plan, stage: Stage, size: int) -> "Scores":
        statistic, pvalue, bound, bandwidth = np.full((4, size), np.nan)
        n_resamples, exceedances = np.zeros((2, size), np.intp)
        null = np.full((size, stage.stop), np.nan) if stage.keep_null else None
        interval = np.full((size, 2), np.nan) if plan.statistic.has_modal_interval else None
        return cls(statistic, pvalue, bound, bandwidth, n_resamples, exceedances, null, interval)


class Outcome(NamedTuple):
    """How each sample of a block was read, and how its test came out."""

    findings: Findings
    scores: Scores
    checksums: Seeds


class Scored(NamedTuple):
    """The scores of a batch's tests, and why any has none."""

    scores: Scores
    problem: Codes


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
    plan, size = plan.for_batch(batch), len(batch.n)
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
        if len(rows) == size:  # Kept resamples can be too many to copy.
            return scored
        put_rows(out, rows, scored)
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
    state = driver.run(plan, stage, batch, positions, earlier, advance)

    pvalue = plan.rule.pvalue(state.exceedances, state.resamples, state.stopped(stage))
    if plan.monte_carlo:
        pvalue = monte_carlo.corrected(plan, stage.stop, batch.total, pvalue)
    unit = batch.scale if plan.statistic.in_data_units else np.ones(size)
    bandwidth = np.nan if state.null.bandwidth is None else state.null.bandwidth
    interval = None
    if plan.statistic.has_modal_interval:
        interval = batch.in_data_units(plan.statistic.modal_interval(batch))
    scores = Scores(
        statistic=state.statistic * unit,
        pvalue=pvalue,
        pvalue_bound=state.bound,
        bandwidth=bandwidth * batch.scale,
        n_resamples=state.resamples,
        exceedances=state.exceedances[:, 0],
        null_distribution=None if state.null_values is None else state.null_values * unit[:, None],
        modal_interval=interval,
    )
    failed = np.flatnonzero(state.problem != Problem.NONE)
    if len(failed):
        put_rows(scores, failed, Scores.blank(plan, stage, len(failed)))
    return Scored(scores, state.problem)


@dataclass(frozen=True)
class BlockTest:
    """A task that can be sent to a worker."""

    plan: Plan
    stage: Stage
    earlier: Indices | None = None  # Exceedances in earlier stages.

    def __call__(self, block: Block, advance: Advance) -> Outcome:
        plan, stage = self.plan, self.stage
        found = plan.cleaning.prepare(block)
        out = Scores.blank(plan, stage, len(block.positions))
        checksums = np.zeros(len(block.positions), np.uint64)
        advance(int((~found.status.usable).sum()) * stage.length)
        for rows, batch in found.batches():
            earlier = take_rows(self.earlier, rows)
            scores, problem = score(plan, stage, batch, block.positions[rows], advance, earlier)
            put_rows(out, rows, scores)
            checksums[rows] = batch.checksum()
            found.status.problem[rows] = problem
        return Outcome(found.findings, out, checksums)
