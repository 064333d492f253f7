"""Rose diagrams. A radius is the root of a density, so that areas show shares of the data."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.projections.polar import PolarAxes

from modetest_jax._arrays import Floats
from modetest_jax._cells.cell_grid import NUDGE, cell_of
from modetest_jax._geometry.turns import wrapped
from modetest_jax._places.local_density import NormalMixture, first_density
from modetest_jax._plots.style import GREY
from modetest_jax._samples.prepared import PlottedSample

_FEWEST_PETALS, _MOST_PETALS = 12, 72
_POINTS = 720
_HEADROOM = 2  # A curve is cut off at this many times the longest petal.
_KERNEL_REACH = 6  # Bandwidths.
_TICK_COUNTS = 8, 12, 7, 10, 6, 5, 4  # The first that gives whole numbers is taken.
_RADIAN_TICKS = "0", "π/4", "π/2", "3π/4", "π", "5π/4", "3π/2", "7π/4"


class Rose:
    """A sample on a circle, with the methods of a `Bars`."""

    axis_names = "", ""

    def __init__(self, ax: Axes, sample: PlottedSample, in_view: Floats | None) -> None:
        assert sample.geometry.period is not None
        self.period = sample.geometry.period
        self.ax = _polar(ax, self.period)
        _petals(self.ax, sample, self.period)

    def coordinates(self, values: Floats) -> Floats:
        return _angles(values, self.period)

    def heights(self, densities: Floats) -> Floats:
        return np.sqrt(densities)

    def points(self, also: Floats) -> Floats:
        even = np.linspace(0, self.period, _POINTS)
        return np.unique(wrapped(np.append(even, also), self.period))

    def density(self, mixture: NormalMixture, points: Floats) -> Floats:
        reach = _KERNEL_REACH * mixture.bandwidths.max()
        low, high = mixture.centres.min() - reach, mixture.centres.max() + reach
        turns = np.arange((high - low) // self.period + 1)[:, None]
        images = wrapped(points, self.period, low) + self.period * turns
        return first_density(mixture, images.ravel()).reshape(images.shape).sum(0)

    def curve(self, points: Floats, densities: Floats, color: str, label: str) -> None:
        longest = max(bar.get_height() for bar in self.ax.containers[-1])
        angles = self.coordinates(np.append(points, points[0] + self.period))
        radii = self.heights(np.append(densities, densities[0]))
        self.ax.plot(angles, radii, color=color, label=label)
        self.ax.set_ylim(0, 1.08 * np.clip(radii.max(), longest, _HEADROOM * longest))

    def keep_bars_in_sight(self) -> None:
        """Every curve already does."""


def _polar(ax: Axes, period: float) -> PolarAxes:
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
        ax.set_xticks(_angles(ticks, period), [f"{tick:.{digits}g}" for tick in ticks])
        ax.set_theta_zero_location("N")
        ax.set_theta_direction(-1)
    ax.set_yticks([])
    ax.set_axisbelow(True)
    return ax


def _angles(values: Floats, period: float) -> Floats:
    return values * (2 * math.pi / period)


def _petals(ax: PolarAxes, shown: PlottedSample, period: float) -> None:
    """Draw the data, in whole cells if they have any."""
    sample, cell_grid, _, direction = shown
    count = int(np.clip(2 * np.sqrt(sample.n), _FEWEST_PETALS, _MOST_PETALS))
    if cell_grid is None:
        edges = np.linspace(0, period, count + 1)
    else:
        marks = cell_grid.starts[0] + (np.arange(count) + NUDGE) * period / count
        edges = np.append(np.unique(cell_of(cell_grid, marks)[0]), cell_grid.starts[0] + period)
    counts, _ = np.histogram(wrapped(sample.values, period, edges[0]), edges, weights=sample.counts)
    radii = np.sqrt(counts / sample.n / np.diff(edges))
    centres = _angles(direction * (edges[1:] + edges[:-1]) / 2, period)
    widths = _angles(np.diff(edges), period)
    ax.bar(centres, radii, widths, color=GREY, edgecolor="white", linewidth=0.5, label="data")
