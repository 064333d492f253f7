"""One sheet with every view of a sample."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import modetest_jax as mt
from modetest_jax._extras import needing
from modetest_jax._files import replacing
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
    _, x, counts, edges, weights, _ = column
    return mt.locate_modes(
        x,
        counts=counts,
        edges=edges,
        weights=weights,
        nan_policy="omit",
        placement="auto",
        period=chosen.period,
    )


def save_plot(plot: Callable[[Axes], Axes], path: Path, name: str = "") -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    plot(figure.subplots())
    figure.suptitle(name, parse_math=False)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=100)


def overview(
    column: Column, chosen: mt.ModeSelection, test: mt.ModeTestResult | None, seed: int | None
) -> Figure:
    """A figure that is not tied to a screen. It shows the null distribution of `test`."""
    # They have no circular form, and take the values as equal and independent.
    has_maps = chosen.period is None and not chosen._design_notes
    figure = Figure(figsize=(15, 8.5) if has_maps else (11, 5), layout="constrained")
    modes, null, *maps = np.ravel(figure.subplots(*(2, 3) if has_maps else (1, 2)))
    _located(column, chosen).plot(modes)
    if test is None:
        null.set_axis_off()
    else:
        test._plot_null(null)
    note = _draw_maps(column, chosen, seed, modes, maps) if has_maps else ""
    figure.suptitle(_title(column.name, chosen) + note, parse_math=False)
    return figure


def _draw_maps(
    column: Column, chosen: mt.ModeSelection, seed: int | None, modes: Axes, maps: list[Axes]
) -> str:
    """Over the view of `modes`. Returns a note for the title."""
    (name, x, counts, *_), (curves, tree, forest, sizer) = column, maps
    k = max(1, len(chosen.modes))
    mt.excess_mass_curves(x, k, counts=counts, nan_policy="omit").plot(curves)

    # A stray value would stretch the maps' grids until the rest fell in one cell.
    low, high = modes.get_xlim()
    beyond = (x < low) | (x > high)
    strays = int(beyond.sum() if counts is None else counts[beyond].sum())
    shown, repeats = x[~beyond], None if counts is None else counts[~beyond]
    mt.mode_tree(shown, counts=repeats, nan_policy="omit").plot(tree)
    mt.mode_forest(shown, rng=seed, counts=repeats, nan_policy="omit").plot(forest)
    mt.sizer(shown, rng=seed, counts=repeats, nan_policy="omit").plot(sizer)
    for ax in (modes, tree, forest, sizer):
        ax.set_xlabel(name, parse_math=False)
        ax.set_xlim(modes.get_xlim())
    return f"; the maps leave out {plural(strays, 'far value')}" if strays else ""
