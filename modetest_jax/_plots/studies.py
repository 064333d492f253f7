"""Plots of simulation studies."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from modetest_jax._arrays import Floats
from modetest_jax._plots.style import PALETTE, get_axes, label, legend_below


def plot_levels(ax: Axes | None, pvalues: list[tuple[str, Floats]], top: float) -> Axes:
    """One line for the method and p-values of each cell, coloured by method."""
    ax = get_axes(ax)[0]
    nominal = np.linspace(0, top, 101)
    methods = list(dict.fromkeys(method for method, _ in pvalues))
    lines: dict[str, Artist] = {}
    for method, values in pvalues:
        valid = np.sort(values[~np.isnan(values)])
        actual = np.searchsorted(valid, nominal, side="right") / max(len(valid), 1)
        colour = PALETTE[methods.index(method) % len(PALETTE)]
        (lines[method],) = ax.plot(nominal, actual, color=colour)
    (lines["nominal"],) = ax.plot([0, top], [0, top], color="grey", linestyle="--")
    legend_below(ax, 4, lines)
    return label(ax, "Actual against nominal level", "nominal level", "rejection rate")
