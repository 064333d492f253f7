"""The resampling driver: one batch of tests, in rounds of bounded size."""

from dataclasses import dataclass, replace

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask, Seeds
from modetest_jax._engine import shared_null
from modetest_jax._engine.observing import observer_for
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._places.size import smallest_excess_mass
from modetest_jax._places.spike_modes import spike_shares
from modetest_jax._resampling.null import Null
from modetest_jax._resampling.rows import Resampler, Samples
from modetest_jax._resampling.streams import splitmix
from modetest_jax._runtime.devices import chunk_rows, on_accelerator
from modetest_jax._runtime.threads import thread_count
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.status import Codes, Problem
from modetest_jax._statistics.statistic import Band

_TIE = 1e-9  # A resample this close, relatively, counts as reaching the observed value.
# A round on the CPU has at most this many resamples and values, and is over in about a second.
_ROUND_RESAMPLES, _ROUND_VALUES = 2**14, 2**25
# Rounds of so many values cost little more than their overhead, and so grow quickly.
_SMALL_ROUND, _SMALL_GROWTH = (2**16, 2**19), 3
_RESAMPLES_A_THREAD, _CHUNKS_A_DEVICE_THREAD = 4, 16  # At least, to keep each one busy.
# A test that may stop draws little past its stop: at first this many more than it needs, and
# then this share of what it has drawn so far. A device has time to spare, but pays for each round.
_CPU_PACE, _DEVICE_PACE = (6, 0.25), (22, 1.0)


@dataclass
class TestState:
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
) -> TestState:
    """Test each row of `batch`, which has had `earlier` exceedances before this stage."""
    size = len(batch.n)
    observer = observer_for(plan, batch)
    if observer.batch.has_cells:
        plan = replace(plan, may_share_null=False)
    resampler = plan.scheme.resampler(
        observer.batch, observer.null(), _seeds(plan, batch, positions)
    )
    problem = resampler.null.problems(size)
    # A test that is left with no resamples has the p-value 1.
    matters = _matters(plan, batch) if stage.start == 0 else np.ones(size, bool)
    usable = np.flatnonzero((problem == Problem.NONE) & matters)
    plan = replace(plan, statistic=plan.statistic.fitted(resampler, usable, plan.k))
    observed = observer.observe(plan.statistic)
    masses = observer.excess_masses(observed)
    problem[(problem == Problem.NONE) & ~np.isfinite(observed).all(1)] = Problem.BAD_STATISTIC

    state = TestState(
        statistic=observed.mean(1),
        bound=np.full(size, np.nan) if masses is None else plan.scheme.pvalue_bound(batch, masses),
        exceedances=np.repeat(earlier[:, None], len(plan.rule.factors), axis=1),
        resamples=np.full(size, stage.start),
        problem=problem,
        null=resampler.null,
        null_values=np.full((size, stage.stop), np.nan) if stage.keep_null else None,
    )
    state.bound[~matters & (state.bound < 1)] = 1
    active = np.flatnonzero((problem == Problem.NONE) & matters & ~(state.bound <= stage.sure))
    done = stage.start
    advance((size - len(active)) * stage.length)
    thresholds, width = observed - _TIE * np.abs(observed), Samples.of(batch).width
    while len(active) and done < stage.stop:
        shared = plan.shares_null and shared_null.pays(batch.n[active])
        if shared and thresholds.shape[1] == 1 and not stage.keep_null:
            count = shared_null.round_length(stage, done)
            wanted = (stage.enough or stage.stop + 1) - state.exceedances[active, 0]
            found, used = shared_null.count(
                plan, batch.n[active], thresholds[active, 0], wanted, done, count
            )
            state.exceedances[active, 0] += found
            state.resamples[active] += used
        else:
            count = _round_length(plan, stage, width, len(active), done)
            numbers = np.arange(done, done + count)
            # Each resample meets the next jitter in turn, which averages the p-value over them.
            threshold = thresholds[active][:, numbers % thresholds.shape[1]]
            if shared:
                values = shared_null.values(plan, batch.n[active], numbers)
            else:
                values = _null_values(plan, stage, resampler, active, numbers, threshold)
            _count(state, plan, stage, active, numbers, values, threshold)

        done += count
        over = (state.stopped(stage) | (problem != Problem.NONE))[active]
        advance(len(active) * count + int(over.sum()) * (stage.stop - done))
        active = active[~over]
    return state


def _matters(plan: Plan, batch: Batch) -> Mask:
    """Whether there could be a further mode, and one as large as the user asks for."""
    # Where the cells show none, a bandwidth would measure only the spacing of their centres.
    blind_to_cells = batch.counts is not None and not plan.statistic.takes_cells
    if plan.min_mass == 0 and not blind_to_cells:
        return np.ones(len(batch.n), bool)
    size = smallest_excess_mass(batch.padded(), plan.k + 1)
    size *= 1 - spike_shares(batch).sum(1)
    return (size >= plan.min_mass) & (size > 0)


def _seeds(plan: Plan, batch: Batch, positions: Indices) -> Seeds:
    if plan.shares_null:
        return shared_null.seeds(plan.seed, batch.n)
    return splitmix(np.array([plan.seed], np.uint64), positions)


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
    plan: Plan,
    stage: Stage,
    resampler: Resampler,
    active: Indices,
    numbers: Indices,
    threshold: Floats,
) -> Floats:
    """The resamples' statistics, (active, numbers): exact, or on the right side of `threshold`."""
    factors = plan.rule.factors
    band = (
        None
        if stage.keep_null
        else Band(threshold.ravel() * factors[-1], threshold.ravel() * factors[0])
    )
    return plan.statistic(resampler.resamples(active, numbers), plan.k, band).reshape(
        threshold.shape
    )


def _count(
    state: TestState,
    plan: Plan,
    stage: Stage,
    active: Indices,
    numbers: Indices,
    values: Floats,
    threshold: Floats,
) -> None:
    """Add a round to the state, up to where each test stops."""
    used = np.full(len(active), len(numbers))
    if stage.enough:
        reached = values >= threshold * plan.rule.factors[0]
        has_enough = state.exceedances[active, :1] + reached.cumsum(1) >= stage.enough
        used = np.where(has_enough[:, -1], has_enough.argmax(1) + 1, used)
    counted = np.arange(len(numbers)) < used[:, None]
    state.exceedances[active] += plan.rule.exceedances(values, threshold, counted)
    state.resamples[active] += used
    if state.null_values is not None:
        state.null_values[active[:, None], numbers] = np.where(counted, values, np.nan)

    broken = (np.isnan(values) & counted).any(1)
    if state.null.spoiled is not None:
        broken |= state.null.spoiled[active]
    state.problem[active[broken]] = Problem.BAD_RESAMPLE
