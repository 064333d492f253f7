"""The histogram of a sample, in a view that stray values cannot squash."""

import numpy as np
from matplotlib.axes import Axes

from modetest_jax._arrays import Floats
from modetest_jax._cells.cell_grid import cell_of
from modetest_jax._places.local_density import NormalMixture, first_density
from modetest_jax._plots.bulk import bulk
from modetest_jax._plots.style import GREY
from modetest_jax._samples.prepared import PlottedSample
from modetest_jax._wording import plural

_FEWEST_BINS, _MOST_BINS = 10, 100
_POINTS = 600
_MARGIN = 0.08  # Of the view.
_HEADROOM = 3  # A curve is cut off at this many times the tallest bar.


class Bars:
    """A sample on the line, with what is needed to draw over it."""

    axis_names = "value", "density"

    def __init__(self, ax: Axes, sample: PlottedSample, in_view: Floats | None) -> None:
        _bars(ax, sample, in_view)
        self.ax = ax

    def coordinates(self, values: Floats) -> Floats:
        return values

    def heights(self, densities: Floats) -> Floats:
        return densities

    def points(self, also: Floats) -> Floats:
        """Across the view, in order."""
        view = self.ax.get_xlim()
        return np.unique(np.clip(np.append(np.linspace(*view, _POINTS), also), *view))

    def density(self, mixture: NormalMixture, points: Floats) -> Floats:
        return first_density(mixture, points)

    def curve(self, points: Floats, densities: Floats, color: str, label: str) -> None:
        self.ax.plot(points, densities, color=color, label=label)

    def keep_bars_in_sight(self) -> None:
        """After a curve whose spikes may dwarf every bar."""
        tallest = max(bar.get_height() for bar in self.ax.containers[-1])
        self.ax.set_ylim(0, min(self.ax.get_ylim()[1], _HEADROOM * tallest))


def _bars(ax: Axes, shown: PlottedSample, modes: Floats | None) -> None:
    """Draw the data, in whole cells if they have any.

    The view holds all of `modes`, and the legend counts the values beyond it.
    """
    sample, cell_grid = shown.sample, shown.cell_grid
    low, high = bulk(sample, modes)
    bins = int(np.clip(2 * np.sqrt(sample.n), _FEWEST_BINS, _MOST_BINS))
    edges = np.linspace(low, high, bins + 1)
    if cell_grid is not None:
        lows, widths = cell_of(cell_grid, edges)
        low, high = lows[0], lows[-1] + widths[-1]
        if len(cell_grid.starts) == 1:  # Equal bins, of as many cells as fit.
            width = widths[0] * max(1, round((edges[1] - edges[0]) / widths[0]))
            edges = low + width * np.arange((high - low - widths[0] / 2) // width + 2)
        else:
            edges = np.union1d(lows[:-1], high)
    counts, _ = np.histogram(sample.values, edges, weights=sample.counts)
    beyond = round(sample.n - counts.sum())
    name = f"data ({plural(beyond, 'value')} beyond the view)" if beyond else "data"
    heights = counts / sample.n / np.diff(edges)
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=GREY, label=name)
    ax.set_xlim(low - _MARGIN * (high - low), high + _MARGIN * (high - low))
