"""Records: named tuples of arrays, nested or not, whose first axis runs over samples."""

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import numpy as np

from modetest_jax._arrays import Array, Indices, Mask

R = TypeVar("R")


def map_fields(function: Callable[..., object], record: R, *others: R) -> R:
    """Apply `function` to each array of `record`, with the same one of each of the `others`."""
    if record is None:
        return record
    if not isinstance(record, tuple | list):
        return cast(R, function(record, *others))
    fields = [map_fields(function, *same) for same in zip(record, *others, strict=True)]
    make = getattr(record, "_make", type(record))
    return cast(R, make(fields))


def fields_of(record: object) -> list[np.ndarray]:
    fields: list[np.ndarray] = []
    map_fields(fields.append, record)
    return fields


def take_rows(record: R, rows: Indices | Mask | Array | int) -> R:
    return map_fields(lambda field: field[rows], record)


def stack(rows: Sequence[R]) -> R:
    return map_fields(lambda *fields: np.array(fields), *rows)


def put_rows(record: R, rows: Indices, part: R) -> None:
    """Write `part` over `rows`. A narrower field fills the first columns."""
    for field, values in zip(fields_of(record), fields_of(part), strict=True):
        if field.ndim == 1:
            field[rows] = values
        else:
            field[rows, : values.shape[1]] = values


def zeros_like(record: R, size: int) -> R:
    """Room for `size` rows of the same fields."""
    return map_fields(lambda field: np.zeros((size, *field.shape[1:]), field.dtype), record)


def concatenate(parts: Sequence[R]) -> R:
    return map_fields(lambda *fields: np.concatenate(fields), *parts)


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

    return map_fields(join, *(record for _, record in parts))
