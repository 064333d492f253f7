"""The names of a cytometer's channels, and the channels of an FCS file that FlowIO has read."""

import re
from collections.abc import Sequence

import numpy as np

from modetest_jax._arguments import FlowData
from modetest_jax._arrays import Floats

_TIME = re.compile(r"hdr-t|time ?(stamp|[lm]sw|\d|[(\[_-] ?\w+ ?[)\]]?)?", re.IGNORECASE)
# A type for one channel; or two keywords that an empty value has joined.
_BEYOND_FLOWIO = re.compile(r"p\d+datatype|p\d+[a-z]\W.*")


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(name.strip()))


def channel_names(labels: Sequence[str], markers: Sequence[str]) -> list[str]:
    """As in "PE-A (CD4)". Where names repeat, their numbers follow."""
    pairs = zip(labels, markers, strict=True)
    names = [
        name if marker.strip() in ("", name) else f"{name} ({marker})" for name, marker in pairs
    ]
    return [name if names.count(name) == 1 else f"{name} #{at}" for at, name in enumerate(names, 1)]


def channels(data: FlowData) -> dict[str, Floats]:
    """Time is left out, since it measures nothing about an event."""
    order = data.text.get("byteord", "").replace(" ", "").split(",")
    is_mixed = order not in (sorted(order), sorted(order)[::-1])
    if is_mixed or any(map(_BEYOND_FLOWIO.fullmatch, data.text)):
        raise ValueError(
            "FlowIO misreads this file's byte order, types or empty keywords; "
            "pass modetest_jax.read_fcs(path)."
        )
    names = channel_names(data.pnn_labels, data.pns_labels)
    columns = zip(names, data.pnn_labels, np.asarray(data.as_array()).T, strict=True)
    return {name: values for name, label, values in columns if not is_time(label)}
