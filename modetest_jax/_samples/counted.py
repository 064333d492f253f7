"""Sources whose values come with counts. They are never written out here."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.conversion import to_floats

_COUNTS_AT_ONCE, _HISTOGRAMS_AT_ONCE = 2**20, 2**16  # Bound the memory of checking `counts`.
_LARGEST_TOTAL = 10**12  # One value is then still more than the round-off in an excess mass.


def counted(values: Source, counts: Source) -> Source:
    """Samples in which each value is repeated; one set of values may serve many of counts."""
    shared = values.alone
    same = shared or values.shape == counts.shape
    if not same or (values.lengths != counts.lengths).any() or values.in_panels:
        raise ValueError("counts must have one count for each value of x, which is in memory.")

    def read_counts(positions: Indices) -> Floats:
        block = counts.read(positions)
        return np.where(np.arange(block.shape[1]) < counts.lengths[positions, None], block, 0)

    def read(positions: Indices) -> Floats:
        rows = values.read(np.zeros(1, np.intp) if shared else positions)
        return np.broadcast_to(rows, (len(positions), rows.shape[1]))

    totals = np.zeros(counts.size, np.intp)
    for positions in counts.split(np.arange(counts.size), _COUNTS_AT_ONCE, _HISTOGRAMS_AT_ONCE):
        totals[positions] = _totals(read_counts(positions))
    labels = counts.labels if values.labels is None else values.labels
    return Source(
        counts.shape, totals, read, labels, values.unreadable, read_counts, axes=counts.axes
    )


def _totals(counts: Floats) -> Floats:
    usable = np.isfinite(counts) & (counts >= 0)
    bad = ~usable | (counts != np.floor(counts))
    if bad.any():
        advice = ""
        if usable.all():
            advice = (
                " A test needs the sample size: multiply shares or percentages (over 100) by it,"
                " and round. Pass sampling or importance weights as weights=."
            )
        raise ValueError(
            f"counts must be whole numbers of at least 0, not {counts[bad][0]:g}.{advice}"
        )
    totals = counts.sum(1)
    if totals.max() > _LARGEST_TOTAL:
        raise ValueError(f"counts sum to {totals.max():,.0f} and the limit is {_LARGEST_TOTAL:,}.")
    return totals


def binned(x: object, counts: Source, edges: ArrayLike) -> Source:
    """Histograms with one set of `edges`. If there is an `x`, it only has to agree with them."""
    edges = np.array(to_floats(edges, "edges"))
    if edges.ndim != 1 or (counts.lengths != len(edges) - 1).any():
        raise ValueError(
            f"edges must be a list with one more entry than counts has, not of shape {edges.shape}."
        )
    if not np.isfinite(edges).all():
        raise ValueError("edges must be finite; close an open bin at a plausible limit.")
    if len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise ValueError("edges must increase.")
    centres = edges[:-1] + np.diff(edges) / 2
    if x is not None:
        x = to_floats(x)
        if x.shape != centres.shape or not ((x >= edges[:-1]) & (x <= edges[1:])).all():
            raise ValueError("With edges, leave x out, or pass one value from each bin.")
    values = Source((), np.array([len(centres)]), lambda _: centres[None])
    return replace(counted(values, counts), edges=edges)
