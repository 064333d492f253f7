"""`find_modes`: how many modes there are, and where, by splitting."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._api.results.found import FoundModes, found_result
from modetest_jax._arguments import BackendName, Data, NanPolicy, Progress, Rng, SpikePolicy
from modetest_jax._engine.find_task import BlockFinding
from modetest_jax._engine.gathering import gather
from modetest_jax._engine.options import Options, Resolution, public
from modetest_jax._engine.plan import make_plan
from modetest_jax._engine.progress import progress_bar
from modetest_jax._engine.scales import occurring
from modetest_jax._engine.splitting import Splitting
from modetest_jax._samples.transforms import Transform


@public(
    max_modes="it finds any number of modes; leave that out",
    method="it runs the robust test and ACR; for another method, use select_modes",
)
def find_modes(
    x: Data | None = None,
    *,
    alpha: float = 0.05,
    transform: str | None = None,
    cofactor: float | None = None,
    n_resamples: int | None = None,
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
    resolution: Resolution = "auto",
    spikes: SpikePolicy = "keep",
    nan_policy: NanPolicy = "propagate",
    backend: BackendName = "auto",
    min_mass: float = 0.0,
    period: float | None = None,
) -> FoundModes:
    """Count the modes of a distribution, and say where each is and how sure it is.

    The sample is tested for one mode. If that is rejected, it is cut at its strongest valley,
    and each part is tested in turn.

    Args:
        alpha: About the chance of counting a mode that is not there.
        transform: Seek the modes on this scale, and report them in the data's units: "log",
            "log10", "log1p", "asinh" or "logit". A `resolution` is then a step on that scale.
        cofactor: "asinh" is of x over this. The default is 150.
        n_resamples: The most that one test draws. The default is 50 / alpha, less one.
        min_mass: Ignore a valley whose excess mass is under this share of the data.

    Returns:
        Each mode's place, interval, share and p-value; the cut points between them; and further
        modes that are only `possible`. A sample that cannot be tested has NaN, with the reason
        in `status`.

    Examples:
        >>> import modetest_jax as mt
        >>> found = mt.find_modes(mt.datasets.load("faithful_eruptions"), rng=0)
        >>> found.n_modes, found.modes.round(1)
        (2, array([1.9, 4.4]))
    """
    options = Options.checked(locals())
    scale = Transform.checked(transform, cofactor)
    if transform is not None and period is not None:
        raise ValueError("A circle has no other scale; with a period, leave transform out.")
    plan = make_plan(options)
    if n_resamples is not None:
        n_resamples = arguments.integer("n_resamples", n_resamples, arguments.MAX_RESAMPLES)
    splitting = Splitting.like(plan, options.alpha, n_resamples)
    splitting.stage.require_reach(
        splitting.least_level, f"the level of a small basin at alpha={alpha:g}"
    )
    source = options.source()
    if source.alone and edges is None:
        scale(occurring(source.lone_block()))  # In a batch, a value off the scale gives a status.
    task, bar = (
        BlockFinding(splitting, plan.cleaning, scale),
        progress_bar(progress, None, "Splitting"),
    )
    with options.running(source, splitting.stage.stop), bar as advance:
        found = gather(task, source, advance)
    return found_result(found, source, task)
