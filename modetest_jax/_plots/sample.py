"""The histogram of a sample, in a view that stray values cannot squash."""

import numpy as np
from matplotlib.axes import Axes

from modetest_jax._arrays import Floats
from modetest_jax._plots.style import GREY
from modetest_jax._samples.bulk import bulk
from modetest_jax._wording import plural

_FEWEST_BINS, _MOST_BINS = 10, 100
_MARGIN = 0.08  # Of the view.
_HEADROOM = 3  # A curve is cut off at this many times the tallest bar.


def histogram(
    ax: Axes, data: Floats, step: float = 0, modes: Floats | None = None
) -> tuple[float, float]:
    """Draw sorted data, in whole rounding cells if they are rounded, and return the view.

    The view holds all of `modes`, and the legend counts the values beyond it.
    """
    low, high = bulk(data, modes)
    bins = int(np.clip(2 * np.sqrt(len(data)), _FEWEST_BINS, _MOST_BINS))
    edges = np.linspace(low, high, bins + 1)
    if step > 0:
        width = step * max(1, round((edges[1] - edges[0]) / step))
        edges = low - step / 2 + width * np.arange((high - low + step / 2) // width + 2)
    counts, _ = np.histogram(data, edges)
    beyond = len(data) - int(counts.sum())
    name = f"data ({plural(beyond, 'value')} beyond the view)" if beyond else "data"
    heights = counts / len(data) / np.diff(edges)
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=GREY, label=name)
    ax.set_xlim(low - _MARGIN * (high - low), high + _MARGIN * (high - low))
    return ax.get_xlim()


def keep_bars_in_sight(ax: Axes) -> None:
    """After a curve is drawn over the histogram: its spikes can dwarf every bar."""
    tallest = max(bar.get_height() for bar in ax.containers[-1])
    ax.set_ylim(0, min(ax.get_ylim()[1], _HEADROOM * tallest))
