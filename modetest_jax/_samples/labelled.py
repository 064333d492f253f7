"""xarray's arrays, whose other dimensions and coordinates the results keep."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from modetest_jax._samples.blocks import Axes, Source
from modetest_jax._samples.containers import array_source

if TYPE_CHECKING:
    import xarray as xr

_STACKED = "values of a sample"


def _stacked(data: "xr.Dataset") -> "xr.DataArray":
    """Variables are never broadcast, which would test one sample many times."""
    dims = {name: variable.dims for name, variable in data.data_vars.items()}
    if len(set(map(frozenset, dims.values()))) > 1:
        listed = ", ".join(f"{name!r} has {own}" for name, own in dims.items())
        raise ValueError(
            f"The Dataset's variables differ in their dimensions: {listed}; "
            "pass those that share them, as in data[['a', 'b']]."
        )
    return data.to_dataarray()


def labelled(
    array: "xr.DataArray | xr.Dataset", axis: int | None, dim: Hashable | Sequence[Hashable]
) -> Source:
    """Samples lie along `dim`, which may be a list of names; or else along `axis`."""
    import pandas as pd

    if hasattr(array, "data_vars"):
        array = _stacked(cast("xr.Dataset", array))
    if dim is None:
        source = array_source(array.data, axis)
        along = list(array.dims) if axis is None else [array.dims[axis]]
    else:
        along = list(dim) if isinstance(dim, list | tuple) else [dim]
        if not along or not set(along) <= set(array.dims):
            raise ValueError(f"dim must be among the dimensions {array.dims}, not {dim!r}.")
        if len(along) > 1:
            array, along = array.stack({_STACKED: along}, create_index=False), [_STACKED]
        source = array_source(array.data, list(array.dims).index(along[0]))

    dims = tuple(name for name in array.dims if name not in along)
    others = [name for name, coord in array.coords.items() if set(coord.dims) & set(along)]
    axes = Axes(dims, array.coords.to_dataset().drop_vars(others).coords)
    if dim is None or not dims:
        return replace(source, axes=axes)
    indexes = [array.indexes.get(name, np.arange(array.sizes[name])) for name in dims]
    flat = [index.to_flat_index() if hasattr(index, "levels") else index for index in indexes]
    labels = pd.MultiIndex.from_product(flat, names=dims)
    return replace(
        source, axes=axes, labels=labels.get_level_values(0) if len(dims) == 1 else labels
    )
