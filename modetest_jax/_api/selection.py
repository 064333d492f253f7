"""`select_modes` and `locate_modes`: how many modes there are, and where."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from modetest_jax._api.results.modes import (
    ModeLocations,
    ModeSelection,
    locations_result,
    selection_result,
)
from modetest_jax._arguments import (
    BackendName,
    Data,
    NanPolicy,
    Placement,
    Progress,
    Rng,
    SpikePolicy,
    Support,
)
from modetest_jax._engine.gathering import gather
from modetest_jax._engine.options import Correction, Options, Resolution, public
from modetest_jax._engine.plan import make_plan
from modetest_jax._engine.progress import progress_bar
from modetest_jax._engine.select_task import BlockLocation, BlockSelection
from modetest_jax._statistics.user_defined import StatisticFunction
from modetest_jax.calibrations._base import Calibration


@public()
def locate_modes(
    x: Data | None = None,
    k: int = 1,
    *,
    support: Support = None,
    axis: int | None = 0,
    counts: Data | None = None,
    edges: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    dim: Hashable | Sequence[Hashable] = None,
    layer: str | None = None,
    weights: Data | None = None,
    nan_policy: NanPolicy = "propagate",
    placement: Placement = "critical-bandwidth",
    period: float | None = None,
) -> ModeLocations:
    """The places of `k` modes, and of the antimodes between them.

    There are fewer than `k` when no amount of smoothing gives exactly `k`, as in
    some symmetric samples.

    Returns:
        The modes, the cut points between them, the density at each, and the shares of the data.

    Examples:
        >>> import modetest_jax as mt
        >>> mt.locate_modes(mt.datasets.load("stamps"), 4).modes.round(3)
        array([0.079, 0.091, 0.101, 0.108])
    """
    options = Options.checked(locals())
    cleaning, source = options.cleaning(options.k), options.source()
    if placement != "critical-bandwidth":  # Which takes the values as they are.
        cleaning = replace(cleaning, resolution=None, spikes="keep")
    with options.running(source):
        located = gather(BlockLocation(cleaning, options.placement), source)
    return locations_result(located, source, cleaning)


@public()
def select_modes(
    x: Data | None = None,
    *,
    alpha: float = 0.05,
    max_modes: int = 10,
    n_resamples: int = 999,
    early_stop: bool = False,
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
    placement: Placement = "auto",
) -> ModeSelection:
    """Test k = 1, 2, ... modes until one is not rejected at level `alpha`, and locate them.

    This is the paper's procedure, except that it goes on while `find_modes` would count more.

    Args:
        max_modes: The last k to test. If it too is rejected, `n_modes` is NaN and
            `status` says so. `find_modes` has no such limit.
        n_resamples: The number of bootstrap resamples for each k.

    Returns:
        The count, the p-value for each k that was tested, and the places of the modes.

    Examples:
        >>> import modetest_jax as mt
        >>> mt.select_modes(mt.datasets.load("stamps"), rng=0).n_modes
        4
    """
    options = Options.checked(locals())
    plans = [make_plan(replace(options, k=k)) for k in range(1, options.max_modes + 1)]
    stage = plans[0].only_stage(n_resamples, options.early_stop)
    stage.require_reach(options.alpha, f"alpha={options.alpha:g}")
    source = options.source()
    task = BlockSelection(plans, stage, options.alpha, options.placement, source.alone)
    bar = progress_bar(progress, None, "Testing k = 1, 2, ...")
    with options.running(source, stage.stop), bar as advance:
        selected = gather(task, source, advance)
    return selection_result(selected, source, task)
