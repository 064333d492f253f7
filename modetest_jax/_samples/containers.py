"""Arrays, frames, lists and sparse matrices as sources."""

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.blocks import Labels, Source
from modetest_jax._samples.chunked import chunked
from modetest_jax._samples.conversion import (
    NOT_NUMERIC,
    check_dtype,
    is_frame,
    is_sparse,
    label_numbers,
    to_floats,
)

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from dask.array import Array as DaskArray
    from scipy.sparse import csr_array


def is_instance(x: object, module: str, name: str) -> bool:
    """`isinstance` for a library that need not be installed or imported."""
    return module in sys.modules and isinstance(x, getattr(sys.modules[module], name, ()))


def is_list_of_samples(x: object) -> TypeGuard[Iterable[object]]:
    """Whether each item is a sample. Nested lists of one length are an array instead."""
    if not isinstance(x, list | tuple) or len(x) == 0:
        return False
    first = x[0]
    if not hasattr(first, "__len__") or np.ndim(first) != 1:
        return False
    return not all(isinstance(item, list | tuple) and len(item) == len(first) for item in x)


def array_source(x: object, axis: int | None, name: str = "x") -> Source:
    if is_sparse(x):  # First, since one kind is also a dict.
        if x.ndim == 2:
            return _sparse(x, axis, name)
        x = to_floats(x, name)
    if isinstance(x, Mapping):
        return _listed(list(x.values()), list(x), name)
    if is_frame(x):
        return _frame(x, axis, name)
    if is_instance(x, "dask.array", "Array"):
        return chunked(cast("DaskArray", x), axis, name)
    if isinstance(x, np.ndarray) and x.dtype == object and x.ndim == 1:
        x = list(x)
    if is_list_of_samples(x):
        return _listed(x, None, name)
    if isinstance(x, np.ndarray) and x.dtype != object:
        check_dtype(x.dtype, name)  # Converted block by block, since it may be memory-mapped.
    else:
        x = to_floats(x, name)
    if x.ndim == 0:
        raise ValueError(f"{name} must be a sequence of numbers, not a single value.")
    array = x.reshape(-1) if axis is None else np.moveaxis(x, axis, -1)
    shape = array.shape[:-1]

    def read(positions: Indices) -> Floats:
        rows = array[np.unravel_index(positions, shape)] if shape else array[None]
        return to_floats(rows, name)

    return Source(shape, np.broadcast_to(array.shape[-1], math.prod(shape)), read)


def _ragged(values: Floats, lengths: Indices, labels: "Labels | None") -> Source:
    starts = np.cumsum(lengths) - lengths

    def read(positions: Indices) -> Floats:
        index = np.arange(lengths[positions].max())
        real = index < lengths[positions, None]
        rows = np.full(real.shape, np.nan)
        rows[real] = values[(starts[positions, None] + index)[real]]
        return rows

    return Source((len(lengths),), lengths, read, labels)


def _listed(samples: Iterable[object], labels: "Labels | None", name: str) -> Source:
    columns, unreadable = [], []
    for position, sample in enumerate(samples):
        try:
            columns.append(to_floats(sample, name))
        except TypeError:
            columns.append(np.empty(0))
            unreadable.append(position)
        if columns[-1].ndim != 1:
            raise ValueError(f"Each sample in {name} must be 1-D, but number {position} is not.")
    if columns and len(unreadable) == len(columns):
        raise TypeError(NOT_NUMERIC.format(name=name, found="text"))
    lengths = np.array([len(column) for column in columns], np.intp)
    source = _ragged(np.concatenate([np.empty(0), *columns]), lengths, labels)
    return replace(source, unreadable=np.array(unreadable, np.intp))


def _frame(frame: "pd.DataFrame | pl.DataFrame", axis: int | None, name: str) -> Source:
    try:
        source = array_source(to_floats(frame, name), axis, name)
    except TypeError:
        if axis not in (0, -2):
            raise
        by_column = cast("pd.DataFrame", frame).items() if hasattr(frame, "iloc") else None
        columns = frame if by_column is None else (column for _, column in by_column)
        return _listed(columns, frame.columns, name)
    if axis is None:
        return source
    if axis % 2 == 0:
        return replace(source, labels=frame.columns)
    return replace(source, labels=getattr(frame, "index", None))


def _sparse(matrix: "csr_array", axis: int | None, name: str) -> Source:
    if axis not in (0, 1, -1, -2):
        raise ValueError(f"axis must be 0 or 1 for a sparse matrix, not {axis!r}.")
    check_dtype(matrix.dtype, name)
    rows = (matrix.T if axis % 2 == 0 else matrix).tocsr()
    lengths = np.broadcast_to(rows.shape[1], rows.shape[0])
    return Source(rows.shape[:1], lengths, lambda at: to_floats(rows[at], name))


def grouped(x: object, groups: ArrayLike, name: str = "x") -> Source:
    values, keys = to_floats(x, name), np.asarray(groups)
    if values.ndim != 1 or keys.shape != values.shape:
        raise ValueError(
            f"With groups, {name} and groups must be 1-D and of one length, "
            f"not of shapes {values.shape} and {keys.shape}."
        )
    try:
        if np.isnan(label_numbers(groups)).any():
            raise TypeError
        labels, which, lengths = np.unique(keys, return_inverse=True, return_counts=True)
    except TypeError:
        raise ValueError("groups must be labels of one type, with none missing.") from None
    return _ragged(values[np.argsort(which, kind="stable")], lengths, labels)
