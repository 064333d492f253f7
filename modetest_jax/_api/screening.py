"""`screen`: many tests at once, with control of the false discovery rate."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._api.reporting import shaped
from modetest_jax._api.results.hits import Screened
from modetest_jax._api.results.tests import ScreenResult, test_result
from modetest_jax._arguments import (
    BackendName,
    Data,
    NanPolicy,
    Progress,
    Rng,
    SpikePolicy,
    Support,
)
from modetest_jax._engine.cluster import check_client
from modetest_jax._engine.fdr_stages import Control, Procedure, run_stages
from modetest_jax._engine.options import Correction, Options, Resolution, public
from modetest_jax._engine.plan import make_plan
from modetest_jax._statistics.user_defined import StatisticFunction
from modetest_jax.calibrations._base import Calibration

if TYPE_CHECKING:
    from distributed import Client

_PROCEDURES: tuple[Procedure, ...] = ("bh", "by")
_USUAL_RESAMPLES = 50  # For each test.


@public(n_resamples="it chooses each test's resamples; pass max_resamples to cap them")
def screen(
    x: Data | None = None,
    k: int = 1,
    *,
    fdr: float = 0.05,
    max_resamples: int | None = None,
    fdr_method: Procedure = "bh",
    counts: Data | None = None,
    edges: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    dim: Hashable | Sequence[Hashable] = None,
    layer: str | None = None,
    size_factors: ArrayLike | None = None,
    weights: Data | None = None,
    serial: bool | int = False,
    subjects: Data | None = None,
    axis: int | None = 0,
    rng: Rng = None,
    progress: Progress = "auto",
    client: Client | None = None,
    method: str = "acr",
    support: Support = None,
    calibration: str | Calibration | None = None,
    statistic: StatisticFunction | None = None,
    approximate: bool = False,
    correction: Correction = None,
    resolution: Resolution = "auto",
    n_jitters: int | None = None,
    spikes: SpikePolicy = "keep",
    nan_policy: NanPolicy = "propagate",
    backend: BackendName = "auto",
    min_mass: float = 0.0,
    period: float | None = None,
) -> ScreenResult:
    """Find the samples that have more than `k` modes, at a false discovery rate of `fdr`.

    Args:
        fdr: The false discovery rate.
        max_resamples: A cap on each test's resamples. The default is high enough
            for one signal among all the tests to be found.
        fdr_method: "bh" (Benjamini–Hochberg), or "by" (Benjamini–Yekutieli), which
            allows any dependence between tests.
        client: A `dask.distributed.Client` to run on.

    Returns:
        The fields of `modetest`'s result, with `qvalue` and `rejected`. A rejected
        test stopped once that was sure, so its p-value is an upper bound.
        Its `locate()` gives the hits' modes, cut points and sizes.

    Examples:
        >>> import numpy as np, modetest_jax as mt
        >>> x = np.random.default_rng(0).normal(size=(200, 10))
        >>> x[:100, 3] += 6
        >>> np.flatnonzero(mt.screen(x, rng=0).rejected)
        array([3])
    """
    options = Options.checked(locals())
    fdr = arguments.probability("fdr", fdr)
    control = Control(fdr, arguments.choice("fdr_method", fdr_method, _PROCEDURES))
    check_client(client)
    plan = make_plan(options)
    if plan.monte_carlo:
        raise ValueError("screen cannot use correction='monte-carlo'; use 'polynomial'.")
    plan = replace(plan, rule=plan.rule.at(fdr))
    source = options.source()
    cap = _cap(max_resamples, control, source.size)

    with options.running(source, _USUAL_RESAMPLES):
        outcome = run_stages(plan, source, control, cap, progress, client)
    qvalues = control.qvalues(outcome.scores.pvalue)
    return ScreenResult(
        **vars(test_result(outcome, source, plan)),
        qvalue=shaped(qvalues, source),
        rejected=shaped(qvalues <= fdr, source),
        fdr=fdr,
        _screened=Screened(source, plan, outcome.checksums),
    )


def _cap(max_resamples: int | None, control: Control, tests: int) -> int:
    if max_resamples is None:
        return control.resamples_for_lone_signal(tests)
    cap = arguments.integer("max_resamples", max_resamples, arguments.MAX_RESAMPLES)
    threshold = control.lone_threshold(tests)
    if 1 / (cap + 1) > threshold:
        arguments.warn(
            f"With max_resamples={cap:,}, a lone signal among {tests:,} tests cannot be found "
            f"at fdr={control.fdr:g}; that takes at least {math.ceil(1 / threshold) - 1:,}."
        )
    return cap
