"""Numbers in any container as float64, with NaN for whatever marks a missing value."""

import decimal
import numbers
from typing import TYPE_CHECKING, TypeAlias, TypeGuard, cast

import numpy as np

from modetest_jax._arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from scipy.sparse import csr_array


# Other sparse formats, and matrices on disk, are indexed in the same way.
Matrix: TypeAlias = "np.ndarray | csr_array"

NOT_NUMERIC = "{name} must hold real numbers, not {found}; convert or drop the other values."

_LARGEST_EXACT = 2**53  # Past this, float64 skips integers.
_NARROW_RANGE = 2**32  # Over a wider range, skipping a few no longer shows.


def is_frame(x: object) -> "TypeGuard[pd.DataFrame | pl.DataFrame]":
    return hasattr(x, "columns") and hasattr(x, "to_numpy")


def is_sparse(x: object) -> "TypeGuard[csr_array]":
    """SciPy's kinds, and those of the package `sparse`."""
    return hasattr(x, "todense") and hasattr(x, "nnz")


def check_dtype(dtype: np.dtype, name: str) -> None:
    # JAX's bfloat16 has kind "V".
    if dtype.kind not in "biuf" and dtype.name != "bfloat16":
        found = "strings" if dtype.kind in "UST" else f"values of type {dtype}"
        raise TypeError(NOT_NUMERIC.format(name=name, found=found))


def _to_float(value: object, name: str) -> float:
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return np.nan
    if not isinstance(value, numbers.Real | decimal.Decimal | np.bool_):
        found = f"strings such as {value!r}" if isinstance(value, str) else type(value).__name__
        raise TypeError(NOT_NUMERIC.format(name=name, found=found))
    return float(value)


def _check_apart(low: int, high: int, name: str) -> None:
    if max(-low, high) > _LARGEST_EXACT and 0 < high - low < _NARROW_RANGE:
        raise ValueError(
            f"{name} holds integers too large to tell apart in float64; subtract {low} first."
        )


def _from_polars(column: "pl.Series", name: str) -> "pl.Series":
    """NumPy has no integers of 128 bits."""
    if not str(column.dtype).endswith("Int128"):
        return column
    _check_apart(cast(int, column.min() or 0), cast(int, column.max() or 0), name)
    return column.cast(float)


def _check_shape(x: object, array: np.ndarray, name: str) -> None:
    """A container that NumPy does not understand may give its keys, or a part of itself."""
    shape = getattr(x, "shape", None)
    if isinstance(shape, tuple) and all(isinstance(size, int) for size in shape):
        if shape != array.shape:
            raise TypeError(
                f"{name} is a {type(x).__name__} of shape {shape}, but NumPy reads it as "
                f"{array.shape}; convert it to an array first."
            )


def to_floats(x: object, name: str = "x") -> Floats:
    """May return `x` itself, so callers must not write to the result."""
    if isinstance(x, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(x), np.nan, to_floats(x.filled(0), name))
    if is_sparse(x):
        x = x.todense()
    if hasattr(x, "compute") and getattr(x, "__dask_graph__", lambda: None)() is not None:
        # NumPy would drop its mask.
        return to_floats(x.compute(), name)
    if hasattr(x, "null_count") and hasattr(x, "dtype"):
        x = _from_polars(cast("pl.Series", x), name)
    if is_frame(x) and not hasattr(x, "iloc"):
        # Polars would turn dates into numbers to fit the other columns.
        if not all(dtype.is_numeric() or str(dtype) == "Boolean" for dtype in x.dtypes):
            raise TypeError(NOT_NUMERIC.format(name=name, found="columns of other types"))
        x = x.with_columns([_from_polars(column, name) for column in x.get_columns()])
    array = np.asarray(x)
    _check_shape(x, array, name)
    if array.dtype == object:
        return np.array([_to_float(value, name) for value in array.flat]).reshape(array.shape)
    check_dtype(array.dtype, name)
    if array.dtype.kind in "iu" and array.dtype.itemsize == 8 and array.size:
        _check_apart(int(array.min()), int(array.max()), name)
    return array.astype(np.float64, copy=False)


def label_numbers(labels: object) -> Floats:
    """A number for each distinct label, of any type, and NaN for a missing one."""
    if isinstance(labels, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(labels), np.nan, label_numbers(labels.data))
    array = np.asarray(labels, object if isinstance(labels, list | tuple) else None)
    if array.dtype.kind not in "OT":
        numbers = np.unique(array, return_inverse=True)[1].reshape(array.shape)
        return np.where(array != array, np.nan, numbers)
    seen: dict[object, int] = {}
    listed = [np.nan if _is_missing(one) else seen.setdefault(one, len(seen)) for one in array.flat]
    return np.array(listed, float).reshape(array.shape)


def _is_missing(label: object) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)
