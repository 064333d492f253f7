"""Colours and axes that all plots share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import NDArray

Panels = Axes | Sequence[Axes] | NDArray[np.object_]

# Okabe and Ito's palette, which survives the common kinds of colour blindness.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PINK = "#CC79A7"
PALETTE = (BLUE, RED, GREEN, ORANGE, SKY, PINK, "#000000")
GREY = "#CCCCCC"


def get_axes(ax: Panels | None, count: int = 1) -> list[Axes]:
    """The caller's axes, or `count` new ones side by side."""
    if ax is not None:
        return list(ax) if isinstance(ax, Sequence | np.ndarray) else [ax]
    import matplotlib.pyplot as plt  # Late, since it looks for a screen.

    size = (5.5 * count + 0.5, 4)
    _, axes = plt.subplots(1, count, figsize=size, layout="constrained", squeeze=False)
    return list(axes[0])


def label(ax: Axes, title: str, x: str, y: str) -> Axes:
    """Names come from users' files, so they are never parsed as mathematics."""
    ax.set_title(title, parse_math=False, fontsize="medium")
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    return ax


def legend_below(ax: Axes, columns: int, entries: dict[str, Artist] | None = None) -> None:
    """Outside the axes, where it cannot cover data."""
    handles, labels = ax.get_legend_handles_labels()
    if entries is not None:
        handles, labels = list(entries.values()), list(entries)
    legend = ax.legend(
        handles,
        labels,
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16),
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
