"""Flow cytometry's FCS files, through FlowIO."""

import os
import warnings
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._extras import needing
from modetest_jax._readers.columns import Stored
from modetest_jax._readers.sheet import Sheet
from modetest_jax._samples.channels import channel_names, channels
from modetest_jax._samples.transforms import Transform

if TYPE_CHECKING:
    from flowio import FlowData

SIGNATURES = (b"FCS2.0", b"FCS3.")


def _open(stream: BinaryIO) -> "FlowData":
    with needing("flowio"):
        import flowio
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # Some instruments count one byte too many, which harms no event.
            data = flowio.FlowData(stream, ignore_offset_error=True)
        if len(data.events or ()) != data.event_count * data.channel_count:
            raise ValueError("FlowIO cannot decode its events; export it as FCS 3.0 or 3.1")
        return data
    except Exception as error:  # A damaged file can fail anywhere in FlowIO's parser.
        raise ValueError(f"Cannot read the FCS file: {error}") from None


def read_sheet(stream: BinaryIO) -> Sheet:
    data = _open(stream)
    names = channel_names(data)
    events = np.asarray(data.as_array())
    columns = [Stored(name, column) for name, column in zip(names, events.T, strict=True)]
    time = [] if data.time_index is None else [data.time_index]
    return Sheet(names, columns, aliases=[data.pnn_labels, data.pns_labels], label_columns=time)


def read_fcs(
    path: str | os.PathLike[str], *, transform: str | None = None, cofactor: float | None = None
) -> dict[str, Floats]:
    """The events of each channel but time, named as in "PE-A (CD4)". It needs FlowIO.

    Gains and logarithmic amplifiers are allowed for. No compensation is applied.

    Args:
        transform: "arcsinh" (or "asinh"), "log", "log10", "log1p" or "logit".
        cofactor: For "arcsinh", which is of x / cofactor. The default is 150.
    """
    scale = Transform.checked(transform, cofactor)
    with open(path, "rb") as stream:
        return {name: scale(values) for name, values in channels(_open(stream)).items()}
