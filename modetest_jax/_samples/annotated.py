"""AnnData: a matrix of cells by genes, in memory or on disk, with a table for each side."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arrays import Floats, Indices
from modetest_jax._extras import needing
from modetest_jax._samples.alignment import aligned
from modetest_jax._samples.blocks import Axes, Keep, Read, Source
from modetest_jax._samples.companions import as_numbers, with_companions
from modetest_jax._samples.containers import array_source, is_instance
from modetest_jax._samples.conversion import Matrix, check_dtype, is_sparse, to_floats
from modetest_jax._samples.depth import at_common_depth, checked_factors

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

# From disk, genes are loaded in panels of this many values, and cells in slabs of this many.
_PANEL_VALUES, _SLAB_VALUES = 2**25, 2**23
_SPARSE_BOOST = 8  # A sparse panel stays sparse, so it can be this much larger.
_LISTED = 12


class Annotated(NamedTuple):
    """The parts of an AnnData that are tested: one matrix, and its two tables."""

    matrix: Matrix
    obs: "pd.DataFrame"
    var: "pd.DataFrame"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.obs), len(self.var)


def _absent(what: str, name: object, known: Sequence[object]) -> ValueError:
    listed = ", ".join(map(repr, known[:_LISTED])) + (", ..." if len(known) > _LISTED else "")
    return ValueError(f"The AnnData has no {what} {name!r}; it has {listed or 'none'}.")


def open_h5ad(path: str | os.PathLike[str], layer: str | None) -> Annotated:
    """The matrix stays on disk, which a layer of a backed AnnData does not."""
    with needing("anndata"):
        import anndata
        import h5py
    file = h5py.File(path, "r")
    if "obs" not in file or "var" not in file:
        raise ValueError(f"{path} is an HDF5 file, but not an .h5ad; convert it with anndata.")
    if not isinstance(file["obs"], h5py.Group):  # Only anndata itself reads the earliest layout.
        return _of_anndata(anndata.read_h5ad(path), layer)
    places = {name: (f"layers/{name}", "var") for name in file.get("layers", ())}
    if "raw/X" in file:
        places.setdefault("raw", ("raw/X", "raw/var"))
    if layer is not None and layer not in places:
        raise _absent("layer", layer, list(places))
    matrix, var = ("X", "var") if layer is None else places[layer]
    if matrix not in file:
        raise ValueError(f"The AnnData has no X; pass layer= one of {list(places)}.")
    stored = file[matrix]
    if isinstance(stored, h5py.Group):
        stored = anndata.io.sparse_dataset(stored)
    return Annotated(stored, *map(anndata.io.read_elem, (file["obs"], file[var])))


def as_annotated(x: object, layer: str | None) -> Annotated | None:
    if isinstance(x, Annotated):
        return x
    if isinstance(x, str | os.PathLike) and str(x).lower().endswith(".h5ad"):
        return open_h5ad(x, layer)
    return _of_anndata(x, layer) if is_instance(x, "anndata", "AnnData") else None


def _of_anndata(x: "AnnData", layer: str | None) -> Annotated:
    matrix, obs, var = _parts(x, layer)
    return Annotated(matrix, _as_frame(obs), _as_frame(var))


def _as_frame(table: object) -> "pd.DataFrame":
    """The tables of a lazy AnnData are none, and their length counts their columns."""
    is_lazy = hasattr(type(table), "to_memory")
    return cast("pd.DataFrame", methodcaller("to_memory")(table) if is_lazy else table)


def _parts(x: "AnnData", layer: str | None) -> Annotated:
    if layer is None:
        if x.X is None:
            raise ValueError(f"The AnnData has no X; pass layer= one of {list(x.layers)}.")
        return Annotated(x.X, x.obs, x.var)
    if layer in x.layers:
        return Annotated(x.layers[layer], x.obs, x.var)
    if layer == "raw" and x.raw is not None:
        return Annotated(x.raw.X, x.obs, x.raw.var)
    raise _absent("layer", layer, list(x.layers))


def by_cell(data: Annotated, given: object, name: str) -> ArrayLike | None:
    """A column of `obs` by its name, or the values themselves in the order of the cells."""
    if not isinstance(given, str):
        return cast(ArrayLike, aligned(given, name, data.obs))
    if given not in data.obs:
        raise _absent("obs column", given, list(data.obs))
    return data.obs[given]


def _numbers_by_cell(data: Annotated, given: object, name: str) -> Floats:
    numbers = as_numbers(by_cell(data, given, name), name)
    if not isinstance(numbers, np.ndarray) or numbers.shape != (len(data.obs),):
        raise ValueError(f"{name} must have an entry for each of the {len(data.obs):,} cells.")
    return numbers


def annotated(
    data: Annotated,
    groups: ArrayLike | None,
    size_factors: ArrayLike | None,
    seed: int,
    companions: Mapping[str, object],
) -> Source:
    """A sample for each gene, or for each gene in each group."""
    import pandas as pd

    if data.matrix.shape != data.shape:
        raise ValueError(
            f"The AnnData's matrix has shape {data.matrix.shape}, but its obs and var give "
            f"{data.shape}; load it into memory first."
        )
    cells, genes = np.arange(data.shape[0]), data.var.index
    factors = checked_factors(by_cell(data, size_factors, "size_factors"), len(cells))
    numbers = {name: _numbers_by_cell(data, given, name) for name, given in companions.items()}

    def of_cells(own: Indices) -> Source:
        source = _of_cells(data.matrix, own)
        lists = {name: array_source(values[own], 0) for name, values in numbers.items()}
        return with_companions(source, lists)

    dim = genes.name or "var"
    if groups is None:
        source = of_cells(cells)
        if factors is not None:
            (source,) = at_common_depth([source], [factors], seed)
        return replace(source, labels=genes, axes=Axes((dim,), {dim: genes.to_numpy()}))

    keys = pd.Series(by_cell(data, groups, "groups"))
    if len(keys) != len(cells) or keys.isna().any():
        raise ValueError(f"groups must have a label for each of the {len(cells):,} cells.")
    codes, names = pd.factorize(keys, sort=True)
    members = [cells[codes == code] for code in range(len(names))]
    parts = [of_cells(own) for own in members]
    if factors is not None:
        parts = at_common_depth(parts, [factors[own] for own in members], seed)
    key = groups if isinstance(groups, str) else "group"
    axes = Axes((dim, key), {dim: genes.to_numpy(), key: np.asarray(names)}, by_group=True)
    labels = pd.MultiIndex.from_product([genes, names], names=[genes.name, key])
    return replace(_side_by_side(parts), labels=labels, axes=axes)


def _side_by_side(parts: list[Source]) -> Source:
    count = len(parts)

    def in_panels(positions: Indices, keep: Keep) -> Iterator[tuple[Indices, Read]]:
        for number, part in enumerate(parts):
            own = positions[positions % count == number] // count
            for rows, loaded in part.panels(own, keep) if len(own) else ():
                yield rows * count + number, partial(_read_among, loaded, count)

    lengths = np.stack([part.lengths for part in parts], axis=1)
    source = Source.of_panels(lengths.shape, lengths.ravel(), in_panels)
    companions = {name: partial(_read_by_group, parts, name) for name in parts[0].companions}
    return replace(source, companions=companions)


def _read_by_group(parts: list[Source], name: str, positions: Indices) -> Floats:
    """All of a group's genes have the same weights and subjects."""
    groups, which = np.unique(positions % len(parts), return_inverse=True)
    lists = [parts[group].companions[name](np.zeros(1, np.intp))[0] for group in groups]
    return array_source(lists, 0).read(np.arange(len(lists)))[which]


