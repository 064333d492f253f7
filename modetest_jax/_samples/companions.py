"""Arguments that have an entry for each value of the data: `weights` and `subjects`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.blocks import Read, Source
from modetest_jax._samples.containers import is_instance, is_list_of_samples
from modetest_jax._samples.conversion import label_numbers, to_floats

if TYPE_CHECKING:
    import xarray as xr


def as_numbers(given: object, name: str, x: object = None) -> object:
    """In the same arrangement. Subjects get a number for each label, and NaN for a missing one."""
    if isinstance(given, str):
        raise TypeError(f"{name} can be a name only for an AnnData; pass the column itself.")
    if is_instance(given, "xarray", "DataArray") and hasattr(x, "coords"):
        return _spread_over(cast("xr.DataArray", x), cast("xr.DataArray", given), name)
    convert: Callable[[object], Floats] = (
        label_numbers if name == "subjects" else lambda values: to_floats(values, name)
    )
    if isinstance(given, Mapping):
        return {key: convert(values) for key, values in given.items()}
    if is_list_of_samples(given):
        return [convert(values) for values in given]
    return convert(given)


def _spread_over(x: "xr.DataArray", given: "xr.DataArray", name: str) -> "xr.DataArray":
    x = x.to_dataarray() if hasattr(x, "data_vars") else x
    if not set(given.dims) <= set(x.dims):
        raise ValueError(f"{name} has the dimensions {given.dims}, but the data have {x.dims}.")
    numbers = given.copy(data=as_numbers(given.to_numpy(), name))
    return numbers.broadcast_like(x).transpose(*x.dims)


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
