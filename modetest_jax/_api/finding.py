"""`find_modes`: how many modes there are, and where, by splitting."""

from modetest_jax import _arguments as arguments
from modetest_jax._api.results.found import FoundModes, found_result
from modetest_jax._arguments import BackendName, NanPolicy, Progress, Rng, Spikes, UserObject
from modetest_jax._engine.blocks import gather
from modetest_jax._engine.finding import BlockFinding
from modetest_jax._engine.plan import Resolution, make_plan
from modetest_jax._engine.progress import progress_bar
from modetest_jax._engine.splitting import Splitting
from modetest_jax._runtime.devices import running
from modetest_jax._samples.sources import as_source
from modetest_jax._samples.transforms import Transform


@arguments.checks_names(
    max_modes="it finds any number of modes; leave that out",
    method="it runs the robust test and ACR; for another method, use select_modes",
)
def find_modes(
    x: UserObject = None,
    *,
    alpha: float = 0.05,
    transform: str | None = None,
    cofactor: float | None = None,
    n_resamples: int | None = None,
    counts: UserObject = None,
    edges: UserObject = None,
    groups: UserObject = None,
    dim: UserObject = None,
    layer: str | None = None,
    size_factors: UserObject = None,
    axis: int | None = 0,
    rng: Rng = None,
    progress: Progress = "auto",
    resolution: Resolution = "auto",
    spikes: Spikes = "keep",
    nan_policy: NanPolicy = "propagate",
    backend: BackendName = "auto",
    min_mass: float = 0.0,
    period: float | None = None,
) -> FoundModes:
    """Count the modes of a distribution, and say where each is and how sure it is.

    The sample is tested for one mode. If that is rejected, it is cut at its strongest valley,
    and each part is tested in turn. Arguments that are not listed here are as in `modetest`.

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
    alpha = arguments.probability("alpha", alpha)
    scale = Transform.checked(transform, cofactor)
    if transform is not None and period is not None:
        raise ValueError("A circle has no other scale; with a period, leave transform out.")
    plan = make_plan(
        1,
        arguments.root_seed(rng),
        resolution=resolution,
        spikes=spikes,
        nan_policy=nan_policy,
        backend=backend,
        min_mass=min_mass,
        period=period,
    )
    if n_resamples is not None:
        n_resamples = arguments.integer("n_resamples", n_resamples, arguments.MAX_RESAMPLES)
    splitting = Splitting.like(plan, alpha, n_resamples)
    splitting.stage.require_reach(
        splitting.least_level, f"the level of a small basin at alpha={alpha:g}"
    )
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
    task = BlockFinding(splitting, plan.cleaning, scale, source.alone)
    place = running(plan.backend, source.n_values * splitting.stage.stop)
    with place, progress_bar(progress, None, "Splitting") as advance:
        found = gather(task, source, advance)
    return found_result(found, source, task)
