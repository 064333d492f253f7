"""Records: named tuples of arrays, nested or not, whose first axis runs over samples."""

from collections.abc import Sequence
from typing import TypeVar

import jax
import numpy as np

from modetest_jax._arrays import Indices, Mask

R = TypeVar("R")


def take_rows(record: R, rows: Indices | Mask | jax.Array) -> R:
    return jax.tree.map(lambda field: field[rows], record)


def put_rows(record: R, rows: Indices, part: R) -> None:
    """Write `part` over `rows`. A narrower field fills the first columns."""
    for field, values in zip(jax.tree.leaves(record), jax.tree.leaves(part), strict=True):
        if field.ndim == 1:
            field[rows] = values
        else:
            field[rows, : values.shape[1]] = values


def zeros_like(record: R, size: int) -> R:
    """Room for `size` rows of the same fields."""
    return jax.tree.map(lambda field: np.zeros((size, *field.shape[1:]), field.dtype), record)


def concatenate(parts: Sequence[R]) -> R:
    return jax.tree.map(lambda *fields: np.concatenate(fields), *parts)


def join_rows(parts: Sequence[tuple[Indices, R]]) -> R:
    """One record from (rows, record) pairs.

    Later pairs overwrite earlier ones, and a narrower field is padded with its last column.
    """
    if len(parts) == 1:
        return parts[0][1]
    count = max(rows.max() for rows, _ in parts) + 1

    def join(*fields: np.ndarray) -> np.ndarray:
        shape = max(field.shape[1:] for field in fields)
        out = np.empty((count, *shape), fields[0].dtype)
        for (rows, _), field in zip(parts, fields, strict=True):
            missing = [(0, full - own) for full, own in zip(shape, field.shape[1:], strict=True)]
            out[rows] = np.pad(field, [(0, 0), *missing], mode="edge")
        return out

    return jax.tree.map(join, *(record for _, record in parts))
