"""From the user's table and labels to points that can be tested."""

import os
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._extras import needing
from modetest_jax._samples.alignment import aligned
from modetest_jax._samples.containers import is_instance
from modetest_jax._samples.conversion import is_frame, is_sparse, label_numbers, to_floats
from modetest_jax._samples.status import OK, Problem
from modetest_jax._wording import plural
from modetest_jax.clusters._dithering import dither, without_copies
from modetest_jax.clusters._folds import FEWEST_ROWS

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData
    from scipy.sparse import csr_array

_MOST_GENES = 50  # With more, scanpy too turns to the principal components.
_MOST_DENSE, _COMPONENTS = 2**26, 50  # A sparse matrix with more cells is reduced to so many.


class Cloud(NamedTuple):
    """The rows that are tested, centred and scaled, with their ties spread."""

    table: "Floats | csr_array"  # As it was given.
    rows: Indices  # Of the table.
    points: Floats
    scale: Floats  # What each column was divided by.
    basis: Floats | None  # (columns, components), if the points are principal components.
    status: str
    notes: list[str]

    def in_table_units(self, direction: Floats) -> Floats:
        """Of length 1, with its largest entry positive."""
        direction = (direction if self.basis is None else self.basis @ direction) / self.scale
        direction = direction / direction[np.abs(direction).argmax()]
        return direction / np.linalg.norm(direction)


class Labelling(NamedTuple):
    """The clusters that the user gave."""

    given: np.ndarray  # For each row of the table.
    codes: Indices  # -1 for noise, and for a missing label.
    names: np.ndarray  # By code.


def unpacked(x: object, labels: object, use_rep: str | None) -> tuple[object, object, list[str]]:
    """The table, its labels in its order, and a note of which table it is."""
    if isinstance(x, str | os.PathLike) and str(x).lower().endswith(".h5ad"):
        with needing("anndata"):
            import anndata
        x = anndata.read_h5ad(x, backed="r")
    if is_instance(x, "anndata", "AnnData"):
        return _of_anndata(cast("AnnData", x), labels, use_rep)
    if use_rep is not None:
        raise ValueError("use_rep is for an AnnData, or the path of an .h5ad file.")
    if not isinstance(labels, str):
        return x, aligned(labels, "labels", x), []
    if not is_frame(x) or labels not in x.columns:
        raise ValueError(
            f"labels={labels!r} must name a column of a frame, or of an AnnData's obs."
        )
    frame = cast("pd.DataFrame", x)
    return frame[[name for name in frame.columns if name != labels]], frame[labels], []


def _of_anndata(
    data: "AnnData", labels: object, use_rep: str | None
) -> tuple[object, object, list[str]]:
    has_components = "X_pca" in data.obsm and data.shape[1] > _MOST_GENES
    name = use_rep or ("X_pca" if has_components else "X")
    if name != "X" and name not in data.obsm:
        raise ValueError(f"use_rep must be 'X' or one of {list(data.obsm)}, not {name!r}.")
    if isinstance(labels, str) and labels not in data.obs:
        raise ValueError(f"The AnnData has no obs column {labels!r}; it has {list(data.obs)}.")
    labels = data.obs[labels] if isinstance(labels, str) else aligned(labels, "labels", data.obs)
    table = data.obsm[name] if name != "X" else data.X[:] if data.isbacked else data.X
    return table, labels, [f"Tested the AnnData's {name}."]


def labelling(labels: object, n: int, noise: Hashable) -> Labelling:
    numbers = label_numbers(labels)
    if numbers.shape != (n,):
        raise ValueError(f"labels must have one for each of the {n:,} rows, not {numbers.shape}.")
    given = np.asarray(labels)
    if isinstance(labels, list | tuple) and len(set(map(type, labels))) > 1:
        given = np.array(labels, object)  # NumPy would turn numbers into text.
    kinds, places, which = np.unique(numbers, return_index=True, return_inverse=True)
    firsts = [at for at in places[~np.isnan(kinds)] if noise is None or not _is(given[at], noise)]
    try:
        firsts.sort(key=lambda at: given[at])
    except TypeError:  # Labels of several types keep the order in which they came.
        firsts.sort()
    chosen, codes = np.array(firsts, np.intp), np.full(len(kinds), -1)
    codes[which[chosen]] = np.arange(len(chosen))
    return Labelling(given, codes[which], given[chosen])


def _is(label: object, noise: Hashable) -> bool:
    """Labels are often numbers that have become text."""
    return bool(label == noise or str(label) == str(noise))


