"""The results of the tests for clusters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from modetest_jax._api.pickles import Versioned
from modetest_jax._arrays import Floats, Indices, Mask, Texts
from modetest_jax._printout import Explained
from modetest_jax._samples.status import OK
from modetest_jax._tidy import Table, table_of
from modetest_jax._wording import plural

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_LEVEL = 0.05  # Of the printed verdict.


class PValueTable(Table):
    """A table whose numbers are p-values, and may be tiny."""

    def _text(self, value: object) -> str:
        return f"{value:.2g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ClusterTestResult(Versioned, Explained):
    """The result of `clusters.modetest`. With no result, its numbers are NaN.

    Attributes:
        pvalue: For the hypothesis that every projection has one mode.
        direction: The one with the smallest p-value, of length 1, in the units of X's columns.
        projection: `X @ direction`, for every row.
        cut: The projection's deepest valley, whether or not that is significant.
        n: The number of rows tested.
        status: "ok", or why there is no result.
        notes: What was done to the data.

    Examples:
        >>> import numpy as np, modetest_jax as mt
        >>> X = np.random.default_rng(0).normal(size=(300, 2))
        >>> X[:100, 0] += 9
        >>> sorted(np.bincount(mt.clusters.modetest(X, rng=0).labels).tolist())
        [100, 200]
    """

    pvalue: float
    direction: Floats
    projection: Floats
    cut: float
    n: int
    status: str
    notes: list[str]

    @property
    def labels(self) -> Indices:
        """0 for a row up to the cut, 1 for one above it, and -1 for one with a missing value."""
        return np.where(np.isnan(self.projection), -1, self.projection > self.cut)

    def _conclusion(self) -> str:
        columns = plural(len(self.direction), "column")
        lines = [f"Test of one cluster against more (n = {self.n:,}, {columns})"]
        if self.status != OK:
            return "\n".join([*lines, f"No result: {self.status}."])
        verdict = "Evidence" if self.pvalue <= _LEVEL else "No evidence"
        lines += [
            f"p = {self.pvalue:.3g}",
            f"{verdict} of more than one at the {_LEVEL:.0%} level.",
        ]
        if self.pvalue <= _LEVEL:
            below, above = (np.sum(self.labels == side) for side in (0, 1))
            lines.append(
                f"A cut at {self.cut:.4g} along .direction parts {below:,} from {above:,}."
            )
        return "\n".join(lines + self.notes)

    def _next_step(self) -> str:
        if self.pvalue <= _LEVEL:
            return ".plot() shows the valley; clusters.pairs tests the clusters of any method."
        return ".plot() shows the most nearly bimodal projection." if self.status == OK else ""

    def _as_table(self) -> Table:
        return table_of({name: [getattr(self, name)] for name in ("n", "pvalue", "cut", "status")})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the projection and its valley."""
        from modetest_jax._plots.cluster_plots import plot_projection

        if self.status != OK:
            raise ValueError(f"There is no result to plot: {self.status}.")
        return plot_projection(ax, self.projection, self.cut, self.pvalue)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ClusterPairs(Versioned, Explained):
    """The result of `clusters.pairs`, with an entry for each pair of neighbours, nearest first.

    Attributes:
        pairs: (pairs, 2): their labels.
        pvalue: For the hypothesis that the two are one cluster; NaN with too few rows.
        qvalue: By Benjamini and Hochberg's procedure.
        rejected: Whether the pair is distinct, at the false discovery rate.
        n: The number of rows, of any label, in the pair's region.
        status: "ok", or why the pair has no result.
        fdr: The false discovery rate.
        notes: What was done to the data, or why nothing could be tested.

    Examples:
        >>> import numpy as np, modetest_jax as mt
        >>> X = np.random.default_rng(0).normal(size=(300, 2))
        >>> X[:100, 0] += 9
        >>> mt.clusters.pairs(X, X[:, 0] > 4, rng=0).rejected
        array([ True])
    """

    pairs: np.ndarray
    pvalue: Floats
    qvalue: Floats
    rejected: Mask
    n: Indices
    status: Texts
    fdr: float
    notes: list[str]
    _names: np.ndarray
    _sizes: Indices
    _places: Floats  # Of the centres, on their first two principal axes.
    _edges: Indices

    @property
    def table(self) -> Table:
        """A row for each pair."""
        columns = {"first": self.pairs[:, 0], "second": self.pairs[:, 1]}
        columns |= {name: getattr(self, name) for name in ("n", "pvalue", "qvalue", "rejected")}
        columns["status"] = self.status
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return PValueTable([dict(zip(columns, row, strict=True)) for row in rows], list(columns))

    def to_frame(self) -> pd.DataFrame:
        """The table, as a pandas frame."""
        return self.table.to_frame()

    def _conclusion(self) -> str:
        heading = (
            f"{self.rejected.sum():,} of {plural(len(self.pairs), 'pair')} of neighbouring "
            f"clusters are distinct, at a false discovery rate of {self.fdr:g}."
        )
        return "\n".join([heading, *self._as_table()._indented(), *self.notes])

    def _next_step(self) -> str:
        if self.rejected.all():
            return ".plot() draws the clusters and their neighbours." if len(self.pairs) else ""
        return "clusters.merge joins those that are not shown to be distinct."

    def _as_table(self) -> Table:
        return PValueTable(sorted(self.table, key=lambda row: bool(row["rejected"])))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the clusters' centres, joined by a solid line where a pair may be one cluster."""
        from modetest_jax._plots.cluster_plots import plot_graph

        if len(self._places) == 0:
            raise ValueError(f"There is no result to plot. {' '.join(self.notes)}")
        return plot_graph(ax, self._places, self._sizes, self._names, self._edges, self.rejected)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class MergedClusters(Versioned, Explained):
    """The result of `clusters.merge`.

    Attributes:
        labels: For each row. A merged cluster has the label of its larger part. Noise and missing
            labels stay as they were.
        n_clusters: Without the noise; NaN if nothing could be tested.
        joins: A table, in order, with the labels `kept` and `absorbed`, and their `pvalue`. That is
            NaN for a pair with too few rows to test.
        alpha: The level of each test.
        status: "ok", or why there is no result.
        notes: What was done to the data.

    Examples:
        >>> import numpy as np, modetest_jax as mt
        >>> X = np.random.default_rng(0).normal(size=(300, 2))
        >>> X[:100, 0] += 9
        >>> len(mt.clusters.merge(X, np.digitize(X[:, 0], [0, 4]), rng=0).joins)
        1
    """

    labels: np.ndarray
    n_clusters: int | float
    joins: Table
    alpha: float
    status: str
    notes: list[str]

    def _conclusion(self) -> str:
        if self.status != OK:
            return f"No result: {self.status}."
        before = plural(int(self.n_clusters) + len(self.joins), "cluster")
        heading = f"{before} merged into {self.n_clusters}, at the {100 * self.alpha:g}% level."
        return "\n".join([heading, *self._as_table()._indented(), *self.notes])

    def _next_step(self) -> str:
        return ".labels has each row's merged cluster." if self.status == OK else ""

    def _as_table(self) -> Table:
        return PValueTable(list(self.joins))
