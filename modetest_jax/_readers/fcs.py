"""Flow cytometry's FCS files, as a sheet or as named channels."""

import os
from typing import BinaryIO, NamedTuple

import numpy as np

from modetest_jax import _arguments as arguments
from modetest_jax._arrays import Floats
from modetest_jax._readers.columns import Stored
from modetest_jax._readers.fcs_format import data_sets, read_events
from modetest_jax._readers.sheet import Sheet
from modetest_jax._samples.channels import channel_names, is_time
from modetest_jax._samples.transforms import Transform

SIGNATURES = (b"FCS1.0", b"FCS2.0", b"FCS3.")

_FEWEST_EVENTS = 20  # So many are never in order by chance.


class _Acquisition(NamedTuple):
    labels: list[str]
    markers: list[str]
    values: list[Floats]
    times: list[int]  # Which are time channels.
    n_data_sets: int


def _read(stream: BinaryIO, number: int) -> _Acquisition:
    sets = data_sets(stream)
    if not 1 <= number <= len(sets):
        raise ValueError(f"The FCS file has data sets 1 to {len(sets)}, and no {number}.")
    data = sets[number - 1]
    values = read_events(stream, data)
    labels = [label or f"P{n}" for n, label in enumerate(data.of_channels("N"), 1)]
    markers = data.of_channels("S")
    names = zip(labels, markers, data.of_channels("TYPE"), strict=True)
    times = [at for at, own in enumerate(names) if any(map(is_time, own))]
    for at in times:  # In seconds. Some instruments repeat the step as a gain.
        values[at] *= (data.number(f"$P{at + 1}G", 1) or 1) * data.number("$TIMESTEP", 1)
    return _Acquisition(labels, markers, values, times, len(sets))


def read_sheet(stream: BinaryIO, wanted: str | None) -> Sheet:
    """`wanted` is the number of a data set."""
    if wanted is not None and not wanted.isdecimal():
        raise ValueError(f"For an FCS file, --sheet is the number of a data set, not {wanted!r}.")
    labels, markers, values, times, count = _read(stream, int(wanted or 1))
    names = channel_names(labels, markers)
    counters = [at for at, own in enumerate(values) if _only_rises(own)]
    notes = [f"Read data set {wanted or 1} of {count}; --sheet chooses another."] * (count > 1)
    columns = [*map(Stored, names, values)]
    return Sheet(names, columns, notes, aliases=[labels, markers], label_columns=times + counters)


def _only_rises(values: Floats) -> bool:
    """As a clock does under any name, or a count of events or of volume."""
    is_sorted = len(values) >= _FEWEST_EVENTS and (values[1:] >= values[:-1]).all()
    return bool(is_sorted and len(np.unique(values)) >= _FEWEST_EVENTS)


def read_fcs(
    path: str | os.PathLike[str],
    *,
    transform: str | None = None,
    cofactor: float | None = None,
    data_set: int | None = None,
) -> dict[str, Floats]:
    """The events of each channel but time, named as in "PE-A (CD4)".

    Gains and logarithmic amplifiers are allowed for. No compensation is applied.

    Args:
        path: An FCS file of version 2.0 to 3.2.
        transform: "arcsinh" (or "asinh"), "log", "log10", "log1p" or "logit".
        cofactor: For "arcsinh", which is of x / cofactor. The default is 150.
        data_set: Which to read of a file that holds several, from 1. The default is the first,
            with a warning.

    Returns:
        An array for each channel, by name. Each verb takes the whole dict as a batch.

    Examples:
        >>> import flowio, modetest_jax as mt
        >>> with open("two.fcs", "wb") as file:
        ...     _ = flowio.create_fcs(file, [5.0, 7.0], ["PE-A"], ["CD4"])
        >>> mt.read_fcs("two.fcs")
        {'PE-A (CD4)': array([5., 7.])}
    """
    scale = Transform.checked(transform, cofactor)
    number = 1 if data_set is None else arguments.integer("data_set", data_set, arguments.MAX_N)
    with open(path, "rb") as stream:
        labels, markers, values, times, count = _read(stream, number)
    if count > 1 and data_set is None:
        arguments.warn(f"Read the first of {count} data sets; pass data_set= to choose one.")
    named = enumerate(zip(channel_names(labels, markers), values, strict=True))
    return {name: scale(own) for at, (name, own) in named if at not in times}
