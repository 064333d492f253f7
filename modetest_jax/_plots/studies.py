"""Plots of simulation studies."""

from typing import Any

import numpy as np

from modetest_jax._plots.style import PALETTE, get_axes, label, legend_below


def plot_levels(pvalues: dict[Any, Any], top: float, ax: Any) -> Any:
    """One line for each cell, coloured by method."""
    ax, nominal = get_axes(ax)[0], np.linspace(0, top, 101)
    methods = list(dict.fromkeys(key[3] for key in pvalues))
    lines = {}
    for (*_, method), values in pvalues.items():
        valid = np.sort(values[~np.isnan(values)])
        actual = np.searchsorted(valid, nominal, side="right") / max(len(valid), 1)
        (lines[str(method)],) = ax.plot(
            nominal, actual, color=PALETTE[methods.index(method) % len(PALETTE)]
        )
    (lines["nominal"],) = ax.plot([0, top], [0, top], color="grey", linestyle="--")
    legend_below(ax, 4, handles=list(lines.values()), labels=list(lines))
    return label(ax, "Actual against nominal level", "nominal level", "rejection rate")
