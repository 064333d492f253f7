"""The resamples of a sample that has a design, as gaps on the scale of probability.

Sorted independent uniforms have independent exponential gaps. Here the weights and subjects stay
in their sorted places, and a value's gap is its weight times its subject's exponential. So
a resample has the sample's dependence, and is noisy where the sample is, but has none of its shape.

Each gap lies on the side of the median, so that a heavy end value stays as far out as it was.
Neighbours from one subject become one point, since their ranks cannot show how close they were.
A resample is scored on its n weighted quantiles, which is within 2 / n of its own excess mass.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.design import runs_of, sums_by


class Spacings(NamedTuple):
    """What the draws need of each sample's design. The first three are (rows, width)."""

    masses: Floats  # Of the point that starts at each entry, or 0.
    subjects: NDArray[np.int32]  # Numbered from 0.
    gaps_below: NDArray[np.int32]  # For each quantile, how many entries' gaps lie below it.
    n_subjects: Indices  # (rows,)
    # (rows,): an exponential E counts as E + boost E², as few subjects understate their own spread.
    boost: Floats


def find_spacings(batch: Batch, k: int = 0) -> Spacings:
    """Use `batch.once`."""
    assert batch.weighted is not None
    _, design, entries = batch.weighted
    starts, _ = runs_of(design.subjects)
    masses = sums_by(starts, design.weights)
    points = np.take_along_axis(starts, entries, 1)
    middle = points[batch.rows, batch.n // 2]
    masses[batch.rows, middle] = 0
    gaps_below = points + (points > middle[:, None])
    numbers = np.cumsum(design.subjects == np.arange(batch.width), axis=1, dtype=np.int32) - 1
    subjects, n_subjects = np.take_along_axis(numbers, design.subjects, 1), design.n_subjects
    boost = (n_subjects < batch.n) / (2 * np.maximum(design.effective_subjects - 2, 1))
    return Spacings(masses, subjects, gaps_below.astype(np.int32), n_subjects, boost)


def spacings_of(batch: Batch) -> Spacings | None:
    return None if batch.weighted is None else batch.once(find_spacings)
