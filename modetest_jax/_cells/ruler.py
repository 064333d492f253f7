"""A ruler cuts the whole line into cells, so that any resample can be binned like its sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._runtime.devices import padded_width

NUDGE = 1e-6  # Of a width: far enough past an edge to be in the next cell.
EDGE_SHIFT = 1e-3  # Of a width. Values halfway between two centres then all fall on one side.


class Ruler(NamedTuple):
    """From each start up to the next, cells have one width. The outer stretches never end.

    Each array is (stretches,) for one sample. For a batch it is (rows, stretches), and
    unused starts are inf.
    """

    starts: Floats
    units: Floats


def even(step: float, centre: float) -> Ruler:
    return Ruler(np.array([centre - step / 2]), np.array([step], float))


def from_edges(edges: Floats) -> Ruler:
    return Ruler(edges[:-1], np.diff(edges))


def moved(ruler: Ruler, origin: float, unit: float) -> Ruler:
    """Each edge becomes `origin + unit * edge`; a negative `unit` mirrors the ruler."""
    starts, units = ruler
    if unit < 0:
        starts, units = np.append(starts[1:], starts[-1] + units[-1])[::-1], units[::-1]
    return Ruler(origin + unit * starts, abs(unit) * units)


def stack(rulers: Sequence[Ruler]) -> Ruler:
    most = max(len(ruler.starts) for ruler in rulers)
    shape = len(rulers), 1 if most == 1 else padded_width(most)
    out = Ruler(np.full(shape, np.inf), np.ones(shape))
    for row, (starts, units) in enumerate(rulers):
        out.starts[row, : len(starts)], out.units[row, : len(units)] = starts, units
    return out


def cell_of(ruler: Ruler, x: Floats) -> tuple[Floats, Floats]:
    """The lower edge and the width of each value's cell. For a batch, `x` has a row for each."""
    if ruler.starts.shape[-1] == 1:
        start, unit = ruler
    elif ruler.starts.ndim == 1:
        stretch = np.maximum(np.searchsorted(ruler.starts, x, side="right") - 1, 0)
        start, unit = ruler.starts[stretch], ruler.units[stretch]
    else:
        rows = zip(ruler.starts, ruler.units, x, strict=True)
        lows, widths = zip(*(cell_of(Ruler(*own), row) for *own, row in rows), strict=True)
        return np.array(lows), np.array(widths)
    return start + np.floor((x - start) / unit) * unit, np.broadcast_to(unit, x.shape)
