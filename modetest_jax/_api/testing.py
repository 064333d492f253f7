"""`modetest`: is there evidence for more than k modes?"""

from modetest_jax import _arguments as arguments
from modetest_jax._api.results.tests import ModeTestResult, test_result
from modetest_jax._arguments import (
    BackendName,
    NanPolicy,
    Progress,
    Rng,
    Spikes,
    Support,
    UserObject,
)
from modetest_jax._engine.blocks import gather
from modetest_jax._engine.plan import Correction, Resolution, make_plan
from modetest_jax._engine.progress import progress_bar
from modetest_jax._engine.testing import BlockTest
from modetest_jax._runtime.devices import running
from modetest_jax._samples.sources import as_source
from modetest_jax._statistics.custom import StatisticFunction
from modetest_jax.calibrations._base import Calibration


@arguments.checks_names()
def modetest(
    x: UserObject = None,
    k: int = 1,
    *,
    method: str = "acr",
    n_resamples: int = 999,
    support: Support = None,
    calibration: str | Calibration | None = None,
    approximate: bool = False,
    resolution: Resolution = "auto",
    counts: UserObject = None,
    edges: UserObject = None,
    groups: UserObject = None,
    dim: UserObject = None,
    layer: str | None = None,
    size_factors: UserObject = None,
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
    spikes: Spikes = "keep",
    min_mass: float = 0.0,
    period: float | None = None,
) -> ModeTestResult:
    """Test that a distribution has `k` modes, against more than `k`.

    Args:
        x: One sample, or many: an array of any rank, a frame, a list or dict of
            samples, a sparse matrix, a Dask or xarray array, or an AnnData or its path.
        k: The number of modes under the null hypothesis.
        method: "acr", the paper's test; "robust", which holds its level on flat
            and cornered densities too; "adaptive", "silverman", "hall-york",
            "fisher-marron", "dip" or "cheng-hall".
        n_resamples: The number of bootstrap resamples.
        support: (low, high), known to hold the modes; None leaves an end open.
        calibration: What resamples are drawn from, if not the method's own: a name
            or an object from `modetest_jax.calibrations`.
        approximate: Take the excess mass over a grid of levels, not exactly.
        resolution: The step that the data were rounded to. "auto" infers the cells
            from the ties, and 0 takes the values as they are.
        counts: How many times each value of `x` occurs, or how many are in each bin.
        edges: The edges of a histogram's bins, one more than `counts`; leave `x` out.
        groups: A label for each value of a 1-D `x`; each group is a sample. For an
            AnnData, a column of `obs`; each gene in each group is a sample.
        dim: For xarray, the dimension along which each sample lies, or a list of them.
        layer: For an AnnData, the layer to test in place of `X`, or "raw".
        size_factors: For raw counts, the depth of each observation, or for an AnnData
            a column of `obs`. Counts are thinned at random to the 10th percentile.
        axis: The axis along which each sample lies.
        nan_policy: "propagate", "omit" or "raise", for NaN, NA and masked values.
        early_stop: Stop a test at its tenth exceedance. Large p-values are then
            cheap and less precise.
        keep_null: Return the resamples' statistics as `null_distribution`.
        rng: A seed, a NumPy `Generator` or a JAX key.
        backend: "auto" runs on NumPy at once, and compiles each step that the work repays.
            "numpy" compiles nothing. "numba" and "jax" compile everything, and say
            which of them draws the resamples and computes the excess mass.
        progress: Show a progress bar; "auto" does on long interactive runs.
        statistic: Your own JAX function `(sorted_sample, k)`, large against the null.
        correction: For Hall–York: "polynomial" (the default), "monte-carlo", or a
            level α for the share of resamples above λ_α times the bandwidth.
        n_jitters: Jitter tied data this many times, and average the p-value; 1 is
            the paper's way. By default the excess mass is that of the cells, and
            other statistics take 32 jitters.
        spikes: "keep" counts a heavily repeated value as a mode, and flags it;
            "exclude" tests the rest alone.
        min_mass: Ignore a further mode whose excess mass is under this share of
            the data: the p-value is then 1, and no resamples are drawn.
        period: For circular data, the length of one turn: 360, 24, 2π, 365.25, ...
            "acr", "robust" and "silverman" have a circular form.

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
    plan = make_plan(
        k,
        arguments.root_seed(rng),
        method=method,
        support=support,
        calibration=calibration,
        statistic=statistic,
        approximate=approximate,
        correction=correction,
        resolution=resolution,
        n_jitters=n_jitters,
        spikes=spikes,
        nan_policy=nan_policy,
        backend=backend,
        min_mass=min_mass,
        period=period,
    )
    stage = plan.only_stage(n_resamples, early_stop, keep_null)
    source = as_source(
        x,
        axis,
        counts,
        groups,
        edges,
        dim=dim,
        layer=layer,
        size_factors=size_factors,
        seed=plan.seed,
    )
    total = source.size * stage.stop
    if keep_null and total > arguments.MAX_KEPT:
        raise ValueError(
            f"keep_null would hold {total:,} values and the limit is {arguments.MAX_KEPT:,}; "
            "pass fewer samples or resamples."
        )
    place = running(plan.backend, source.n_values * stage.stop)
    with place, progress_bar(progress, total, f"k = {k}") as advance:
        outcome = gather(BlockTest(plan, stage, alone=source.alone), source, advance)
    return test_result(outcome, source, plan)
