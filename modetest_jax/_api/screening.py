"""`screen`: many tests at once, with control of the false discovery rate.

Tests run in stages. Each stops for good at its m-th exceedance. One that has had
e < m in t resamples has the p-value m / (t + m - e), which is valid whenever it is
read (Fischer, Barry and Ramdas, 2024), and it goes on until that is small enough
to be rejected. A stage keeps nothing but counts, so memory does not grow with the
number of tests and a lost worker's blocks can simply be run again.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from modetest_jax._api import arguments
from modetest_jax._api.blocks import check_client, empty_columns, map_blocks, progress_bar, report
from modetest_jax._api.plan import TestBlock, make_plan
from modetest_jax._api.results import ScreenResult
from modetest_jax._api.sources import as_source
from modetest_jax._api.testing import ENOUGH_EXCEEDANCES, result_fields
from modetest_jax._engine import rules
from modetest_jax._engine.driver import Stage
from modetest_jax._kernels.samples import Floats

_OVERSHOOT = 1.2  # Running a little past the current threshold saves further stages.


def _qvalues(pvalues: Floats, procedure: str) -> Floats:
    from scipy.stats import false_discovery_control

    tested, qvalues = ~np.isnan(pvalues), np.full(len(pvalues), np.nan)
    if tested.any():
        qvalues[tested] = false_discovery_control(pvalues[tested], method=procedure)
    return qvalues


def _lone_threshold(fdr: float, tests: int, procedure: str) -> float:
    """The p-value at which one signal among `tests` is found."""
    tests = max(tests, 1)
    return fdr / tests / (float(np.sum(1 / np.arange(1, tests + 1))) if procedure == "by" else 1)


def screen(
    x: Any,
    k: int = 1,
    *,
    fdr: float = 0.05,
    max_resamples: int | None = None,
    fdr_method: str = "bh",
    counts: Any = None,
    groups: Any = None,
    axis: int | None = 0,
    rng: Any = None,
    progress: bool | str = "auto",
    client: Any = None,
    **options: Any,
) -> ScreenResult:
    """Find the samples that have more than `k` modes, at a false discovery rate of `fdr`.

    Args:
        fdr: The false discovery rate.
        max_resamples: A cap on each test's resamples. The default is high enough
            for one signal among all the tests to be found.
        fdr_method: "bh" (Benjamini–Hochberg), or "by" (Benjamini–Yekutieli), which
            allows any dependence between tests.
        client: A `dask.distributed.Client` to run on.
        **options: `method`, `support`, `calibration`, `statistic`, `approximate`,
            `correction`, `resolution`, `n_jitters`, `spikes`, `nan_policy` and
            `backend`. These and the other arguments are as in `modetest`.

    Returns:
        The fields of `modetest`'s result, with `qvalue` and `rejected`. A rejected
        test stopped once that was sure, so its p-value is an upper bound.
    """
    fdr = arguments.probability("fdr", fdr)
    procedure = arguments.choice("fdr_method", fdr_method, ("bh", "by"))
    check_client(client)
    if "n_resamples" in options:
        raise TypeError("screen chooses each test's resamples; pass max_resamples to cap them.")
    plan = make_plan(k, arguments.root_seed(rng), **options)
    if plan.monte_carlo:
        raise ValueError("screen cannot use correction='monte-carlo'; use 'polynomial'.")
    if len(plan.test.rule.factors) > 1:  # The factor for `fdr` is safe at every smaller level.
        rule = rules.fixed(float(rules.hall_york_factor(fdr)))
        plan = replace(plan, test=replace(plan.test, rule=rule))
    source, m = as_source(x, axis, counts, groups), ENOUGH_EXCEEDANCES
    size = len(source.lengths)
    lone = _lone_threshold(fdr, size, procedure)
    cap = math.ceil(m / lone) + m
    if max_resamples is not None:
        cap = arguments.integer("max_resamples", max_resamples, arguments.MAX_RESAMPLES)
        if 1 / (cap + 1) > lone:
            arguments.warn(
                f"With max_resamples={cap:,}, a lone signal among {size:,} tests cannot be found "
                f"at fdr={fdr:g}; that takes at least {math.ceil(1 / lone) - 1:,}."
            )

    stage = Stage(0, min(cap, math.ceil(min(4 * m / fdr, m / lone + m))), m)
    out = empty_columns(TestBlock(plan, stage), size)
    out["exceedances"][:] = 0
    active = np.arange(size)
    while True:
        work = stage.stop - stage.start

        def task(block: Any, stage: Stage = stage) -> TestBlock:
            return TestBlock(plan, stage, out["exceedances"][block])

        with progress_bar(progress, len(active) * work, f"{len(active):,} open tests") as advance:
            for block, columns in map_blocks(task, source, active, advance, client, work):
                for name, values in columns.items():
                    out[name][block] = values
        active = active[(out["exceedances"][active] < m) & ~np.isnan(out["pvalue"][active])]
        if stage.stop == cap:
            break
        pvalues = out["pvalue"]
        pvalues[active] = m / np.minimum(stage.stop + m - out["exceedances"][active], cap + 1)
        if (_qvalues(pvalues, procedure)[active] <= fdr).all():
            break
        # The most lenient threshold that the open tests could yet bring about.
        hopeful = pvalues.copy()
        hopeful[active] = 0
        found = np.sum(_qvalues(hopeful, procedure) <= fdr)
        threshold = found * _lone_threshold(fdr, int(np.sum(~np.isnan(pvalues))), procedure)
        stop = math.ceil(_OVERSHOOT * max(m / threshold, stage.stop))
        stage = Stage(stage.stop, min(cap, stop), m)

    out["qvalue"] = _qvalues(out["pvalue"], procedure)
    out["rejected"] = out["qvalue"] <= fdr
    report(out["status"], source)
    return ScreenResult(**result_fields(out, source, plan), fdr=fdr)
