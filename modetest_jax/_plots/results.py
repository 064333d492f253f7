"""Plots of test results."""

import numpy as np
from matplotlib.axes import Axes

from modetest_jax._api.results import ModeTestResult, ScreenResult
from modetest_jax._arrays import Floats
from modetest_jax._plots import rose
from modetest_jax._plots.sample import histogram, keep_bars_in_sight
from modetest_jax._plots.style import BLUE, RED, Panels, get_axes, label, legend_below
from modetest_jax._resampling.tables import Table
from modetest_jax._samples.prepared import Shown

_RESAMPLED = "density resampled from"


def _pvalue_histogram(ax: Axes, pvalues: float | Floats) -> Axes:
    tested = np.ravel(pvalues)[~np.isnan(np.ravel(pvalues))]
    # Sequential p-values take few values above 1/2, so narrower bins would show false dips.
    ax.hist(np.clip(tested - 1e-12, 0, 1), 10, range=(0, 1), color=BLUE, edgecolor="white")
    ax.axhline(len(tested) / 10, color=RED, linestyle="--", label="if all were null")
    legend_below(ax, 1)
    return label(ax, f"p-values of {len(tested):,} tests", "p-value", "tests")


def plot_null(result: ModeTestResult, ax: Axes) -> None:
    values = result.null_distribution
    if values is None:
        assert result._picture is not None
        values = result._picture.null_distribution()
    values = values[np.isfinite(values)]
    if len(values) == 0:
        label(ax, f"Settled with no resamples: p = {result.pvalue:.3g}", "", "").set_axis_off()
        return
    ax.hist(values, 30, color=BLUE, label=f"{len(values):,} resamples")
    ax.axvline(float(result.statistic), color=RED, linewidth=2, label="observed")
    title = f"Null distribution for k = {result.k}: p = {result.pvalue:.3g}"
    label(ax, title, result._statistic_name, "resamples")
    legend_below(ax, 2)


def _draw_table(ax: Axes, shown: Shown, table: Table | None) -> None:
    view = histogram(ax, shown)
    if table is not None:
        edges = np.linspace(*view, 601)
        heights = np.diff(np.interp(edges, table.knots, table.cdf)) / np.diff(edges)
        ax.plot((edges[1:] + edges[:-1]) / 2, heights, color=BLUE, label=_RESAMPLED)
        keep_bars_in_sight(ax)


def plot_test(result: ModeTestResult, ax: Panels | None) -> Panels:
    if not result._single:
        return _pvalue_histogram(get_axes(ax)[0], result.pvalue)
    if result._picture is None:
        raise ValueError(f"There is no result to plot: {result.status}.")
    axes = get_axes(ax, 2)
    shown, table = result._picture.shown, result._picture.table
    if result.period is None:
        _draw_table(axes[0], shown, table)
        label(axes[0], result._heading(), "value", "density")
    else:
        axes[0] = circle = rose.polar(axes[0], result.period)
        rose.petals(circle, shown)
        if table is not None:
            rose.draw_table(circle, table, result.period, _RESAMPLED)
        label(circle, result._heading(), "", "")
    legend_below(axes[0], 2)
    if len(axes) == 1:
        return axes[0]
    plot_null(result, axes[1])
    return np.array(axes)


def plot_screen(result: ScreenResult, ax: Panels | None) -> Panels:
    axes = get_axes(ax, 2)
    _pvalue_histogram(axes[0], result.pvalue)
    if len(axes) == 1:
        return axes[0]
    hits, names = result._top_hits(), result._names()
    axes[1].barh(np.arange(len(hits)), np.ravel(result.statistic)[hits], color=BLUE)
    ticks = [f"{str(names[hit])[:24]} (q = {np.ravel(result.qvalue)[hit]:.2g})" for hit in hits]
    axes[1].set_yticks(np.arange(len(hits)), ticks, parse_math=False)
    axes[1].invert_yaxis()
    title = f"Top hits: {np.sum(result.rejected):,} rejected at FDR {result.fdr:g}"
    label(axes[1], title, result._statistic_name, "sample")
    return np.array(axes)
