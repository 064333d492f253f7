"""`modetest`: is there evidence for more than k modes?"""

from collections.abc import Callable
from typing import Any

from modetest_jax._api import arguments
from modetest_jax._api.blocks import Columns, gather, progress_bar, report, shaped
from modetest_jax._api.plan import Plan, TestBlock, make_plan
from modetest_jax._api.results import ModeTestResult
from modetest_jax._api.sources import Source, as_source
from modetest_jax._engine.driver import Stage

ENOUGH_EXCEEDANCES = 10


def full_stage(plan: Plan, n_resamples: Any, early_stop: Any, keep_null: bool = False) -> Stage:
    stop = arguments.integer("n_resamples", n_resamples, arguments.MAX_RESAMPLES)
    early_stop = arguments.flag("early_stop", early_stop)
    if early_stop and plan.monte_carlo:
        raise ValueError("correction='monte-carlo' cannot stop early; use correction='polynomial'.")
    return Stage(0, stop, ENOUGH_EXCEEDANCES if early_stop else None, keep_null)


def result_fields(columns: Columns, source: Source, plan: Plan) -> dict[str, Any]:
    fields = {name: shaped(values, source) for name, values in columns.items()}
    del fields["exceedances"]
    fields["_picture"] = fields.pop("picture", None)
    about = {"method": plan.method, "k": plan.test.k, "_statistic_name": plan.statistic_name}
    return fields | about | {"labels": source.labels}


def modetest(
    x: Any,
    k: int = 1,
    *,
    method: str = "acr",
    n_resamples: int = 999,
    support: tuple[float | None, float | None] | None = None,
    calibration: Any = None,
    approximate: bool = False,
    resolution: float | str = "auto",
    counts: Any = None,
    groups: Any = None,
    axis: int | None = 0,
    nan_policy: str = "propagate",
    early_stop: bool = False,
    keep_null: bool = False,
    rng: Any = None,
    backend: str = "auto",
    progress: bool | str = "auto",
    statistic: Callable[..., Any] | None = None,
    correction: str | float | None = None,
    n_jitters: int = 32,
    spikes: str = "keep",
) -> ModeTestResult:
    """Test that a distribution has `k` modes, against more than `k`.

    Args:
        x: One sample, or many: an array of any rank, a frame, a list or dict of
            samples, a sparse matrix or a Dask array.
        k: The number of modes under the null hypothesis.
        method: "acr", "silverman", "hall-york", "fisher-marron", "dip", "cheng-hall"
            or "adaptive".
        n_resamples: The number of bootstrap resamples.
        support: (low, high), known to hold the modes; None leaves an end open.
        calibration: What resamples are drawn from, if not the method's own: a name
            or an object from `modetest_jax.calibrations`.
        approximate: Take the excess mass over a grid of levels, not exactly.
        resolution: The step that the data were rounded to. "auto" infers it from
            the ties, and 0 takes the values as they are.
        counts: How many times each value of `x` occurs.
        groups: A label for each value of a 1-D `x`; each group is a sample.
        axis: The axis along which each sample lies.
        nan_policy: "propagate", "omit" or "raise", for NaN, NA and masked values.
        early_stop: Stop a test at its tenth exceedance. Large p-values are then
            cheap and less precise.
        keep_null: Return the resamples' statistics as `null_distribution`.
        rng: A seed, a NumPy `Generator` or a JAX key.
        backend: Where resamples are drawn and the excess mass is computed: "jax",
            "numba", or "auto" for JAX on an accelerator and Numba on a CPU.
        progress: Show a progress bar; "auto" does on long interactive runs.
        statistic: Your own JAX function `(sorted_sample, k)`, large against the null.
        correction: For Hall–York: "polynomial" (the default), "monte-carlo", or a
            level α for the share of resamples above λ_α times the bandwidth.
        n_jitters: How many jitters of rounded data the p-value is averaged over.
        spikes: "keep" tests a heavily repeated value with the rest, and flags it;
            "exclude" tests the rest alone.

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
    )
    stage = full_stage(plan, n_resamples, early_stop, arguments.flag("keep_null", keep_null))
    source = as_source(x, axis, counts, groups)
    total = len(source.lengths) * stage.stop
    if keep_null and total > arguments.MAX_KEPT:
        raise ValueError(
            f"keep_null would hold {total:,} values and the limit is {arguments.MAX_KEPT:,}; "
            "pass fewer samples or resamples."
        )
    with progress_bar(progress, total, f"k = {k}") as advance:
        columns = gather(TestBlock(plan, stage, alone=source.shape == ()), source, advance)
    report(columns["status"], source)
    return ModeTestResult(**result_fields(columns, source, plan))
