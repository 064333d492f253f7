"""Turn every form of input into a `Source`."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arguments import MAX_N, Data, FlowData, warn
from modetest_jax._samples.alignment import aligned
from modetest_jax._samples.annotated import annotated, as_annotated
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.channels import channels
from modetest_jax._samples.companions import as_numbers, with_companions
from modetest_jax._samples.containers import array_source, grouped, is_instance, is_list_of_samples
from modetest_jax._samples.counted import binned, counted
from modetest_jax._samples.depth import at_common_depth, checked_factors
from modetest_jax._samples.labelled import labelled
from modetest_jax._wording import plural

if TYPE_CHECKING:
    import xarray as xr


T = TypeVar("T")

ONE_BY_ONE = (
    "weights, serial and subjects need the values one by one, so they take no counts or edges; "
    "repeat each value by its count."
)


def as_source(
    x: Data | Source | None,
    axis: int | None = 0,
    counts: Data | None = None,
    groups: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    *,
    dim: Hashable | Sequence[Hashable] = None,
    layer: str | None = None,
    size_factors: ArrayLike | None = None,
    seed: int = 0,
    weights: Data | None = None,
    subjects: Data | None = None,
) -> Source:
    """`seed` is for bringing counts to a common depth."""
    if axis is not None and (isinstance(axis, bool) or not isinstance(axis, int | np.integer)):
        raise TypeError(f"axis must be an integer or None, not {axis!r}.")
    axis = None if axis is None else int(axis)
    data = as_annotated(x, layer)
    is_histogram = counts is not None or edges is not None
    if layer is not None and data is None:
        raise ValueError("layer is for an AnnData, or the path of an .h5ad file.")
    if dim is not None and (axis != 0 or groups is not None):
        raise ValueError("dim takes the place of axis, and does not take groups.")
    if size_factors is not None and (is_histogram or (groups is not None and data is None)):
        raise ValueError("size_factors do not take counts or edges, nor groups without an AnnData.")
    named = {"weights": weights, "subjects": subjects}
    companions = {name: given for name, given in named.items() if given is not None}
    if companions and is_histogram:
        raise ValueError(ONE_BY_ONE)

    if data is not None:
        if axis not in (0, -2) or is_histogram or dim is not None:
            raise ValueError("An AnnData's samples are its genes; it takes no axis, dim or counts.")
        return _short_enough(annotated(data, groups, size_factors, seed, companions))
    if edges is not None:
        if counts is None or groups is not None:
            raise ValueError("edges need counts, one for each bin, and do not take groups.")
        return binned(x, _container(counts, axis, dim, "counts"), edges)
    if x is None:
        raise TypeError("Pass the sample as x, or a histogram as edges and counts.")

    def in_order(given: T, name: str) -> T:
        return cast(T, aligned(given, name, x, axis, dim))

    groups = in_order(groups, "groups")

    def laid_out(given: object, name: str) -> Source:
        if groups is not None:
            return grouped(given, groups, name)
        if name in companions and isinstance(given, np.ndarray) and given.ndim == 1:
            return array_source(given, 0, name)
        return _container(cast(Data, given), axis, dim, name)

    source = laid_out(x, "x")
    if axis == 0 and isinstance(x, list | tuple) and not is_list_of_samples(x):
        _doubt_nested_lists(len(x), source)
    if counts is not None:
        return counted(source, laid_out(in_order(counts, "counts"), "counts"))
    numbers = {
        name: as_numbers(in_order(given, name), name, x) for name, given in companions.items()
    }
    source = with_companions(source, {name: laid_out(numbers[name], name) for name in numbers})
    if size_factors is not None:
        source = _by_size_factors(source, in_order(size_factors, "size_factors"), seed)
    return _short_enough(source)


def _doubt_nested_lists(count: int, source: Source) -> None:
    """Lists of one length are the rows of a table, but a few long ones are seldom meant so."""
    if len(source.shape) == 1 and count < source.size:
        warn(
            f"{plural(count, 'list')} of {source.size:,} values were read as a table, with a "
            "sample in each column. If each list is a sample, pass axis=1; or else pass an array."
        )


def _container(
    x: Data | Source | None, axis: int | None, dim: Hashable | Sequence[Hashable], name: str = "x"
) -> Source:
    if isinstance(x, Source):  # The command line's, which changes values as they are read.
        return x
    if is_instance(x, "xarray", "DataArray") or (is_instance(x, "xarray", "Dataset") and dim):
        return labelled(cast("xr.DataArray", x), axis, dim)
    if dim is not None:
        raise ValueError(f"dim is for xarray, but {name} is a {type(x).__name__}; pass axis.")
    return array_source(
        channels(cast(FlowData, x)) if is_instance(x, "flowio", "FlowData") else x, axis, name
    )


def _by_size_factors(source: Source, size_factors: ArrayLike | None, seed: int) -> Source:
    length = int(source.lengths.max(initial=0))
    if (np.delete(source.lengths, source.unreadable) != length).any():
        raise ValueError("size_factors need samples of one length.")
    factors = checked_factors(size_factors, length)
    assert factors is not None
    return at_common_depth([source], [factors], seed)[0]


def _short_enough(source: Source) -> Source:
    longest = source.lengths.max(initial=0)
    if longest > MAX_N:
        raise ValueError(
            f"A sample has {longest:,.0f} values and the limit is {MAX_N:,}; pass a random subset."
        )
    return source.loaded()
