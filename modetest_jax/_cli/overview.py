"""One sheet with every view of a sample."""

import modetest_jax as mt
from modetest_jax._engine.plan import Options
from modetest_jax._extras import needing
from modetest_jax._plots.results import plot_null
from modetest_jax._readers.sheet import Column
from modetest_jax._samples.status import OK

with needing("matplotlib"):
    from matplotlib.figure import Figure

_LISTED_TESTS = 5


def _title(name: str, chosen: mt.ModeSelection) -> str:
    tests = [f"k = {k}: {pvalue:.2g}" for k, pvalue in enumerate(chosen.pvalues, 1)]
    summary = "p-values for " + ", ".join(tests[-_LISTED_TESTS:]) if tests else "no test"
    return f"{name}: {summary}" if chosen.status == OK else f"{name}: {summary} ({chosen.status})"


def overview(
    column: Column, chosen: mt.ModeSelection, seed: int | None, options: Options
) -> Figure:
    """A figure that is not tied to a screen. `options` are those that `chosen` was tested with."""
    name, x, counts = column
    figure = Figure(figsize=(15, 8.5), layout="constrained")
    figure.suptitle(_title(name, chosen), parse_math=False)
    (modes, null, curves), (tree, forest, sizer) = figure.subplots(2, 3)

    located = chosen if len(chosen.modes) else mt.locate_modes(x, counts=counts, nan_policy="omit")
    located.plot(modes)
    k = max(1, len(chosen.modes))
    mt.excess_mass_curves(x, k, counts=counts, nan_policy="omit").plot(curves)
    mt.mode_tree(x, counts=counts, nan_policy="omit").plot(tree)
    mt.mode_forest(x, rng=seed, counts=counts, nan_policy="omit").plot(forest)
    mt.sizer(x, rng=seed, counts=counts, nan_policy="omit").plot(sizer)
    if len(chosen.pvalues):
        k = max(1, len(chosen.pvalues) - 1)  # The last that was rejected, if any was.
        test = mt.modetest(x, k, counts=counts, n_resamples=chosen.n_resamples, rng=seed, **options)
        plot_null(test, null)
    else:
        null.set_axis_off()
    for ax in (modes, tree, forest, sizer):
        ax.set_xlabel(name, parse_math=False)
        ax.set_xlim(modes.get_xlim())
    return figure