def _read_among(part: Source, count: int, positions: Indices) -> Floats:
    return part.read(positions // count)


def _of_cells(matrix: Matrix, cells: Indices) -> Source:
    check_dtype(matrix.dtype, "The AnnData")
    n_cells, n_genes = matrix.shape
    lengths = np.broadcast_to(len(cells), n_genes)
    if isinstance(matrix, np.ndarray):
        dense = np.asarray(matrix)
        return Source((n_genes,), lengths, lambda at: to_floats(dense[np.ix_(cells, at)].T))
    if is_sparse(matrix) or is_instance(matrix, "dask.array", "Array"):
        return array_source(matrix if len(cells) == n_cells else matrix[cells], 0)

    def in_panels(positions: Indices, _: Keep) -> Iterator[tuple[Indices, Read]]:
        capacity = _PANEL_VALUES * (_SPARSE_BOOST if hasattr(matrix, "format") else 1)
        size = max(1, capacity // max(n_cells, 1))
        for genes in np.split(positions, range(size, len(positions), size)):
            yield genes, partial(_read_panel, array_source(_load(matrix, cells, genes), 0), genes)

    return Source.of_panels((n_genes,), lengths, in_panels)


def _read_panel(panel: Source, genes: Indices, positions: Indices) -> Floats:
    return panel.read(np.searchsorted(genes, positions))


def _load(matrix: Matrix, cells: Indices, genes: Indices) -> Matrix:
    """From disk, without holding much more than is wanted."""
    from scipy import sparse

    layout = getattr(matrix, "format", "dense")
    if layout == "csc":
        return matrix[:, genes][cells]
    slab = max(1, _SLAB_VALUES // matrix.shape[1])
    parts = []
    for own in np.split(cells, np.flatnonzero(np.diff(cells // slab)) + 1):
        rows = slice(own[0], own[-1] + 1)
        if layout == "csr":
            parts.append(matrix[rows][own - own[0]][:, genes])
        else:
            stretch = matrix[rows, genes[0] : genes[-1] + 1]
            parts.append(stretch[own - own[0]][:, genes - genes[0]])
    return sparse.vstack(parts) if layout == "csr" else np.concatenate(parts)
