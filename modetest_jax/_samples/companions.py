"""Arguments that have an entry for each value of the data: `weights` and `subjects`."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.blocks import Read, Source
from modetest_jax._samples.containers import is_instance, is_list_of_samples
from modetest_jax._samples.conversion import to_floats

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def as_numbers(given: object, name: str) -> object:
    """In the same arrangement. Subjects get a number for each label, and NaN for a missing one."""
    if isinstance(given, str):
        raise TypeError(f"{name} can be a name only for an AnnData; pass the column itself.")
    convert: Callable[[object], Floats] = (
        _label_numbers if name == "subjects" else lambda values: to_floats(values, name)
    )
    if isinstance(given, Mapping):
        return {key: convert(values) for key, values in given.items()}
    if is_list_of_samples(given) and not isinstance(cast(list[object], given)[0], str):
        return [convert(values) for values in given]
    return convert(given)


def _label_numbers(labels: object) -> Floats:
    if isinstance(labels, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(labels), np.nan, _label_numbers(labels.data))
    array = np.asarray(labels, object if isinstance(labels, list | tuple) else None)
    if array.dtype != object:
        numbers = np.unique(array, return_inverse=True)[1].reshape(array.shape)
        return np.where(array != array, np.nan, numbers)
    seen: dict[Hashable, int] = {}
    listed = [np.nan if _is_missing(one) else seen.setdefault(one, len(seen)) for one in array.flat]
    return np.array(listed, float).reshape(array.shape)


def _is_missing(label: object) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def numbers_like(x: object, axis: int | None, given: object, name: str) -> object:
    """`as_numbers`, in the order of `x` where both have an index, coordinates or keys."""
    if is_instance(given, "xarray", "DataArray") and hasattr(x, "coords"):
        return _by_coordinates(cast("xr.DataArray", x), cast("xr.DataArray", given), name)
    if hasattr(given, "iloc") and hasattr(x, "iloc"):
        table, axes = cast("pd.DataFrame", given), cast("pd.DataFrame", x).axes
        own_axes = axes if table.ndim == len(axes) else [axes[axis or 0]]
        for number, index in enumerate(own_axes):
            table = by_index(table, index, name, number)
        given = table
    if isinstance(given, Mapping) and isinstance(x, Mapping):
        if missing := [key for key in x if key not in given]:
            raise ValueError(f"{name} has nothing for the sample {missing[0]!r}.")
        given = {key: given[key] for key in x}
    return as_numbers(given, name)


def by_index(given: "pd.DataFrame", index: "pd.Index", name: str, axis: int = 0) -> "pd.DataFrame":
    """The entries of a Series or a frame that have the labels of `index`, in that order."""
    own = given.axes[axis]
    if own.equals(index):
        return given
    places = own.get_indexer(index) if own.is_unique else np.array([-1])
    if (places < 0).any():
        fault = f"lacks {index[int(places.argmin())]!r}" if own.is_unique else "repeats labels"
        raise ValueError(
            f"{name} cannot be aligned with the data, as its index {fault}; give both one index, "
            f"or pass {name}.to_numpy() to pair them by position."
        )
    return given.iloc[:, places] if axis else given.iloc[places]


def _by_coordinates(x: "xr.DataArray", given: "xr.DataArray", name: str) -> "xr.DataArray":
    x = x.to_dataarray() if hasattr(x, "data_vars") else x
    if not set(given.dims) <= set(x.dims):
        raise ValueError(f"{name} has the dimensions {given.dims}, but the data have {x.dims}.")
    numbers = given.copy(data=as_numbers(given.to_numpy(), name))
    return numbers.reindex_like(x).broadcast_like(x).transpose(*x.dims)


def with_companions(source: Source, companions: Mapping[str, Source]) -> Source:
    readers = {name: _reader(source, companion, name) for name, companion in companions.items()}
    return replace(source, companions={**source.companions, **readers})


def _reader(source: Source, companion: Source, name: str) -> Read:
    """One list of entries may serve every sample of its length."""
    shared = companion.alone
    fits = shared or companion.shape == source.shape
    if not fits or np.delete(source.lengths != companion.lengths, source.unreadable).any():
        raise ValueError(
            f"{name} must have an entry for each value of x: in the shape of x, or one list for "
            f"samples of one length. A sample has {source.lengths.max(initial=0):,} values."
        )

    def read(positions: Indices) -> Floats:
        rows = companion.read(np.zeros(1, np.intp) if shared else positions)
        width = source.lengths[positions].max()
        return np.broadcast_to(rows[:, :width], (len(positions), width))

    return read
