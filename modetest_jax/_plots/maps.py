"""Plots of the exploratory tools."""

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from modetest_jax._arrays import Floats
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


def plot_tree(
    ax: Axes | None,
    branches: list[tuple[Floats, Floats, int | None]],
    critical: dict[int, float],
    scale: str,
) -> Axes:
    ax = get_axes(ax)[0]
    for bandwidths, locations, parent in branches:
        ax.plot(locations, bandwidths, color=BLUE, marker="." if len(locations) == 1 else "")
        if parent is not None:
            (heights, places, _), top = branches[parent], bandwidths[0]
            joint = places[np.argmin(np.abs(heights - top))]
            ax.plot([joint, locations[0]], [top, top], color=RED, linestyle="--", linewidth=1)
    for h in critical.values():
        ax.axhline(h, color=GREY, linewidth=0.6, zorder=0)
    _bandwidth_axes(ax, scale, "Mode tree")

    # Label as many critical bandwidths as fit without touching.
    last = np.inf
    for k, h in critical.items():
        height = (ax.transScale + ax.transLimits).transform((0, h))[1]
        if last - height > _LABEL_HEIGHT:
            ax.text(
                1.01, height, f"$h_{{{k}}}$", transform=ax.transAxes, va="center", fontsize="small"
            )
            last = height
    return ax


def plot_forest(
    ax: Axes | None, grid: Floats, bandwidths: Floats, shares: Floats, scale: str, title: str
) -> Axes:
    ax = get_axes(ax)[0]
    image = ax.pcolormesh(grid, bandwidths, shares, cmap="Blues", vmin=0, shading="nearest")
    ax.figure.colorbar(image, ax=ax, label="share of resamples with a mode")
    return _bandwidth_axes(ax, scale, title)


def plot_sizer(
    ax: Axes | None, grid: Floats, bandwidths: Floats, codes: np.ndarray, scale: str, title: str
) -> Axes:
    ax = get_axes(ax)[0]
    colours = {
        "decreasing": ORANGE,
        "no clear slope": "#F4F4F4",
        "increasing": BLUE,
        "too sparse": "#888888",
    }
    cmap = ListedColormap(list(colours.values()))
    ax.pcolormesh(grid, bandwidths, codes, cmap=cmap, vmin=-1.5, vmax=2.5, shading="nearest")
    entries: dict[str, Artist] = {name: Patch(fc=c, ec="grey") for name, c in colours.items()}
    legend_below(ax, 4, entries)
    return _bandwidth_axes(ax, scale, title)


def plot_curves(ax: Axes | None, levels: Floats, curves: Floats) -> Axes:
    ax = get_axes(ax)[0]
    for j, curve in enumerate(curves):
        cycle, colour = divmod(j, len(PALETTE))
        ax.plot(
            levels,
            curve,
            color=PALETTE[colour],
            linestyle=_LINE_STYLES[cycle % len(_LINE_STYLES)],
            label=plural(j + 1, "interval"),
        )
    ax.set_ylim(0, 1.02)
    ax.locator_params(axis="x", nbins=5)
    legend_below(ax, 4)
    return label(ax, "Excess mass", "level λ (density)", "excess mass")
