"""The resampling driver: one batch of tests, in rounds of bounded size."""

from dataclasses import dataclass, replace

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._engine import shared_null
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._excess_mass.backend import make_resampler
from modetest_jax._places.size import smallest_excess_mass
from modetest_jax._places.spikes import spike_shares
from modetest_jax._resampling.jitter import jittered
from modetest_jax._resampling.null import Null
from modetest_jax._resampling.rows import Resampler, Samples
from modetest_jax._resampling.streams import splitmix
from modetest_jax._resampling.tables import like_the_data
from modetest_jax._runtime.devices import chunk_rows, on_accelerator
from modetest_jax._runtime.threads import thread_count
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.status import Codes, Problem
from modetest_jax._statistics.base import Band, plain_excess_masses
from modetest_jax._statistics.kuiper import pvalue_bound

_TIE = 1e-9  # A resample this close, relatively, counts as reaching the observed value.
_USUAL_JITTERS = 32  # For a statistic that cannot take cells.
_JITTERED_AT_ONCE = 2**20  # Values.
# A round on the CPU has at most this many resamples and values, and is over in about a second.
_ROUND_RESAMPLES, _ROUND_VALUES = 2**14, 2**25
# Rounds of so many values cost little more than their overhead, and so grow quickly.
_SMALL_ROUND, _SMALL_GROWTH = (2**16, 2**19), 3
_RESAMPLES_A_THREAD, _CHUNKS_A_DEVICE_THREAD = 4, 16  # At least, to keep each one busy.
# A test that may stop draws little past its stop: at first this many more than it needs, and
# then this share of what it has drawn so far. A device has time to spare, but pays for each round.
_CPU_PACE, _DEVICE_PACE = (6, 0.25), (22, 1.0)


@dataclass
class Tally:
    """The state of a batch's tests. Arrays are (tests,) unless they say otherwise."""

    statistic: Floats
    bound: Floats  # On the p-value, for any density with k modes; or NaN.
    exceedances: Indices  # (tests, levels of the rule)
    resamples: Indices
    problem: Codes  # Why there is no p-value.
    null: Null
    null_values: Floats | None  # (tests, resamples), with `keep_null`.

    def stopped(self, stage: Stage) -> Mask:
        return self.exceedances[:, 0] >= (stage.enough or np.inf)


def run(
    plan: Plan, stage: Stage, batch: Batch, positions: Indices, earlier: Indices, advance: Advance
) -> Tally:
    """Test each row of `batch`, which has had `earlier` exceedances before this stage."""
    size = len(batch.n)
    plan = _for_ties(plan, batch)
    resampler = _fit_null(plan, batch, positions)
    problem = resampler.null.problems(size)
    # A test that is left with no resamples has the p-value 1.
    matters = _matters(plan, batch) if stage.start == 0 else np.ones(size, bool)
    usable = np.flatnonzero((problem == Problem.NONE) & matters)
    plan = replace(plan, statistic=plan.statistic.fitted(resampler, usable, plan.k))
    observed = _observe(plan, batch)
    problem[(problem == Problem.NONE) & ~np.isfinite(observed).all(1)] = Problem.BAD_STATISTIC

    tally = Tally(
        statistic=observed.mean(1),
        bound=_bound(plan, batch, observed),
        exceedances=np.repeat(earlier[:, None], len(plan.rule.factors), axis=1),
        resamples=np.full(size, stage.start),
        problem=problem,
        null=resampler.null,
        null_values=np.full((size, stage.stop), np.nan) if stage.keep_null else None,
    )
    tally.bound[~matters & (tally.bound < 1)] = 1
    active = np.flatnonzero((problem == Problem.NONE) & matters & ~(tally.bound <= stage.sure))
    done = stage.start
    advance((size - len(active)) * stage.length)
    bars, width = observed - _TIE * np.abs(observed), Samples.of(batch).width
    while len(active) and done < stage.stop:
        shared = plan.shares_null and shared_null.pays(batch.n[active])
        if shared and bars.shape[1] == 1 and not stage.keep_null:
            count = shared_null.round_length(stage, done)
            wanted = (stage.enough or stage.stop + 1) - tally.exceedances[active, 0]
            found, used = shared_null.count(
                plan, batch.n[active], bars[active, 0], wanted, done, count
            )
            tally.exceedances[active, 0] += found
            tally.resamples[active] += used
        else:
            count = _round_length(plan, stage, width, len(active), done)
            numbers = np.arange(done, done + count)
            # Each resample meets the next jitter in turn, which averages the p-value over them.
            bar = bars[active][:, numbers % bars.shape[1]]
            if shared:
                values = shared_null.values(plan, batch.n[active], numbers)
            else:
                values = _null_values(plan, stage, resampler, active, numbers, bar)
            _count(tally, plan, stage, active, numbers, values, bar)

        done += count
        over = (tally.stopped(stage) | (problem != Problem.NONE))[active]
        advance(len(active) * count + int(over.sum()) * (stage.stop - done))
        active = active[~over]
    return tally


