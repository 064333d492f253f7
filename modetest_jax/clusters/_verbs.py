"""`modetest`, `pairs` and `merge`, for data of many dimensions."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import BackendName, Data, NanPolicy, Progress, Rng
from modetest_jax._arrays import Floats
from modetest_jax._docstrings import described
from modetest_jax._engine.fdr_stages import Control
from modetest_jax._engine.options import Options, public
from modetest_jax._engine.plan import Stage
from modetest_jax._engine.progress import progress_bar
from modetest_jax._runtime.devices import running
from modetest_jax._samples.status import OK
from modetest_jax._taut_string.fitting import basins_of
from modetest_jax._wording import plural
from modetest_jax.clusters._cloud import Cloud, Labelling, labelling, make_cloud, unpacked
from modetest_jax.clusters._cluster_results import (
    ClusterPairs,
    ClusterTestResult,
    MergedClusters,
    PValueTable,
)
from modetest_jax.clusters._directions import most_bimodal_direction, principal_axes
from modetest_jax.clusters._folds import (
    MOST_LEARNING_ROWS,
    Projection,
    ProjectionTest,
    cross_fitted,
    harmonic_mean,
)
from modetest_jax.clusters._neighbours import Clustering, join_clusters

_MOST_CLUSTERS = 1000
_UNLIKE = 20  # The widest column within clusters, over the lower quartile of the columns' spreads.
_SPELLING = {"standardize": "it is spelt standardise"}
_ARGUMENTS = {
    "X": "A row for each observation: an array, a frame, a sparse matrix, an AnnData or its path.",
    "labels": "Of any type, for each row; or the name of a column of a frame, or of `obs`.",
    "noise": "A label that marks no cluster, such as -1. Its rows still count toward the density.",
    "use_rep": 'For an AnnData, a key of `obsm`, or "X". The default is "X_pca", if there is one '
    "and X has over 50 columns.",
    "standardise": "Divide each column by its standard deviation, as mixed units call for.",
    "n_resamples": "The most that the test of one projection draws.",
}


class _Call(NamedTuple):
    cloud: Cloud
    labels: object
    test: ProjectionTest
    rng: np.random.Generator


def _prepared(
    x: Data,
    labels: object,
    use_rep: str | None,
    standardise: bool,
    resamples: int,
    options: Options,
) -> _Call:
    resamples = arguments.integer("n_resamples", resamples, arguments.MAX_RESAMPLES)
    standardise = arguments.flag("standardise", standardise)
    rng = np.random.default_rng(options.rng)
    table, labels, notes = unpacked(x, labels, use_rep)
    cloud = make_cloud(table, options.nan_policy, standardise, rng, notes)
    if cloud.status != OK:
        arguments.warn(f"Status of the data: {cloud.status}.")
    test = ProjectionTest(cloud.points, replace(options, method="robust"), resamples)
    return _Call(cloud, labels, test, rng)


@public(**_SPELLING)
@described(_ARGUMENTS)
def modetest(
    X: Data,
    *,
    use_rep: str | None = None,
    standardise: bool = False,
    n_resamples: int = 999,
    nan_policy: NanPolicy = "propagate",
    rng: Rng = None,
    backend: BackendName = "auto",
    progress: Progress = "auto",
) -> ClusterTestResult:
    """Test that the rows of `X` are one cluster: that every projection of them has one mode.

    A third of the rows choose a direction and the others test it, six times over. The first
    principal component is tested too, and counts as much as those six.

    Returns:
        The p-value, the most bimodal direction, the projection on it, and the cut that splits it.

    Examples:
        >>> import numpy as np, modetest_jax as mt
        >>> X = np.random.default_rng(0).normal(size=(400, 5))
        >>> X[:100, 3] += 7
        >>> found = mt.clusters.modetest(X, rng=0)
        >>> found.pvalue < 0.01, int(found.direction.argmax())
        (True, 3)
    """
    options = Options.checked(locals())
    cloud, _, test, generator = _prepared(X, None, use_rep, standardise, n_resamples, options)
    points, (length, width) = cloud.points, cloud.table.shape
    pvalue = cut = np.nan
    direction, projection = np.full(width, np.nan), np.full(length, np.nan)
    if cloud.status == OK:
        rows = np.arange(len(points))
        folds = cross_fitted(rows, lambda own: most_bimodal_direction(points[own]), generator)
        projections = [_first_component(points, generator), *folds]
        pvalues = test(projections)
        pvalue = float(harmonic_mean(np.array([pvalues[0], harmonic_mean(pvalues[1:])])))
        best = projections[int(pvalues.argmin())].direction
        assert best is not None  # The first has one, and wins a tie at 1.
        direction = cloud.in_table_units(best)
        projection = np.asarray(cloud.table @ direction)
        with running(options.backend):
            cut = _cut(points @ best, projection[cloud.rows])
    return ClusterTestResult(
        pvalue=pvalue,
        direction=direction,
        projection=projection,
        cut=cut,
        n=len(points),
        status=cloud.status,
        notes=cloud.notes,
    )


def _first_component(points: Floats, rng: np.random.Generator) -> Projection:
    """It is chosen by variance alone, so all the rows can test it."""
    some = points[rng.permutation(len(points))[:MOST_LEARNING_ROWS]]
    axes = principal_axes(some - some.mean(0)).axes
    direction = axes[:, 0] if axes.size else points[np.abs(points).sum(1).argmax()]
    return Projection(direction, np.arange(len(points)))


def _cut(tested: Floats, given: Floats) -> float:
    """The valley of the projection as it was `tested`, at the same rank of it as `given`."""
    _, bounds = basins_of(np.sort(tested)[None], np.array([len(tested)]), 2)
    below = int(bounds[0, 1])
    below = below if (tested - tested.mean()) @ given > 0 else len(given) - below
    if not 0 < below < len(given):
        return np.nan
    return float(np.sort(given)[below - 1 : below + 1].mean())


def _clustering(call: _Call, noise: Hashable) -> tuple[Labelling, Clustering]:
    cloud = call.cloud
    labels = labelling(call.labels, cloud.table.shape[0], noise)
    if len(labels.names) > _MOST_CLUSTERS:
        raise ValueError(
            f"labels name {len(labels.names):,} clusters, and the limit is {_MOST_CLUSTERS:,}."
        )
    if unlabelled := int(np.sum(labels.codes < 0)):
        cloud.notes.append(f"{plural(unlabelled, 'row')} of noise or no label are in no cluster.")
    if "-1" in map(str, labels.names):
        cloud.notes.append("The label -1 was taken for a cluster; if it is none, pass noise=-1.")
    codes = labels.codes[cloud.rows] if cloud.status == OK else np.full(len(cloud.rows), -1)
    clustering = Clustering.of(cloud.points, codes, len(labels.names))
    _check_scales(clustering)
    return labels, clustering


def _check_scales(clustering: Clustering) -> None:
    """Distances between centres decide which clusters are neighbours, and which join first."""
    points, codes = clustering.points, clustering.codes
    rows = np.flatnonzero(codes >= 0)
    rows = rows[:: 1 + len(rows) // MOST_LEARNING_ROWS]
    spreads = points[rows].std(0) if len(rows) else np.zeros(1)
    if spreads.any():
        widest = (points[rows] - clustering.centres[codes[rows]]).std(0).max()
        ratio = widest / np.quantile(spreads[spreads > 0], 0.25, method="lower")
        if ratio > _UNLIKE:
            arguments.warn(
                f"The columns differ in scale by {ratio:,.0f} times, so the widest decide which "
                "clusters are neighbours; if their units differ, pass standardise=True."
            )


@public(**_SPELLING)
@described(_ARGUMENTS)
def pairs(
    X: Data,
    labels: ArrayLike,
    *,
    fdr: float = 0.05,
    noise: Hashable = None,
    use_rep: str | None = None,
    standardise: bool = False,
    n_resamples: int = 999,
    nan_policy: NanPolicy = "propagate",
    rng: Rng = None,
    backend: BackendName = "auto",
    progress: Progress = "auto",
) -> ClusterPairs:
    """Test each pair of neighbouring clusters for a valley between them.

    The p-values allow for labels that came from the same data, as by k-means, Ward or Leiden.

    Args:
        fdr: The false discovery rate.

    Returns:
        The pairs, with their p-values and q-values, as arrays, a table and a plot.

    Examples:
        >>> import numpy as np, modetest_jax as mt
        >>> X = np.random.default_rng(0).normal(size=(600, 2))
        >>> X[:200, 0] += 8
        >>> found = mt.clusters.pairs(X, np.digitize(X[:, 0], [0, 4]), rng=0)
        >>> found.pairs.tolist(), found.rejected.tolist()
        ([[0, 1], [1, 2]], [False, True])
    """
    options = Options.checked(locals())
    control = Control(arguments.probability("fdr", fdr), "bh")
    call = _prepared(X, labels, use_rep, standardise, n_resamples, options)
    (_, _, names), clustering = _clustering(call, noise)
    neighbours = clustering.neighbours()
    pvalues, sizes = clustering.test(neighbours, call.test, call.rng)
    edges, qvalues = np.array(neighbours, np.intp).reshape(-1, 2), control.qvalues(pvalues)
    failure = [] if call.cloud.status == OK else [f"No result: {call.cloud.status}."]
    return ClusterPairs(
        pairs=names[edges],
        pvalue=pvalues,
        qvalue=qvalues,
        rejected=qvalues <= control.fdr,
        n=sizes,
        status=np.where(np.isnan(pvalues), "too few rows", OK).astype(object),
        fdr=control.fdr,
        notes=failure + call.cloud.notes,
        _names=names,
        _sizes=clustering.sizes,
        _places=_on_two_axes(clustering),
        _edges=edges,
    )


def _on_two_axes(clustering: Clustering) -> Floats:
    present = clustering.centres[clustering.sizes > 0]
    if len(present) == 0:
        return np.empty((0, 2))
    places = clustering.centres @ principal_axes(present - present.mean(0)).axes[:, :2]
    return np.pad(places, [(0, 0), (0, 2 - places.shape[1])])


@public(**_SPELLING)
@described(_ARGUMENTS)
def merge(
    X: Data,
    labels: ArrayLike,
    *,
    alpha: float = 0.05,
    noise: Hashable = None,
    use_rep: str | None = None,
    standardise: bool = False,
    n_resamples: int = 999,
    nan_policy: NanPolicy = "propagate",
    rng: Rng = None,
    backend: BackendName = "auto",
    progress: Progress = "auto",
) -> MergedClusters:
    """Join neighbouring clusters, nearest first, until each pair is shown to be distinct.

    Returns:
        The merged labels, their number, and the joins in order.

    Examples:
        >>> import numpy as np, modetest_jax as mt
        >>> X = np.random.default_rng(0).normal(size=(600, 2))
        >>> X[:200, 0] += 8
        >>> mt.clusters.merge(X, np.digitize(X[:, 0], [0, 4, 8]), rng=0).n_clusters
        2
    """
    options = Options.checked(locals())
    call = _prepared(X, labels, use_rep, standardise, n_resamples, options)
    Stage(0, call.test.n_resamples).require_reach(options.alpha, f"alpha={options.alpha:g}")
    (given, codes, names), clustering = _clustering(call, noise)
    quiet = replace(call.test, options=replace(call.test.options, progress=False))
    with progress_bar(options.progress, None, "Merging", "pair") as advance:
        joins = join_clusters(clustering, quiet, options.alpha, call.rng, advance)
    owners, rows, listed = np.arange(len(names)), [], names.tolist()
    for kept, absorbed, pvalue in joins:
        owners[owners == absorbed] = kept
        rows.append({"kept": listed[kept], "absorbed": listed[absorbed], "pvalue": pvalue})
    merged = given.copy()
    merged[codes >= 0] = names[owners[codes[codes >= 0]]]
    return MergedClusters(
        labels=merged,
        n_clusters=len(names) - len(joins) if call.cloud.status == OK else np.nan,
        joins=PValueTable(rows, ["kept", "absorbed", "pvalue"]),
        alpha=options.alpha,
        status=call.cloud.status,
        notes=call.cloud.notes,
    )
