"""Plots of a lone sample's modes."""

from dataclasses import replace
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from modetest_jax._api.results import FoundModes
from modetest_jax._api.results.modes import Modes
from modetest_jax._arrays import Floats
from modetest_jax._places.local_density import first_density
from modetest_jax._plots import rose
from modetest_jax._plots.sample import histogram
from modetest_jax._plots.style import BLUE, ORANGE, RED, get_axes, label, legend_below
from modetest_jax._samples.transforms import Transform
from modetest_jax._wording import plural


def plot_modes(result: Modes, name: str, ax: Axes | None, in_view: Floats | None = None) -> Axes:
    """`name` is that of the density. The view holds the modes, and whatever is `in_view`."""
    if not result._single:
        raise ValueError("Only one sample's modes can be plotted; call this on that sample alone.")
    if result._lone is None or len(result.modes) == 0:
        raise ValueError(f"There is no result to plot: {result.status}.")
    ax = get_axes(ax)[0]
    if result.period is not None:
        circle = rose.polar(ax, result.period)
        rose.draw_locations(circle, result, name)
        legend_below(circle, 4)
        return label(circle, plural(len(result.modes), "mode"), "", "")
    shown, density, spikes = result._lone
    view = histogram(
        ax, shown, np.union1d(result.modes, result.modes if in_view is None else in_view)
    )
    # Points around each mode too, since a cluster may be far narrower than the view.
    widths = result.shares / result.mode_density
    around = result.modes[:, None] + widths[:, None] * np.linspace(-2, 2, 41)
    points = np.unique(np.clip(np.append(np.linspace(*view, 400), around), *view))
    ax.plot(points, first_density(density, points), color=BLUE, label=name)
    # A spike has no height, so it is marked at the top.
    is_spike = np.isclose(result.modes[:, None], spikes, rtol=1e-12, atol=0).any(1)
    if not is_spike.all():
        ax.plot(
            result.modes[~is_spike], result.mode_density[~is_spike], "^", color=RED, label="modes"
        )
    if is_spike.any():
        top = np.full(is_spike.sum(), ax.get_ylim()[1])
        ax.plot(result.modes[is_spike], top, "v", color=RED, label="spikes")
    if len(result.antimodes):
        _verticals(ax, result.antimodes, "black", "dotted", "antimodes")
    legend_below(ax, 4)
    return label(ax, plural(len(result.modes), "mode"), "value", "density")


def _verticals(
    ax: Axes, places: Floats, colour: str, style: Literal["dotted", "dashed"], name: str
) -> None:
    full_height = ax.get_xaxis_transform()
    ax.vlines(places, 0, 1, colors=colour, linestyles=style, label=name, transform=full_height)


def plot_found(result: FoundModes, ax: Axes | None) -> Axes:
    scale = result._scale
    tested = replace(result, modes=scale(result.modes), antimodes=scale(result.antimodes))
    possible, intervals = scale(result.possible), scale(result.intervals)
    ax = plot_modes(tested, "local KDE", ax, possible)
    if result.period is not None:
        possible, intervals = (rose.angles(part, result.period) for part in (possible, intervals))
    for number, (low, high) in enumerate(intervals):
        name = None if number else "95% intervals"
        ax.axvspan(low, high, color=RED, alpha=0.15, linewidth=0, label=name)
    if len(possible):
        _verticals(ax, possible, ORANGE, "dashed", "possible modes")
    if scale.name is not None:
        _label_in_data_units(ax, scale)
    legend_below(ax, 3)
    return ax


def _label_in_data_units(ax: Axes, scale: Transform) -> None:
    low, high = ax.get_xlim()
    even = scale.back(np.linspace(low, high, 8)[1:-1])
    for digits in range(1, 16):  # The roundest values that are still about evenly spaced.
        ticks = np.array([float(f"{tick:.{digits}g}") for tick in even])
        if not scale.cannot_take(ticks).any() and np.all(np.diff(scale(ticks)) > (high - low) / 12):
            break
    ticks = ticks[~scale.cannot_take(ticks)]
    ax.set_xticks(scale(ticks), [f"{tick:.15g}" for tick in ticks])
    ax.set_xlim(low, high)
    label(ax, ax.get_title(), f"value, on the scale of {scale.of('x')}", "density on that scale")
