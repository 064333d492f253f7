"""`select_modes` and `locate_modes`: how many modes there are, and where."""

from dataclasses import replace

from modetest_jax import _arguments as arguments
from modetest_jax._api.results.modes import (
    ModeLocations,
    ModeSelection,
    locations_result,
    selection_result,
)
from modetest_jax._arguments import (
    BackendName,
    NanPolicy,
    Placement,
    Progress,
    Rng,
    Spikes,
    Support,
    UserObject,
)
from modetest_jax._engine.blocks import gather
from modetest_jax._engine.plan import Correction, Options, Resolution, make_plan
from modetest_jax._engine.progress import progress_bar
from modetest_jax._engine.selection import BlockLocation, BlockSelection
from modetest_jax._places.placement import check_placement
from modetest_jax._runtime.devices import running
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.sources import as_source
from modetest_jax._statistics.custom import StatisticFunction
from modetest_jax.calibrations._base import Calibration


@arguments.checks_names()
def locate_modes(
    x: UserObject = None,
    k: int = 1,
    *,
    support: Support = None,
    axis: int | None = 0,
    counts: UserObject = None,
    edges: UserObject = None,
    groups: UserObject = None,
    dim: UserObject = None,
    layer: str | None = None,
    nan_policy: NanPolicy = "propagate",
    placement: Placement = "critical-bandwidth",
    period: float | None = None,
) -> ModeLocations:
    """The places of `k` modes, and of the antimodes between them.

    There are fewer than `k` when no amount of smoothing gives exactly `k`, as in
    some symmetric samples. Arguments that are not listed here are as in `modetest`.

    Args:
        placement: "critical-bandwidth" takes the turning points of the Gaussian KDE
            at that bandwidth, as the paper does, and warns if they are unsound.
            "mass" goes by the taut string, which outliers, tails and unequal widths
            do not move. "auto" is the first where that is sound, and else the second.

    >>> import modetest_jax as mt
    >>> mt.locate_modes(mt.datasets.load("stamps"), 4).modes.round(3)
    array([0.079, 0.091, 0.101, 0.108])
    """
    k = arguments.integer("k", k, arguments.MAX_K)
    cleaning = Cleaning.for_measure(k, nan_policy, support, period)
    source = as_source(x, axis, counts, groups, edges, dim=dim, layer=layer)
    placement = check_placement(placement)
    if placement != "critical-bandwidth":  # Which takes the values as they are.
        cleaning = replace(cleaning, resolution=None, spikes="keep")
    task = BlockLocation(cleaning, placement, source.alone)
    with running(values=source.n_values):
        located = gather(task, source)
    return locations_result(located, source, cleaning.period)


@arguments.checks_names()
def select_modes(
    x: UserObject = None,
    *,
    alpha: float = 0.05,
    max_modes: int = 10,
    n_resamples: int = 999,
    early_stop: bool = False,
    counts: UserObject = None,
    edges: UserObject = None,
    groups: UserObject = None,
    dim: UserObject = None,
    layer: str | None = None,
    size_factors: UserObject = None,
    axis: int | None = 0,
    rng: Rng = None,
    progress: Progress = "auto",
    method: str = "acr",
    support: Support = None,
    calibration: str | Calibration | None = None,
    statistic: StatisticFunction | None = None,
    approximate: bool = False,
    correction: Correction = None,
    resolution: Resolution = "auto",
    n_jitters: int | None = None,
    spikes: Spikes = "keep",
    nan_policy: NanPolicy = "propagate",
    backend: BackendName = "auto",
    min_mass: float = 0.0,
    period: float | None = None,
    placement: Placement = "auto",
) -> ModeSelection:
    """Test k = 1, 2, ... modes until one is not rejected at level `alpha`, and locate them.

    This is the paper's procedure, except that it goes on while `find_modes` would count more.
    Arguments that are not listed here are as in `modetest`.

    Args:
        alpha: The level of each test.
        max_modes: The last k to test. If it too is rejected, `n_modes` is NaN and
            `status` says so. `find_modes` has no such limit.
        placement: As in `locate_modes`.

    >>> import modetest_jax as mt
    >>> mt.select_modes(mt.datasets.load("stamps"), rng=0).n_modes
    4
    """
    alpha = arguments.probability("alpha", alpha)
    most = arguments.integer("max_modes", max_modes, arguments.MAX_K)
    seed = arguments.root_seed(rng)
    options = Options(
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
    plans = [make_plan(k, seed, **options) for k in range(1, most + 1)]
    stage = plans[0].only_stage(n_resamples, early_stop)
    stage.require_reach(alpha, f"alpha={alpha:g}")
    source = as_source(
        x, axis, counts, groups, edges, dim=dim, layer=layer, size_factors=size_factors, seed=seed
    )
    task = BlockSelection(plans, stage, alpha, check_placement(placement), source.alone)
    place = running(plans[0].backend, source.n_values * stage.stop)
    with place, progress_bar(progress, None, "Testing k = 1, 2, ...") as advance:
        selected = gather(task, source, advance)
    return selection_result(selected, source, task)
