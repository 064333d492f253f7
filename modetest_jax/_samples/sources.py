"""Every form of input as one thing: a `Source`."""

import math
import sys
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from modetest_jax._arguments import MAX_N, UserObject
from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.conversion import NOT_NUMERIC, check_dtype, is_frame, to_floats
from modetest_jax._samples.counted import binned, counted


def as_source(
    x: UserObject,
    axis: int | None = 0,
    counts: UserObject = None,
    groups: UserObject = None,
    edges: UserObject = None,
) -> Source:
    if axis is not None and (isinstance(axis, bool) or not isinstance(axis, int | np.integer)):
        raise TypeError(f"axis must be an integer or None, not {axis!r}.")
    axis = None if axis is None else int(axis)
    if edges is not None:
        if counts is None or groups is not None:
            raise ValueError("edges need counts, one for each bin, and do not take groups.")
        return binned(x, _plain(counts, axis, "counts"), edges)
    if x is None:
        raise TypeError("Pass the sample as x, or a histogram as edges and counts.")
    if groups is None:
        source = _plain(x, axis)
        weights = None if counts is None else _plain(counts, axis, "counts")
    else:
        source = _grouped(x, groups)
        weights = None if counts is None else _grouped(counts, groups, "counts")
    if weights is not None:
        return counted(source, weights)
    longest = source.lengths.max(initial=0)
    if longest > MAX_N:
        raise ValueError(
            f"A sample has {longest:,.0f} values and the limit is {MAX_N:,}; pass a random subset."
        )
    return source


def _is_instance(x: object, module: str, name: str) -> bool:
    """`isinstance` for a library that need not be installed or imported."""
    return module in sys.modules and isinstance(x, getattr(sys.modules[module], name, ()))


def _is_list_of_samples(x: object) -> bool:
    """Whether each item is a sample. Nested lists of one length are an array instead."""
    if not isinstance(x, list | tuple) or len(x) == 0:
        return False
    first = x[0]
    if not hasattr(first, "__len__") or np.ndim(first) != 1:
        return False
    return not all(isinstance(item, list | tuple) and len(item) == len(first) for item in x)


def _plain(x: UserObject, axis: int | None, name: str = "x") -> Source:
    if isinstance(x, Mapping):
        return _listed(list(x.values()), list(x), name)
    if is_frame(x):
        return _frame(x, axis, name)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(x):
        return _sparse(x, axis, name) if x.ndim == 2 else _plain(x.toarray(), axis, name)
    if _is_instance(x, "dask.array", "Array"):
        return _dask(x, axis, name)
    if isinstance(x, np.ndarray) and x.dtype == object and x.ndim == 1:
        x = list(x)
    if _is_list_of_samples(x):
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


def _ragged(values: Floats, lengths: Indices, labels: UserObject) -> Source:
    starts = np.cumsum(lengths) - lengths

    def read(positions: Indices) -> Floats:
        index = np.arange(lengths[positions].max())
        real = index < lengths[positions, None]
        rows = np.full(real.shape, np.nan)
        rows[real] = values[(starts[positions, None] + index)[real]]
        return rows

    return Source((len(lengths),), lengths, read, labels)


def _listed(samples: UserObject, labels: UserObject, name: str) -> Source:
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


def _frame(frame: UserObject, axis: int | None, name: str) -> Source:
    pandas = hasattr(frame, "iloc")
    try:
        source = _plain(to_floats(frame, name), axis, name)
    except TypeError:
        if axis not in (0, -2):
            raise
        columns = [column for _, column in frame.items()] if pandas else frame.get_columns()
        return _listed(columns, frame.columns, name)
    if axis is None:
        return source
    if axis % 2 == 0:
        return replace(source, labels=frame.columns)
    return replace(source, labels=frame.index if pandas else None)


def _sparse(matrix: UserObject, axis: int | None, name: str) -> Source:
    if axis not in (0, 1, -1, -2):
        raise ValueError(f"axis must be 0 or 1 for a sparse matrix, not {axis!r}.")
    check_dtype(matrix.dtype, name)
    rows = (matrix.T if axis % 2 == 0 else matrix).tocsr()
    lengths = np.broadcast_to(rows.shape[1], rows.shape[0])
    return Source(rows.shape[:1], lengths, lambda at: to_floats(rows[at].toarray(), name))


def _dask(array: UserObject, axis: int | None, name: str) -> Source:
    check_dtype(array.dtype, name)
    if np.isnan(array.shape).any():
        raise ValueError(f"{name} has unknown chunk sizes; call {name}.compute_chunk_sizes().")
    array = array.ravel() if axis is None else np.moveaxis(array, axis, -1)
    rows = array.reshape(-1, array.shape[-1])
    lengths = np.broadcast_to(rows.shape[1], rows.shape[0])
    return Source(array.shape[:-1], lengths, lambda at: rows[at], lazy=True)


def _grouped(x: UserObject, groups: UserObject, name: str = "x") -> Source:
    values, keys = to_floats(x, name), np.asarray(groups)
    if values.ndim != 1 or keys.shape != values.shape:
        raise ValueError(
            f"With groups, {name} and groups must be 1-D and of one length, "
            f"not of shapes {values.shape} and {keys.shape}."
        )
    try:
        if keys.dtype.kind in "fOmM" and ((keys != keys) | (keys == None)).any():  # noqa: E711
            raise TypeError
        labels, which, lengths = np.unique(keys, return_inverse=True, return_counts=True)
    except TypeError:
        raise ValueError("groups must be labels of one type, with none missing.") from None
    return _ragged(values[np.argsort(which, kind="stable")], lengths, labels)
