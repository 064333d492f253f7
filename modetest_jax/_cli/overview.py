"""One sheet with every view of a sample."""

import modetest_jax as mt
from modetest_jax._engine.plan import Options
from modetest_jax._extras import needing
from modetest_jax._plots.results import plot_null
from modetest_jax._readers.choice import Column
from modetest_jax._samples.status import OK
from modetest_jax._wording import plural

with needing("matplotlib"):
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LISTED_TESTS = 5


def _title(name: str, chosen: mt.ModeSelection) -> str:
    tests = [f"k = {k}: {pvalue:.2g}" for k, pvalue in enumerate(chosen.pvalues, 1)]
    summary = "p-values for " + ", ".join(tests[-_LISTED_TESTS:]) if tests else "no test"
    return f"{name}: {summary}" if chosen.status == OK else f"{name}: {summary} ({chosen.status})"


def _located(column: Column, chosen: mt.ModeSelection) -> mt.ModeLocations:
    if len(chosen.modes):
        return chosen
    _, x, counts, edges = column
    return mt.locate_modes(
        x, counts=counts, edges=edges, nan_policy="omit", placement="auto", period=chosen.period
    )


def _draw_null(
    ax: Axes, column: Column, chosen: mt.ModeSelection, seed: int | None, options: Options
) -> None:
    if len(chosen.pvalues) == 0:
        ax.set_axis_off()
        return
    _, x, counts, edges = column
    k = max(1, len(chosen.pvalues) - 1)  # The last that was rejected, if any was.
    test = mt.modetest(
        x, k, counts=counts, edges=edges, n_resamples=chosen.n_resamples, rng=seed, **options
    )
    plot_null(test, ax)


def found_figure(name: str, found: mt.FoundModes) -> Figure:
    figure = Figure(figsize=(8, 5), layout="constrained")
    found.plot(figure.subplots())
    figure.suptitle(name, parse_math=False)
    return figure


def overview(
    column: Column, chosen: mt.ModeSelection, seed: int | None, options: Options
) -> Figure:
    """A figure that is not tied to a screen. `options` are those that `chosen` was tested with."""
    name, x, counts, _ = column
    title = _title(name, chosen)
    if chosen.period is not None:  # The maps have no circular form.
        figure = Figure(figsize=(11, 5), layout="constrained")
        modes, null = figure.subplots(1, 2)
        _located(column, chosen).plot(modes)
        _draw_null(null, column, chosen, seed, options)
        figure.suptitle(title, parse_math=False)
        return figure

    figure = Figure(figsize=(15, 8.5), layout="constrained")
    (modes, null, curves), (tree, forest, sizer) = figure.subplots(2, 3)
    _located(column, chosen).plot(modes)
    _draw_null(null, column, chosen, seed, options)
    k = max(1, len(chosen.modes))
    mt.excess_mass_curves(x, k, counts=counts, nan_policy="omit").plot(curves)

    # A stray value would stretch the maps' grids until the rest fell in one cell.
    low, high = modes.get_xlim()
    beyond = (x < low) | (x > high)
    strays = int(beyond.sum() if counts is None else counts[beyond].sum())
    if strays:
        title += f"; the maps leave out {plural(strays, 'far value')}"
    figure.suptitle(title, parse_math=False)
    shown, repeats = x[~beyond], None if counts is None else counts[~beyond]
    mt.mode_tree(shown, counts=repeats, nan_policy="omit").plot(tree)
    mt.mode_forest(shown, rng=seed, counts=repeats, nan_policy="omit").plot(forest)
    mt.sizer(shown, rng=seed, counts=repeats, nan_policy="omit").plot(sizer)
    for ax in (modes, tree, forest, sizer):
        ax.set_xlabel(name, parse_math=False)
        ax.set_xlim(modes.get_xlim())
    return figure
