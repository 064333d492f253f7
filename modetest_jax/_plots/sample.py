"""The histogram of a sample, in a view that stray values cannot squash."""

import numpy as np
from matplotlib.axes import Axes

from modetest_jax._arrays import Floats
from modetest_jax._cells.ruler import cell_of
from modetest_jax._plots.bulk import bulk
from modetest_jax._plots.style import GREY
from modetest_jax._samples.prepared import Shown
from modetest_jax._wording import plural

_FEWEST_BINS, _MOST_BINS = 10, 100
_MARGIN = 0.08  # Of the view.
_HEADROOM = 3  # A curve is cut off at this many times the tallest bar.


def histogram(ax: Axes, shown: Shown, modes: Floats | None = None) -> tuple[float, float]:
    """Draw the data, in whole cells if they have any, and return the view.

    The view holds all of `modes`, and the legend counts the values beyond it.
    """
    tally, ruler = shown.tally, shown.ruler
    low, high = bulk(tally, modes)
    bins = int(np.clip(2 * np.sqrt(tally.n), _FEWEST_BINS, _MOST_BINS))
    edges = np.linspace(low, high, bins + 1)
    if ruler is not None:
        lows, widths = cell_of(ruler, edges)
        low, high = lows[0], lows[-1] + widths[-1]
        if len(ruler.starts) == 1:  # Equal bins, of as many cells as fit.
            width = widths[0] * max(1, round((edges[1] - edges[0]) / widths[0]))
            edges = low + width * np.arange((high - low - widths[0] / 2) // width + 2)
        else:
            edges = np.union1d(lows[:-1], high)
    counts, _ = np.histogram(tally.values, edges, weights=tally.counts)
    beyond = round(tally.n - counts.sum())
    name = f"data ({plural(beyond, 'value')} beyond the view)" if beyond else "data"
    heights = counts / tally.n / np.diff(edges)
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=GREY, label=name)
    ax.set_xlim(low - _MARGIN * (high - low), high + _MARGIN * (high - low))
    return ax.get_xlim()


def keep_bars_in_sight(ax: Axes) -> None:
    """After a curve is drawn over the histogram: its spikes can dwarf every bar."""
    tallest = max(bar.get_height() for bar in ax.containers[-1])
    ax.set_ylim(0, min(ax.get_ylim()[1], _HEADROOM * tallest))
