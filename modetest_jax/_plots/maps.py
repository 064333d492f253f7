"""Plots of the exploratory tools."""

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from modetest_jax._explore.curves import ExcessMassCurves
from modetest_jax._explore.sizer import SiZer
from modetest_jax._explore.trees import ModeForest, ModeTree
from modetest_jax._plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    get_axes,
    label,
    legend_below,
)
from modetest_jax._wording import plural

_LABEL_HEIGHT = 0.055  # Of the axes.
_LINE_STYLES = ("-", "--", ":")


def _tick_steps(ratio: float) -> tuple[int, ...]:
    """Ticks in each decade, for a log axis whose ends have this ratio."""
    if ratio > 1000:
        return (1,)
    return (1, 2, 5) if ratio > 5 else tuple(range(1, 10))


def _bandwidth_axes(ax: Axes, scale: str, title: str) -> Axes:
    ax.set_yscale(scale)
    low, high = ax.get_ylim()
    if scale == "log":
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=_tick_steps(high / low)))
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    return label(ax, title, "value", "bandwidth")


def plot_tree(tree: ModeTree, ax: Axes | None) -> Axes:
    ax = get_axes(ax)[0]
    for branch in tree.branches:
        ax.plot(
            branch.locations,
            branch.bandwidths,
            color=BLUE,
            marker="." if len(branch.locations) == 1 else "",
        )
        if branch.parent is not None:
            parent, top = tree.branches[branch.parent], branch.bandwidths[0]
            joint = parent.locations[np.argmin(np.abs(parent.bandwidths - top))]
            ax.plot(
                [joint, branch.locations[0]], [top, top], color=RED, linestyle="--", linewidth=1
            )
    for h in tree.critical_bandwidths.values():
        ax.axhline(h, color=GREY, linewidth=0.6, zorder=0)
    _bandwidth_axes(ax, tree.scale, "Mode tree")

    # Label as many critical bandwidths as fit without touching.
    last = np.inf
    for k, h in tree.critical_bandwidths.items():
        height = (ax.transScale + ax.transLimits).transform((0, h))[1]
        if last - height > _LABEL_HEIGHT:
            ax.text(
                1.01, height, f"$h_{{{k}}}$", transform=ax.transAxes, va="center", fontsize="small"
            )
            last = height
    return ax


def plot_forest(forest: ModeForest, ax: Axes | None) -> Axes:
    ax = get_axes(ax)[0]
    image = ax.pcolormesh(
        forest.grid, forest.bandwidths, forest.shares, cmap="Blues", vmin=0, shading="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label="share of resamples with a mode")
    return _bandwidth_axes(ax, forest.scale, f"Mode forest, {forest.n_resamples:,} resamples")


def plot_sizer(sizer: SiZer, ax: Axes | None) -> Axes:
    ax = get_axes(ax)[0]
    colours = {
        "decreasing": ORANGE,
        "no clear slope": "#F4F4F4",
        "increasing": BLUE,
        "too sparse": "#888888",
    }
    cmap = ListedColormap(list(colours.values()))
    ax.pcolormesh(
        sizer.grid, sizer.bandwidths, sizer.codes, cmap=cmap, vmin=-1.5, vmax=2.5, shading="nearest"
    )
    entries: dict[str, Artist] = {name: Patch(fc=c, ec="grey") for name, c in colours.items()}
    legend_below(ax, 4, entries)
    return _bandwidth_axes(ax, sizer.scale, f"SiZer, {sizer.rule} rule, α = {sizer.alpha:g}")


def plot_curves(curves: ExcessMassCurves, ax: Axes | None) -> Axes:
    ax = get_axes(ax)[0]
    for j, curve in enumerate(curves.curves):
        cycle, colour = divmod(j, len(PALETTE))
        ax.plot(
            curves.levels,
            curve,
            color=PALETTE[colour],
            linestyle=_LINE_STYLES[cycle % len(_LINE_STYLES)],
            label=plural(j + 1, "interval"),
        )
    ax.set_ylim(0, 1.02)
    ax.locator_params(axis="x", nbins=5)
    legend_below(ax, 4)
    return label(ax, "Excess mass", "level λ (density)", "excess mass")
