"""Dask arrays. A pass over the samples computes each chunk once, if its samples fit in memory."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.blocks import Keep, Read, Source
from modetest_jax._samples.conversion import Matrix, check_dtype, is_sparse, to_floats

if TYPE_CHECKING:
    from dask.array import Array as DaskArray
    from dask.delayed import Delayed

# Small chunks are loaded together up to the first, and a large one is split at the second.
_PANEL_VALUES, _MOST_VALUES = 2**21, 2**25


def _rows_of_chunk(chunk: Matrix, axis: int, index: tuple[Indices, ...], name: str) -> Floats:
    if is_sparse(chunk) and chunk.ndim == 2:
        return to_floats((chunk.T if axis == 0 else chunk).tocsr()[index[0]], name)
    dense = to_floats(chunk, name) if is_sparse(chunk) else np.asanyarray(chunk)
    return to_floats(np.moveaxis(dense, axis, -1)[index or None], name)


def _joined(columns: list[list[Floats]], order: Indices) -> Floats:
    return np.concatenate([np.concatenate(parts, axis=1) for parts in columns])[order]


def _from_panel(values: Floats, panel: Indices, positions: Indices) -> Floats:
    return values[np.searchsorted(panel, positions)]


def chunked(array: "DaskArray", axis: int | None, name: str) -> Source:
    from dask.delayed import delayed

    check_dtype(array.dtype, name)
    if np.isnan(array.shape).any():
        raise ValueError(f"{name} has unknown chunk sizes; call {name}.compute_chunk_sizes().")
    if axis is None:
        array, axis = array.ravel(), 0
    along = np.lib.array_utils.normalize_axis_index(axis, array.ndim)
    chunks = np.moveaxis(array.to_delayed(), along, -1)
    starts = [np.cumsum([0, *sizes]) for at, sizes in enumerate(array.chunks) if at != along]
    shape, length = tuple(int(start[-1]) for start in starts), array.shape[along]

    def locate(positions: Indices) -> tuple[Indices, list[Indices]]:
        """For each sample, the number of its column of chunks, and its index in there."""
        if not shape:
            return np.zeros(1, np.intp), []
        index = np.unravel_index(positions, shape)
        which = [
            np.searchsorted(s, i, side="right") - 1 for s, i in zip(starts, index, strict=True)
        ]
        inside = [i - s[w] for s, i, w in zip(starts, index, which, strict=True)]
        return np.asarray(np.ravel_multi_index(which, chunks.shape[:-1])), inside

    def load(panel: Indices) -> "Delayed":
        column, inside = locate(panel)
        parts = []
        for number in np.unique(column).tolist():
            index = tuple(own[column == number] for own in inside)
            take = delayed(partial(_rows_of_chunk, axis=along, index=index, name=name))
            parts.append([*map(take, chunks.reshape(-1, chunks.shape[-1])[number])])
        return delayed(_joined)(parts, np.argsort(np.argsort(column, kind="stable")))

    def in_panels(positions: Indices, keep: Keep) -> Iterator[tuple[Indices, Read]]:
        column, _ = locate(positions)
        order = np.argsort(column, kind="stable")
        column = column[order]
        usual, most = (max(1, size // max(length, 1)) for size in (_PANEL_VALUES, _MOST_VALUES))
        start = 0
        while start < len(order):
            last = column[min(start + usual, len(order)) - 1]
            stop = min(int(np.searchsorted(column, last, side="right")), start + most)
            panel = np.sort(positions[order[start:stop]])
            yield panel, partial(_from_panel, keep(load(panel)), panel)
            start = stop

    return Source.of_panels(shape, np.broadcast_to(length, math.prod(shape)), in_panels)
