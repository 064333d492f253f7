"""Plots of a projection with its valley, and of the graph of neighbouring clusters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._plots.bulk import bulk
from modetest_jax._plots.style import BLUE, GREY, RED, SKY, get_axes, label, legend_below

_FEWEST_BINS, _MOST_BINS = 10, 100
_SMALLEST_DOT, _LARGEST_DOT = 120, 700  # Areas, in square points.


def plot_projection(axes: Axes | None, projection: Floats, cut: float, pvalue: float) -> Axes:
    ax, values = get_axes(axes)[0], np.sort(projection[np.isfinite(projection)])
    view = bulk(FrequencyTable.of(values), np.array([cut]) if np.isfinite(cut) else None)
    bins = int(np.clip(2 * np.sqrt(len(values)), _FEWEST_BINS, _MOST_BINS))
    sides = [values[~(values > cut)], values[values > cut]]
    names = [f"{len(side):,} rows" for side in sides]
    ax.hist(sides, bins, range=view, stacked=True, color=[SKY, BLUE], label=names)
    ax.axvline(cut, color=RED, linestyle=":", label="deepest valley")
    legend_below(ax, 3)
    return label(ax, f"The most bimodal projection: p = {pvalue:.3g}", "X @ direction", "rows")


def plot_graph(
    axes: Axes | None,
    places: Floats,
    sizes: Indices,
    names: np.ndarray,
    edges: Indices,
    distinct: Mask,
) -> Axes:
    ax = get_axes(axes)[0]
    kinds = (distinct, GREY, ":", "distinct"), (~distinct, RED, "-", "not shown to be distinct")
    for chosen, colour, style, name in kinds:
        lines = list(places[edges[chosen]])
        ax.add_collection(LineCollection(lines, colors=colour, linestyles=style, label=name))
    present = sizes > 0
    areas = _SMALLEST_DOT + _LARGEST_DOT * sizes[present] / sizes.max()
    ax.scatter(
        places[present, 0], places[present, 1], areas, color=SKY, edgecolors="white", zorder=2
    )
    for (x, y), name in zip(places[present], names[present], strict=True):
        ax.text(x, y, str(name), ha="center", va="center", fontsize="small", parse_math=False)
    ax.margins(0.12)
    ax.set(xticks=[], yticks=[])
    legend_below(ax, 2)
    return label(ax, "Neighbouring clusters", "first axis of the centres", "second axis")