def _for_ties(plan: Plan, batch: Batch) -> Plan:
    """The plan that scores this batch as it is, by its cells, or over `n_jitters` jitters."""
    if batch.ruler is None:
        return replace(plan, n_jitters=None)
    if batch.counts is None and (plan.n_jitters or not plan.statistic.takes_cells):
        return replace(plan, n_jitters=plan.n_jitters or _USUAL_JITTERS)
    return replace(plan, statistic=replace(plan.statistic, by_cells=True), may_share_null=False)


def _matters(plan: Plan, batch: Batch) -> Mask:
    """Whether there could be a further mode, and one as large as the user asks for."""
    # Where the cells show none, a bandwidth would measure only the spacing of their centres.
    blind_to_cells = batch.counts is not None and not plan.statistic.takes_cells
    if plan.min_mass == 0 and not blind_to_cells:
        return np.ones(len(batch.n), bool)
    size = smallest_excess_mass(batch.padded(), plan.k + 1)
    if batch.spikes is not None:
        size *= 1 - spike_shares(batch).sum(1)
    return (size >= plan.min_mass) & (size > 0)


def _fit_null(plan: Plan, batch: Batch, positions: Indices) -> Resampler:
    null = plan.calibration._null(batch, plan.k)
    if null.table is not None and plan.calibration._follows_the_data and plan.n_jitters:
        assert batch.ruler is not None
        null = replace(null, table=like_the_data(null.table, batch.ruler))
    if plan.shares_null:
        seeds = shared_null.seeds(plan.seed, batch.n)
    else:
        seeds = splitmix(np.array([plan.seed], np.uint64), positions)
    return make_resampler(batch, null, seeds)


def _observe(plan: Plan, batch: Batch) -> Floats:
    """The observed statistic: (tests, jitters), or (tests, 1) without any."""
    if plan.n_jitters is None:
        return plan.statistic.of_samples(batch, batch.rows, plan.k)[:, None]
    observed = np.empty((len(batch.n), plan.n_jitters))
    at_once = max(1, _JITTERED_AT_ONCE // batch.x.size)
    for first in range(0, plan.n_jitters, at_once):
        numbers = np.arange(first, min(first + at_once, plan.n_jitters))
        x = jittered(batch, numbers, plan.seed).reshape(-1, batch.width)
        values = plan.statistic(Samples(batch, np.repeat(batch.rows, len(numbers)), x), plan.k)
        observed[:, numbers] = values.reshape(len(batch.n), -1)
    return observed


def _bound(plan: Plan, batch: Batch, observed: Floats) -> Floats:
    """It is that of the cells where the test is of their jitters, whose mean has no known law."""
    statistic = plan.statistic
    if plan.n_jitters and statistic.takes_cells:
        masses: Floats | None = plain_excess_masses(
            replace(statistic, by_cells=True), batch, plan.k
        )
    else:
        masses = statistic.excess_masses(batch, plan.k, observed[:, 0])
    return np.full(len(batch.n), np.nan) if masses is None else pvalue_bound(masses, batch.total)


def _round_length(plan: Plan, stage: Stage, width: int, tests: int, done: int) -> int:
    """How many resamples each of the open `tests` draws next."""
    if on_accelerator():
        total = _CHUNKS_A_DEVICE_THREAD * thread_count() * chunk_rows(width)
    else:
        total = min(_ROUND_RESAMPLES, _ROUND_VALUES // width) * plan.statistic.speed
        total = max(total, _RESAMPLES_A_THREAD * thread_count())
    count = min(stage.stop - done, max(1, total // tests))
    if stage.enough:
        spare, growth = _DEVICE_PACE if on_accelerator() else _CPU_PACE
        worthwhile = np.clip(_SMALL_GROWTH * done * width * tests, *_SMALL_ROUND) // (width * tests)
        count = min(count, max(stage.enough + spare, int(growth * done), int(worthwhile)))
    return count


def _null_values(
    plan: Plan, stage: Stage, resampler: Resampler, active: Indices, numbers: Indices, bar: Floats
) -> Floats:
    """The resamples' statistics, (active, numbers): exact, or on the right side of `bar`."""
    factors = plan.rule.factors
    band = None if stage.keep_null else Band(bar.ravel() * factors[-1], bar.ravel() * factors[0])
    return plan.statistic(resampler.resamples(active, numbers), plan.k, band).reshape(bar.shape)


def _count(
    tally: Tally,
    plan: Plan,
    stage: Stage,
    active: Indices,
    numbers: Indices,
    values: Floats,
    bar: Floats,
) -> None:
    """Add a round to the tally, up to where each test stops."""
    used = np.full(len(active), len(numbers))
    if stage.enough:
        reached = values >= bar * plan.rule.factors[0]
        has_enough = tally.exceedances[active, :1] + reached.cumsum(1) >= stage.enough
        used = np.where(has_enough[:, -1], has_enough.argmax(1) + 1, used)
    counted = np.arange(len(numbers)) < used[:, None]
    tally.exceedances[active] += plan.rule.exceedances(values, bar, counted)
    tally.resamples[active] += used
    if tally.null_values is not None:
        tally.null_values[active[:, None], numbers] = np.where(counted, values, np.nan)

    broken = (np.isnan(values) & counted).any(1)
    if tally.null.spoiled is not None:
        broken |= tally.null.spoiled[active]
    tally.problem[active[broken]] = Problem.BAD_RESAMPLE
