"""Plots of simulation studies."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from modetest_jax._arrays import Floats
from modetest_jax._plots.style import PALETTE, get_axes, label, legend_below
from modetest_jax.simulation._rates import Key


def plot_levels(pvalues: dict[Key, Floats], top: float, ax: Axes | None) -> Axes:
    """One line for each cell, coloured by method."""
    ax = get_axes(ax)[0]
    nominal = np.linspace(0, top, 101)
    methods = list(dict.fromkeys(key.method for key in pvalues))
    lines: dict[str, Artist] = {}
    for key, values in pvalues.items():
        valid = np.sort(values[~np.isnan(values)])
        actual = np.searchsorted(valid, nominal, side="right") / max(len(valid), 1)
        colour = PALETTE[methods.index(key.method) % len(PALETTE)]
        (lines[str(key.method)],) = ax.plot(nominal, actual, color=colour)
    (lines["nominal"],) = ax.plot([0, top], [0, top], color="grey", linestyle="--")
    legend_below(ax, 4, lines)
    return label(ax, "Actual against nominal level", "nominal level", "rejection rate")
