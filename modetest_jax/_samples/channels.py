"""The channels of an FCS file that FlowIO has read."""

import numpy as np

from modetest_jax._arguments import FlowData
from modetest_jax._arrays import Floats


def channel_names(data: FlowData) -> list[str]:
    """As in "PE-A (CD4)". Where names repeat, their numbers follow."""
    pairs = zip(data.pnn_labels, data.pns_labels, strict=True)
    names = [
        name if marker.strip() in ("", name) else f"{name} ({marker})" for name, marker in pairs
    ]
    return [name if names.count(name) == 1 else f"{name} #{at}" for at, name in enumerate(names, 1)]


def channels(data: FlowData) -> dict[str, Floats]:
    """Time is left out, since it measures nothing about an event."""
    pairs = enumerate(zip(channel_names(data), np.asarray(data.as_array()).T, strict=True))
    return {name: values for at, (name, values) in pairs if at != data.time_index}
