"""Rose diagrams. A radius is the root of a density, so that areas show shares of the data."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.projections.polar import PolarAxes

from modetest_jax._api.results.modes import Modes
from modetest_jax._arrays import Floats
from modetest_jax._cells.circle import wrapped
from modetest_jax._cells.ruler import NUDGE, cell_of
from modetest_jax._places.local_density import Bumps, first_density
from modetest_jax._plots.style import BLUE, GREY, RED
from modetest_jax._resampling.tables import Table
from modetest_jax._samples.prepared import Shown

_FEWEST_PETALS, _MOST_PETALS = 12, 72
_POINTS = 720
_HEADROOM = 2  # A curve is cut off at this many times the longest petal.
_KERNEL_REACH = 6  # Bandwidths.
_TICK_COUNTS = 8, 12, 7, 10, 6, 5, 4  # The first that gives whole numbers is taken.
_RADIAN_TICKS = "0", "π/4", "π/2", "3π/4", "π", "5π/4", "3π/2", "7π/4"


def polar(ax: Axes, period: float) -> PolarAxes:
    """`ax`, or polar axes in its place. Radians run as in mathematics, and the rest as a clock."""
    if not isinstance(ax, PolarAxes):
        figure, place, box = ax.figure, ax.get_subplotspec(), ax.get_position().bounds
        assert isinstance(figure, Figure | SubFigure)
        ax.remove()
        ax = figure.add_subplot(place, polar=True) if place else figure.add_axes(box, polar=True)
    assert isinstance(ax, PolarAxes)
    if math.isclose(period, 2 * math.pi, rel_tol=1e-3):
        ax.set_xticks(np.arange(8) * math.pi / 4, _RADIAN_TICKS)
    else:
        count = next((count for count in _TICK_COUNTS if period % count == 0), 12)
        ticks = np.arange(count) * period / count
        digits = 3 if period % count else 6
        ax.set_xticks(angles(ticks, period), [f"{tick:.{digits}g}" for tick in ticks])
        ax.set_theta_zero_location("N")
        ax.set_theta_direction(-1)
    ax.set_yticks([])
    ax.set_axisbelow(True)
    return ax


def angles(values: Floats, period: float) -> Floats:
    return values * (2 * math.pi / period)


def petals(ax: PolarAxes, shown: Shown) -> None:
    """Draw the data, in whole cells if they have any."""
    tally, ruler, period, direction = shown
    assert period is not None
    count = int(np.clip(2 * np.sqrt(tally.n), _FEWEST_PETALS, _MOST_PETALS))
    if ruler is None:
        edges = np.linspace(0, period, count + 1)
    else:
        marks = ruler.starts[0] + (np.arange(count) + NUDGE) * period / count
        edges = np.append(np.unique(cell_of(ruler, marks)[0]), ruler.starts[0] + period)
    counts, _ = np.histogram(wrapped(tally.values, period, edges[0]), edges, weights=tally.counts)
    radii = np.sqrt(counts / tally.n / np.diff(edges))
    centres = angles(direction * (edges[1:] + edges[:-1]) / 2, period)
    widths = angles(np.diff(edges), period)
    ax.bar(centres, radii, widths, color=GREY, edgecolor="white", linewidth=0.5, label="data")


def _curve(ax: PolarAxes, points: Floats, heights: Floats, period: float, name: str) -> None:
    longest = max(bar.get_height() for bar in ax.containers[-1])
    radii = np.sqrt(np.append(heights, heights[0]))
    ax.plot(angles(np.append(points, points[0] + period), period), radii, color=BLUE, label=name)
    ax.set_ylim(0, 1.08 * np.clip(radii.max(), longest, _HEADROOM * longest))


def draw_table(ax: PolarAxes, table: Table, period: float, name: str) -> None:
    edges = np.linspace(0, period, _POINTS + 1)
    heights = np.diff(np.interp(edges, table.knots, table.cdf)) / np.diff(edges)
    _curve(ax, (edges[1:] + edges[:-1]) / 2, heights, period, name)


def _wrapped_density(bumps: Bumps, points: Floats, period: float) -> Floats:
    reach = _KERNEL_REACH * bumps.bandwidths.max()
    low, high = bumps.centres.min() - reach, bumps.centres.max() + reach
    images = wrapped(points, period, low) + period * np.arange((high - low) // period + 1)[:, None]
    return np.asarray(first_density(bumps, images.ravel()).reshape(images.shape).sum(0))


def draw_locations(ax: PolarAxes, result: Modes, name: str) -> None:
    assert result._lone is not None and result.period is not None
    (shown, density, spikes), period = result._lone, result.period
    petals(ax, shown)
    # Points around each mode too, since a cluster may be far narrower than a step.
    widths = result.shares / result.mode_density
    around = result.modes[:, None] + widths[:, None] * np.linspace(-2, 2, 41)
    points = np.unique(wrapped(np.append(np.linspace(0, period, _POINTS), around), period))
    _curve(ax, points, _wrapped_density(density, shown.direction * points, period), period, name)

    rim, places = ax.get_ylim()[1], angles(result.modes, period)
    is_spike = np.isin(result.modes, spikes)
    radii = np.where(is_spike, rim, np.minimum(np.sqrt(result.mode_density), rim))
    for chosen, marker, kind in (~is_spike, "^", "modes"), (is_spike, "v", "spikes"):
        if chosen.any():
            ax.plot(places[chosen], radii[chosen], marker, color=RED, label=kind, clip_on=False)
    cuts = angles(result.antimodes, period)
    ax.vlines(cuts, 0, rim, colors="black", linestyles="dotted", label="antimodes")
