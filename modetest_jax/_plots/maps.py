"""Plots of the exploratory tools."""

from typing import Any

import numpy as np

from modetest_jax._extras import require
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


def _bandwidth_axes(ax: Any, scale: str, title: str) -> Any:
    ticker = require("matplotlib.ticker")
    ax.set_yscale(scale)
    low, high = ax.get_ylim()
    if scale == "log":
        steps = (1,) if high > 1000 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    return label(ax, title, "value", "bandwidth")


def plot_tree(tree: Any, ax: Any) -> Any:
    ax = get_axes(ax)[0]
    for branch in tree.branches:
        ax.plot(
            branch.locations,
            branch.bandwidths,
            color=BLUE,
            marker="." * (len(branch.locations) == 1),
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
        if last - height > 0.055:
            ax.text(
                1.01, height, f"$h_{{{k}}}$", transform=ax.transAxes, va="center", fontsize="small"
            )
            last = height
    return ax


def plot_forest(forest: Any, ax: Any) -> Any:
    ax = get_axes(ax)[0]
    image = ax.pcolormesh(
        forest.grid, forest.bandwidths, forest.shares, cmap="Blues", vmin=0, shading="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label="share of resamples with a mode")
    return _bandwidth_axes(ax, forest.scale, f"Mode forest, {forest.n_resamples:,} resamples")


def plot_sizer(sizer: Any, ax: Any) -> Any:
    ax = get_axes(ax)[0]
    colours = {
        "decreasing": ORANGE,
        "no clear slope": "#F4F4F4",
        "increasing": BLUE,
        "too sparse": "#888888",
    }
    cmap = require("matplotlib.colors").ListedColormap(list(colours.values()))
    ax.pcolormesh(
        sizer.grid, sizer.bandwidths, sizer.codes, cmap=cmap, vmin=-1.5, vmax=2.5, shading="nearest"
    )
    patch = require("matplotlib.patches").Patch
    legend_below(ax, 4, handles=[patch(fc=c, ec="grey", label=name) for name, c in colours.items()])
    return _bandwidth_axes(ax, sizer.scale, f"SiZer, {sizer.rule} rule, α = {sizer.alpha:g}")


def plot_curves(curves: Any, ax: Any) -> Any:
    ax = get_axes(ax)[0]
    for j, curve in enumerate(curves.curves):
        style = {
            "color": PALETTE[j % len(PALETTE)],
            "linestyle": ("-", "--", ":")[j // len(PALETTE) % 3],
        }
        ax.plot(curves.levels, curve, label=f"{j + 1} interval{'s' * (j > 0)}", **style)
    ax.set_ylim(0, 1.02)
    ax.locator_params(axis="x", nbins=5)
    legend_below(ax, 4)
    return label(ax, "Excess mass", "level λ (density)", "excess mass")
