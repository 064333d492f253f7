"""The resampling driver: one batch of tests, in rounds of bounded size."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modetest_jax._engine.adaptive import Adaptive
from modetest_jax._engine.jitter import observe
from modetest_jax._engine.rows import Resampler, Rows, like_the_data
from modetest_jax._engine.rules import Rule
from modetest_jax._engine.statistics import ExcessMass, Statistic
from modetest_jax._kernels.batching import chunk_rows, padded_width, thread_count
from modetest_jax._kernels.draws import splitmix
from modetest_jax._kernels.programs import on_accelerator
from modetest_jax._kernels.samples import Batch, Floats, Indices
from modetest_jax.calibrations._builtin import Uniform
from modetest_jax.calibrations._null import Calibration, Null

_TIE = 1e-9  # A resample this close, relatively, counts as reaching the observed value.
_PAGE = 512


@dataclass(frozen=True)
class Test:
    """Everything but the data that a p-value depends on."""

    k: int
    statistic: Statistic
    calibration: Calibration
    rule: Rule
    backend: str
    seed: int
    n_jitters: int
    may_share_null: bool = True

    @property
    def shares_null(self) -> bool:
        """Whether samples of one length use one null distribution, as it depends on n alone."""
        scale_free = isinstance(self.statistic, ExcessMass)
        return self.may_share_null and scale_free and isinstance(self.calibration, Uniform)


@dataclass(frozen=True)
class Stage:
    """Resamples `start` to `stop` of each test, or until it has `enough` exceedances."""

    start: int
    stop: int
    enough: int | None = None
    keep_null: bool = False


@dataclass
class Tally:
    statistic: Floats
    exceedances: Indices  # One column for each level of the rule.
    resamples: Indices
    failure: NDArray[np.object_]  # Why there is no p-value, or "".
    null: Null
    null_values: Floats | None


def run(
    test: Test,
    stage: Stage,
    batch: Batch,
    positions: Indices,
    earlier: Indices,
    advance: Callable[[int], object],
) -> Tally:
    """Test each row of `batch`, which has had `earlier` exceedances before this stage."""
    size = len(batch.n)
    compiled = test.backend == "numba" and isinstance(test.statistic, ExcessMass)
    if compiled:
        _compile_in_background()
    null = test.calibration._fit(batch, test.k)
    failure = check_null(null, size)
    if null.table is not None and not isinstance(test.calibration, Uniform):
        null = replace(null, table=like_the_data(null.table, batch))
    resampler, seeds = Resampler(batch, null, test.backend), _seeds(test, batch.n, positions)
    if isinstance(test.statistic, Adaptive):
        usable = np.flatnonzero(failure == "")
        test = replace(test, statistic=test.statistic.fitted(resampler, seeds, usable, test.k))
    observed = observe(test.statistic, batch, test.k, test.n_jitters, test.seed)
    failure[(failure == "") & ~np.isfinite(observed).all(1)] = "the statistic is not finite"

    factors = test.rule.factors
    tally = Tally(
        np.where(batch.step > 0, observed.mean(1), observed[:, 0]),
        np.repeat(earlier[:, None], len(factors), axis=1),
        np.full(size, stage.start),
        failure,
        null,
        np.full((size, stage.stop), np.nan) if stage.keep_null else None,
    )
    active, done = np.flatnonzero(failure == ""), stage.start
    advance((size - len(active)) * (stage.stop - done))
    while len(active) and done < stage.stop:
        count = min(stage.stop - done, max(1, _round_size(batch.width, compiled) // len(active)))
        if stage.enough:  # Small rounds at first, so that little is drawn past a stop.
            count = min(count, max(stage.enough + 6, done // 4))
        numbers = np.arange(done, done + count)
        # Each resample meets the next jitter in turn, which averages the p-value over them.
        bar = observed[active[:, None], numbers % observed.shape[1]]
        bar -= _TIE * np.abs(bar)
        values = _null_values(test, stage, resampler, seeds, active, numbers, bar)

        reached = values >= bar * factors[0]
        used = np.full(len(active), count)
        if stage.enough:
            full = tally.exceedances[active, :1] + reached.cumsum(1) >= stage.enough
            used = np.where(full[:, -1], full.argmax(1) + 1, count)
        counted = numbers - done < used[:, None]
        tally.exceedances[active] += _count(values, bar, counted, factors)
        tally.resamples[active] += used
        if tally.null_values is not None:
            tally.null_values[active, done : done + count] = np.where(counted, values, np.nan)
        broken = (np.isnan(values) & counted).any(1)
        if null.spoiled is not None:
            broken |= null.spoiled[active]
        failure[active[broken]] = "the statistic is NaN on a resample"

        done += count
        over = broken | (tally.exceedances[active, 0] >= (stage.enough or np.inf))
        advance(len(active) * count + int(over.sum()) * (stage.stop - done))
        active = active[~over]
    return tally


@functools.cache
def _compile_in_background() -> None:
    """On the first run ever, let Numba compile while XLA compiles the calibration."""
    from modetest_jax._numba import loops

    threading.Thread(target=loops.warm_up).start()


def check_null(null: Null, size: int) -> NDArray[np.object_]:
    failure = np.full(size, "", dtype=object)
    if null.table is not None:
        finite = np.isfinite(null.table.knots).all(1) & np.isfinite(null.table.cdf).all(1)
        failure[~finite] = "the calibration is not a distribution"
    if null.bandwidth is not None:
        failure[null.bandwidth == 0] = "no bandwidth gives k modes in the support"
    return failure


def _seeds(test: Test, n: Indices, positions: Indices) -> NDArray[np.uint64]:
    root = np.array([test.seed], np.uint64)
    return splitmix(~root, n) if test.shares_null else splitmix(root, positions)


def _round_size(width: int, compiled: bool) -> int:
    """Resamples in a round: enough to keep every thread busy, and over in about a second."""
    if on_accelerator():
        return 16 * thread_count() * chunk_rows(width)
    return max(4 * thread_count(), min(2**14, 2**25 // width) * (4 if compiled else 1))


def _count(values: Floats, bar: Floats, counted: NDArray[np.bool_], factors: Floats) -> Indices:
    if len(factors) == 1:
        return ((values >= bar * factors[0]) & counted).sum(1, keepdims=True)
    first = np.where(counted, np.searchsorted(-factors, -values / bar), len(factors))
    cells = first + np.arange(len(values))[:, None] * (len(factors) + 1)
    counts = np.bincount(cells.ravel(), minlength=len(values) * (len(factors) + 1))
    return counts.reshape(len(values), -1)[:, :-1].cumsum(1)


def _null_values(
    test: Test,
    stage: Stage,
    resampler: Resampler,
    seeds: NDArray[np.uint64],
    active: Indices,
    numbers: Indices,
    bar: Floats,
) -> Floats:
    batch = resampler.batch
    if test.shares_null:
        lengths, which = np.unique(batch.n[active], return_inverse=True)
        if len(active) >= 8 * len(lengths):
            pages = range(numbers[0] // _PAGE, numbers[-1] // _PAGE + 1)
            key: Any = test.statistic, test.k, test.backend, test.seed
            shared = [
                np.concatenate([_shared_page(*key, int(n), p) for p in pages]) for n in lengths
            ]
            return np.stack(shared)[:, numbers - pages[0] * _PAGE][which]
    streams = splitmix(seeds[active, None], numbers).ravel()
    rows = Rows(batch, np.repeat(active, len(numbers)), None, resampler, streams)
    band = bar.ravel() * test.rule.factors[-1], bar.ravel() * test.rule.factors[0]
    return test.statistic(rows, test.k, None if stage.keep_null else band).reshape(bar.shape)


@functools.lru_cache(maxsize=1024)
def _shared_page(
    statistic: Statistic, k: int, backend: str, seed: int, n: int, page: int
) -> Floats:
    """A run of the uniform null's statistics, for every sample of `n` values."""
    zero, lengths = np.zeros(1), np.array([n])
    batch = Batch(
        np.linspace(0, 1, padded_width(n))[None], lengths, zero, zero + 1, None, zero, zero
    )
    streams = splitmix(
        splitmix(~np.array([seed], np.uint64), lengths), np.arange(_PAGE) + page * _PAGE
    )
    resampler = Resampler(batch, Uniform()._fit(batch, k), backend)
    return statistic(Rows(batch, np.zeros(_PAGE, np.intp), None, resampler, streams), k)
