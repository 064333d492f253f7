"""Plots of a lone sample's modes."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from modetest_jax._arrays import Floats, Mask
from modetest_jax._places.local_density import NormalMixture
from modetest_jax._places.places import Places
from modetest_jax._plots.canvas import canvas_for
from modetest_jax._plots.style import BLUE, ORANGE, RED, get_axes, label, legend_below
from modetest_jax._samples.prepared import PlottedSample
from modetest_jax._samples.transforms import Transform
from modetest_jax._wording import plural


class Drawing(NamedTuple):
    """A sample and its modes, on the scale that was tested."""

    sample: PlottedSample
    density: NormalMixture
    name: str  # Of the density.
    places: Places
    is_spike: Mask  # For each mode.


def plot_modes(ax: Axes | None, drawing: Drawing) -> Axes:
    return plot_found(ax, drawing, np.empty((0, 2)), np.empty(0), Transform())


def plot_found(
    ax: Axes | None, drawing: Drawing, intervals: Floats, possible: Floats, scale: Transform
) -> Axes:
    sample, density, name, (modes, antimodes, heights, _, shares), is_spike = drawing
    canvas = canvas_for(get_axes(ax)[0], sample, np.union1d(modes, possible))
    ax, at = canvas.ax, canvas.coordinates
    # Points around each mode too, since a cluster may be far narrower than the view.
    points = canvas.points(modes[:, None] + (shares / heights)[:, None] * np.linspace(-2, 2, 41))
    canvas.curve(points, canvas.density(density, points), color=BLUE, label=name)
    top = ax.get_ylim()[1]  # A spike has no height, so it is marked here.
    heights = np.where(is_spike, top, np.minimum(canvas.heights(heights), top))
    for chosen, marker, kind in (~is_spike, "^", "modes"), (is_spike, "v", "spikes"):
        if chosen.any():
            ax.plot(
                at(modes[chosen]), heights[chosen], marker, color=RED, label=kind, clip_on=False
            )
    if len(antimodes):
        ax.vlines(at(antimodes), 0, top, colors="black", linestyles="dotted", label="antimodes")
    for number, (low, high) in enumerate(at(intervals)):
        band = None if number else "95% intervals"
        ax.axvspan(low, high, color=RED, alpha=0.15, linewidth=0, label=band)
    if len(possible):
        ax.vlines(at(possible), 0, top, colors=ORANGE, linestyles="dashed", label="possible modes")
    ax.set_ylim(0, top)
    legend_below(ax, 3 if len(intervals) else 4)
    label(ax, plural(len(modes), "mode"), *canvas.axis_names)
    if scale.name is not None:
        _label_in_data_units(ax, scale)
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
