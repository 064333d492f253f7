"""Counts at unequal depth, brought to a common one. Dividing by the depth would make false modes.

A deeper observation keeps each of its counts with the chance that makes up the difference
(binomial thinning), which turns a Poisson or negative-binomial count into one at the common
depth. A shallower one gains a Poisson number, which keeps its mean right.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.blocks import Read, Source
from modetest_jax._samples.conversion import to_floats
from modetest_jax._wording import plural

_COMMON_QUANTILE = 0.1  # The very least depth would throw most counts away.
_LEAST_SHARE = 0.5  # Of the common depth. Under it, zeros say nothing, and would form a mode.


def checked_factors(given: ArrayLike | None, length: int) -> Floats | None:
    if given is None:
        return None
    if isinstance(given, str):
        raise TypeError("size_factors can be a name only for an AnnData; pass the numbers.")
    factors = to_floats(given, "size_factors")
    if factors.size == length:
        factors = factors.ravel()  # The row sums of a sparse matrix are a column.
    if factors.shape != (length,):
        raise ValueError(
            f"size_factors must have one number for each of a sample's {length:,} values, "
            f"not shape {factors.shape}."
        )
    if not (np.isfinite(factors) & (factors >= 0)).all() or not factors.any():
        raise ValueError("size_factors must be depths, such as each cell's total count.")
    return factors


def at_common_depth(
    sources: Sequence[Source], factors: Sequence[Floats], seed: int
) -> list[Source]:
    """Each source gets a depth of its own."""
    changed, left_out = [], 0
    for number, (source, own) in enumerate(zip(sources, factors, strict=True)):
        common = np.quantile(own[own > 0], _COMMON_QUANTILE, method="lower") if own.any() else 1
        kept = np.flatnonzero(own >= _LEAST_SHARE * common)
        left_out += len(own) - len(kept)
        change = partial(_rescale, kept, common / own[kept], (seed, number))
        lengths = np.broadcast_to(len(kept), source.size)
        others = {name: partial(_read_kept, read, kept) for name, read in source.companions.items()}
        changed.append(replace(source.changed(change), lengths=lengths, companions=others))
    if left_out:
        arguments.warn(
            f"Left out {plural(left_out, 'observation')} whose size factor is under half the "
            "10th percentile, too shallow to bring to a common depth."
        )
    return changed


def _read_kept(read: Read, kept: Indices, positions: Indices) -> Floats:
    return read(positions)[:, kept]


def _rescale(
    kept: Indices, ratios: Floats, seed: tuple[int, int], values: Floats, positions: Indices
) -> Floats:
    counts = values[:, kept]
    bad = (counts < 0) | np.isinf(counts) | (counts > np.floor(counts))
    if bad.any():
        raise ValueError(
            f"size_factors need raw counts, but the data hold {counts[bad][0]:g}; "
            "pass the counts as they were before normalising, or their layer."
        )
    for row, position in zip(counts, positions.tolist(), strict=True):
        rng = np.random.default_rng([*seed, position])
        some = np.flatnonzero(row > 0)
        own, ratio = row[some].astype(np.int64), ratios[some]
        gained = rng.poisson(own * np.maximum(ratio - 1, 0))
        row[some] = rng.binomial(own, np.minimum(ratio, 1)) + gained
    return counts
