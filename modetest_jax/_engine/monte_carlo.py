"""Hall and York's Monte Carlo correction: a p-value's rank among those of normal samples."""

import functools
from dataclasses import replace

import numpy as np

from modetest_jax._arguments import MAX_N
from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine import driver, rules
from modetest_jax._engine.gathering import gather
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._engine.schemes import Independent
from modetest_jax._samples.blocks import Block, Source
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.status import Problem
from modetest_jax._statistics.statistic import Statistic
from modetest_jax.calibrations._base import Calibration

_REFERENCE_SAMPLES = 499
_SUPPORT = (-1.5, 1.5)  # Hall and York's.


def corrected(plan: Plan, resamples: int, n: Indices, pvalues: Floats) -> Floats:
    if n.max() > MAX_N:
        raise ValueError(
            f"correction='monte-carlo' takes up to {MAX_N:,} values; use 'polynomial'."
        )
    cleaning = replace(plan.cleaning, support=_SUPPORT, resolution=0.0)
    reference_for = functools.partial(
        _normal_pvalues, plan.method, plan.statistic, plan.calibration, cleaning, plan.seed
    )
    ranks = np.empty(len(n))
    for length in np.unique(n).tolist():
        reference = reference_for(length, resamples)
        ranks[n == length] = np.searchsorted(reference, pvalues[n == length], side="right")
    return (1 + ranks) / (1 + _REFERENCE_SAMPLES)


@functools.lru_cache(maxsize=64)
def _normal_pvalues(
    method: str,
    statistic: Statistic,
    calibration: Calibration,
    cleaning: Cleaning,
    seed: int,
    n: int,
    resamples: int,
) -> Floats:
    """The uncorrected p-values of standard normal samples, sorted."""
    other_seed = seed ^ 1
    plan = Plan(
        method, 1, statistic, calibration, Independent(), rules.plain(1), cleaning, other_seed
    )
    stage = Stage(0, resamples)

    def read(positions: Indices) -> Floats:
        return np.stack([np.random.default_rng([seed, n, at]).normal(size=n) for at in positions])

    def task(block: Block, advance: Advance) -> Floats:
        # A tiny sample may leave the interval empty; counting it as extreme is the safe side.
        pvalues = np.zeros(len(block.positions))
        for rows, batch in cleaning.prepare(block).batches():
            none_yet = np.zeros(len(rows), np.intp)
            state = driver.run(plan, stage, batch, block.positions[rows], none_yet, advance)
            found = plan.rule.pvalue(state.exceedances, state.resamples, state.stopped(stage))
            pvalues[rows] = np.where(state.problem == Problem.NONE, found, 0)
        return pvalues

    source = Source((_REFERENCE_SAMPLES,), np.full(_REFERENCE_SAMPLES, n), read)
    return np.sort(gather(task, source))
