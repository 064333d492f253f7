"""`modetest`: is there evidence for more than k modes?"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._api.results.tests import ModeTestResult, test_result
from modetest_jax._arguments import (
    BackendName,
    Data,
    NanPolicy,
    Progress,
    Rng,
    SpikePolicy,
    Support,
)
from modetest_jax._engine.gathering import gather
from modetest_jax._engine.one_test import BlockTest
from modetest_jax._engine.options import Correction, Options, Resolution, public
from modetest_jax._engine.plan import make_plan
from modetest_jax._engine.progress import progress_bar
from modetest_jax._statistics.user_defined import StatisticFunction
from modetest_jax.calibrations._base import Calibration


@public()
def modetest(
    x: Data | None = None,
    k: int = 1,
    *,
    method: str = "acr",
    n_resamples: int = 999,
    support: Support = None,
    calibration: str | Calibration | None = None,
    approximate: bool = False,
    resolution: Resolution = "auto",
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
    nan_policy: NanPolicy = "propagate",
    early_stop: bool = False,
    keep_null: bool = False,
    rng: Rng = None,
    backend: BackendName = "auto",
    progress: Progress = "auto",
    statistic: StatisticFunction | None = None,
    correction: Correction = None,
    n_jitters: int | None = None,
    spikes: SpikePolicy = "keep",
    min_mass: float = 0.0,
    period: float | None = None,
) -> ModeTestResult:
    """Test that a distribution has `k` modes, against more than `k`.

    Args:
        k: The number of modes under the null hypothesis.
        n_resamples: The number of bootstrap resamples.
        keep_null: Return the resamples' statistics as `null_distribution`.
        min_mass: Ignore a further mode whose excess mass is under this share of
            the data: the p-value is then 1, and no resamples are drawn.

    Returns:
        Scalars for one sample, and arrays for many. A sample that cannot be
        tested has NaN, with the reason in `status`.

    References:
        Ameijeiras-Alonso, Crujeiras and Rodríguez-Casal (2019), "Mode testing,
        critical bandwidth and excess mass", TEST.

    Examples:
        >>> import modetest_jax as mt
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), rng=0).pvalue
        0.001
    """
    options = Options.checked(locals())
    plan = make_plan(options)
    stage = plan.only_stage(n_resamples, options.early_stop, keep_null)
    source = options.source()
    total = source.size * stage.stop
    if keep_null and total > arguments.MAX_KEPT:
        raise ValueError(
            f"keep_null would hold {total:,} values and the limit is {arguments.MAX_KEPT:,}; "
            "pass fewer samples or resamples."
        )
    with options.running(source, stage.stop), progress_bar(progress, total, f"k = {k}") as advance:
        outcome = gather(BlockTest(plan, stage), source, advance)
    return test_result(outcome, source, plan)