def make_cloud(
    x: object, nan_policy: str, standardise: bool, rng: np.random.Generator, notes: list[str]
) -> Cloud:
    table, points, basis, scale = _dense(x, standardise, rng, notes)
    rows, status = _usable_rows(points, nan_policy, notes)
    if status != OK:
        return Cloud(table, rows, points[rows], scale, basis, status, notes)
    points = points[rows]
    kept = without_copies(points)
    if len(kept) < len(rows):
        notes.append(f"Left out {plural(len(rows) - len(kept), 'row')} that copied others.")
        rows, points = rows[kept], points[kept]
    varies = np.ptp(points, axis=0) > 0
    if not varies.any():
        return Cloud(table, rows, points, scale, basis, Problem.CONSTANT.text(), notes)
    points[:, ~varies] = 0

    with_cells, with_spikes = dither(points, rng)
    if with_cells:
        notes.append(f"Tied values were spread over their cells in {plural(with_cells, 'column')}.")
    if with_spikes:
        count = plural(len(with_spikes), "column")
        notes.append(f"One value holds a spike in {count}, and its rows may count as a cluster.")
    points -= points.mean(0)
    sizes = np.maximum(points.max(0), -points.min(0))
    points /= sizes.max()  # So that no square overflows.
    if standardise and basis is None:
        spreads = np.array([column.std() for column in points.T])
        scale = np.where(spreads > 0, spreads, 1)
        points /= scale
    return Cloud(table, rows, points, scale, basis, OK, notes)


def _dense(
    x: object, standardise: bool, rng: np.random.Generator, notes: list[str]
) -> tuple["Floats | csr_array", Floats, Floats | None, Floats]:
    """The table; its points; their basis, if they are its components; and its columns' scales."""
    if (
        is_sparse(x)
        and np.prod(x.shape, dtype=float) > _MOST_DENSE
        and min(x.shape) > 2 * _COMPONENTS
    ):
        notes.append(f"The sparse matrix was reduced to {_COMPONENTS} principal components.")
        return _components(x.tocsr().astype(float), standardise, rng)
    table = to_floats(x, "X")
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or table.shape[1] == 0:
        raise ValueError(f"X must have a row for each observation, not the shape {table.shape}.")
    return table, table, None, np.ones(table.shape[1])


def _components(
    table: "csr_array", standardise: bool, rng: np.random.Generator
) -> tuple["csr_array", Floats, Floats, Floats]:
    from scipy.sparse.linalg import LinearOperator, svds

    finite = table.copy()
    finite.data[~np.isfinite(finite.data)] = 0  # Their rows still come out as they are.
    means, squares = (np.ravel(own.mean(0)) for own in (finite, finite.power(2)))
    spreads = np.sqrt(np.maximum(squares - means**2, 0))
    scale = np.where(standardise & (spreads > 0), spreads, 1)

    def times(vector: Floats) -> Floats:
        return finite @ (vector.ravel() / scale) - means @ (vector.ravel() / scale)

    def transposed_times(vector: Floats) -> Floats:
        return (finite.T @ vector.ravel() - means * vector.sum()) / scale

    centred = LinearOperator(table.shape, matvec=times, rmatvec=transposed_times, dtype=float)
    basis = svds(centred, _COMPONENTS, v0=rng.normal(size=min(table.shape)))[2].T
    points = table @ (basis / scale[:, None])
    if (finite.data == np.round(finite.data)).all():  # As much noise as dithering counts would add.
        noise = np.linalg.cholesky((basis.T / scale**2) @ basis / 12)
        points += rng.normal(size=points.shape) @ noise.T
    return table, points, basis, scale


def _usable_rows(points: Floats, nan_policy: str, notes: list[str]) -> tuple[Indices, str]:
    missing = np.isnan(points).any(1)
    rows = np.flatnonzero(~missing)
    if missing.any() and nan_policy == "raise":
        raise ValueError("X contains NaN or missing values; pass nan_policy='omit' to skip them.")
    if missing.any() and nan_policy == "propagate":
        return rows, Problem.MISSING.text() + "; pass nan_policy='omit' to skip their rows"
    if missing.any():
        notes.append(f"Left out {plural(int(missing.sum()), 'row')} with missing values.")
    if (np.isinf(points).any(1) & ~missing).any():
        return rows, Problem.INFINITE.text()
    return rows, OK if len(rows) >= FEWEST_ROWS else f"too few rows (needs {FEWEST_ROWS})"
