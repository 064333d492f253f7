"""Plots of test results."""

import numpy as np
from matplotlib.axes import Axes

from modetest_jax._arrays import Floats
from modetest_jax._plots.canvas import canvas_for
from modetest_jax._plots.style import BLUE, RED, label, legend_below
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._samples.prepared import PlottedSample


def plot_pvalues(ax: Axes, pvalues: float | Floats) -> Axes:
    tested = np.ravel(pvalues)[~np.isnan(np.ravel(pvalues))]
    # Sequential p-values take few values above 1/2, so narrower bins would show false dips.
    ax.hist(np.clip(tested - 1e-12, 0, 1), 10, range=(0, 1), color=BLUE, edgecolor="white")
    ax.axhline(len(tested) / 10, color=RED, linestyle="--", label="if all were null")
    legend_below(ax, 1)
    return label(ax, f"p-values of {len(tested):,} tests", "p-value", "tests")


def plot_null(ax: Axes, values: Floats, observed: float, name: str, k: int, pvalue: float) -> None:
    """The `values` that the statistic of this `name` took on the resamples."""
    values = values[np.isfinite(values)]
    if len(values) == 0:
        label(ax, f"Settled with no resamples: p = {pvalue:.3g}", "", "").set_axis_off()
        return
    ax.hist(values, 30, color=BLUE, label=f"{len(values):,} resamples")
    ax.axvline(observed, color=RED, linewidth=2, label="observed")
    label(ax, f"Null distribution for k = {k}: p = {pvalue:.3g}", name, "resamples")
    legend_below(ax, 2)


def plot_sample(ax: Axes, sample: PlottedSample, null: QuantileTable | None, title: str) -> Axes:
    canvas = canvas_for(ax, sample)
    if null is not None:
        edges = canvas.points(np.empty(0))
        heights = np.diff(np.interp(edges, null.knots, null.cdf)) / np.diff(edges)
        canvas.curve((edges[1:] + edges[:-1]) / 2, heights, BLUE, "density resampled from")
        canvas.keep_bars_in_sight()
    legend_below(canvas.ax, 2)
    return label(canvas.ax, title, *canvas.axis_names)


def plot_hits(ax: Axes, names: list[str], statistics: Floats, statistic: str, title: str) -> None:
    ax.barh(np.arange(len(names)), statistics, color=BLUE)
    ax.set_yticks(np.arange(len(names)), names, parse_math=False)
    ax.invert_yaxis()
    label(ax, title, statistic, "sample")
