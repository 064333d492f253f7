"""Put an argument that goes with the data in their order, where both have an index or keys."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from modetest_jax._samples.containers import is_instance, is_list_of_samples

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Dims = Hashable | Sequence[Hashable]


def aligned(given: object, name: str, x: object, axis: int | None = 0, dim: Dims = None) -> object:
    """`given`, with the entries that go with those of `x`, whose samples lie along that axis."""
    if _is_xarray(given, "DataArray") and _is_xarray(x, "DataArray", "Dataset"):
        return _by_coordinates(cast("xr.DataArray", given), name, cast("xr.DataArray", x))
    if _is_xarray(given, "DataArray") and np.ndim(cast("xr.DataArray", given)) == 1:
        array = cast("xr.DataArray", given)
        given = array.to_series() if array.indexes and hasattr(x, "iloc") else given
    if hasattr(given, "iloc") and (indexes := _indexes(x, axis, dim)):
        table = cast("pd.DataFrame", given)
        if len(indexes) == table.ndim == 2:
            return _by_index(_by_index(table, name, indexes[0], 0), name, indexes[1], 1)
        index = indexes[0] if len(indexes) == 1 else indexes[axis or 0]
        return _by_index(table, name, index, (axis or 0) % table.ndim)
    if isinstance(x, Mapping) or is_list_of_samples(x):
        return _by_sample(given, name, x)
    return given


def _is_xarray(value: object, *kinds: str) -> bool:
    return any(is_instance(value, "xarray", kind) for kind in kinds)


def _indexes(x: object, axis: int | None, dim: Dims) -> "list[pd.Index]":
    """Those of a Series or a frame; or that along the samples of an xarray, if it has one."""
    if not _is_xarray(x, "DataArray", "Dataset"):
        return list(cast("pd.DataFrame", x).axes) if hasattr(x, "iloc") else []
    array = cast("xr.DataArray", x)
    along = list(array.dims)[axis or 0] if dim is None else dim
    return [index for name, index in array.indexes.items() if name == along]


def _by_sample(given: object, name: str, x: object) -> object:
    samples = dict(x) if isinstance(x, Mapping) else dict(enumerate(cast(list[object], x)))
    if isinstance(x, Mapping) and (isinstance(given, Mapping) or hasattr(given, "columns")):
        table = cast(Mapping[Hashable, object], given)
        if missing := [key for key in samples if key not in table]:
            raise ValueError(f"{name} has nothing for the sample {missing[0]!r}.")
        return [aligned(table[key], name, sample) for key, sample in samples.items()]
    if is_list_of_samples(given) and len(each := list(given)) == len(samples):
        return [aligned(own, name, x) for own, x in zip(each, samples.values(), strict=True)]
    if not hasattr(given, "iloc") or not samples:
        return given
    first, *others = (cast("pd.Series", aligned(given, name, own)) for own in samples.values())
    return first if all(own.index.equals(first.index) for own in others) else [first, *others]


def _by_index(given: "pd.DataFrame", name: str, index: "pd.Index", axis: int) -> "pd.DataFrame":
    own = given.axes[axis]
    # Row numbers beside names are no labels, as in a Series that was made from a list.
    only_numbered = index.dtype.kind not in "iuf" and list(own) == list(range(len(index)))
    if own.equals(index) or only_numbered:
        return given
    places = _places(own, name, index)
    return given.iloc[:, places] if axis else given.iloc[places]


def _places(own: "pd.Index", name: str, index: "pd.Index") -> np.ndarray:
    if not own.is_unique:
        fault = "repeats labels"
    elif ((places := own.get_indexer(index)) < 0).any():
        fault = f"lacks {index.tolist()[places.argmin()]!r}"
    else:
        return places
    raise ValueError(
        f"{name} cannot be aligned with the data, as its index {fault}; give both one index, "
        f"or pass {name}.to_numpy() to pair them by position."
    )


def _by_coordinates(given: "xr.DataArray", name: str, x: "xr.DataArray") -> "xr.DataArray":
    for dim in given.dims:
        own, index = given.indexes.get(dim), x.indexes.get(dim)
        if own is not None and index is not None and not own.equals(index):
            given = given.isel({dim: _places(own, name, index)})
    return given.transpose(*x.dims) if set(given.dims) == set(x.dims) else given
