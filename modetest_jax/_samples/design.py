"""A sample's design: the weight of each value, and the subject that it came from.

Subjects are independent of each other. A block of a series is a subject, and so is each value of a
sample that has only weights.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask

FEWEST_SUBJECTS = 5  # Of equal weight. With fewer, their spread says too little about the noise.
_CLASSES = 8  # Of equal mass, whose shares measure the design effect.
_MIDDLE = 0.5 - 1e-6 * np.pi  # Off centre, so that round-off cannot decide between two values.


class Design(NamedTuple):
    """For sorted rows: each array is (rows, entries). Padding has no weight."""

    weights: Floats  # Their mean is 1.
    subjects: Indices  # A subject's number is the entry of its first value.

    @classmethod
    def of(cls, weights: Floats, labels: Floats | Indices) -> "Design":
        """From weights on any scale, and any numbers for the subjects."""
        n, totals = np.count_nonzero(weights, axis=1), weights.cumsum(1)[:, -1]
        scale = np.divide(n, totals, out=np.zeros(len(n)), where=totals > 0)
        order = np.argsort(labels, axis=1, kind="stable")
        starts, _ = runs_of(np.take_along_axis(labels, order, 1))
        subjects = np.empty_like(order)
        np.put_along_axis(subjects, order, np.take_along_axis(order, starts, 1), 1)
        return cls(weights * scale[:, None], subjects)

    @property
    def n(self) -> Indices:
        return np.count_nonzero(self.weights, axis=1)

    @property
    def n_subjects(self) -> Indices:
        is_first = self.subjects == np.arange(self.subjects.shape[1])
        return np.count_nonzero(is_first & (self.weights > 0), axis=1)

    @property
    def effective_subjects(self) -> Floats:
        """How many of equal weight they are worth."""
        return kish_size(sums_by(self.subjects, self.weights))

    @property
    def has_enough_subjects(self) -> Mask:
        return self.effective_subjects > FEWEST_SUBJECTS - 1

    def effective_size(self) -> Floats:
        """How many independent values of equal weight would give a histogram as precise.

        That is Kish's size, unless the subjects differ in their shares of each class.
        """
        size, n, subjects = kish_size(self.weights), self.n, self.n_subjects
        repeated = (subjects < n) & (subjects > 1)
        if not repeated.any():
            return np.where(subjects == 1, 1.0, size)
        shares = self.weights / np.maximum(n, 1)[:, None]
        classes = (_CLASSES * (shares.cumsum(1) - _MIDDLE * shares)).astype(np.intp)
        of_subject = sums_by(self.subjects, shares)
        variance, if_independent = np.zeros((2, len(n)))
        for each in range(_CLASSES):
            in_class = sums_by(self.subjects, shares * (classes == each))
            share = in_class.sum(1)
            variance += np.sum((in_class - of_subject * share[:, None]) ** 2, axis=1)
            if_independent += share * (1 - share)
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = if_independent / variance * (subjects - 1) / subjects
        estimate = np.fmax(estimate, self.effective_subjects)
        return np.where(repeated | (subjects == 1), np.minimum(estimate, size), size)

    def quantile_entries(self) -> Indices:
        """The entries that hold a row's n weighted quantiles, padded with the last."""
        width, n = self.weights.shape[1], self.n[:, None]
        passed = np.minimum(np.ceil(self.weights.cumsum(1) - _MIDDLE), n).astype(np.intp)
        entries = sums_by(np.minimum(passed, width - 1), passed < n).cumsum(1)
        return entries.astype(np.intp)


class WeightedValues(NamedTuple):
    """The values that a batch's weighted quantiles stand for, in its units."""

    values: Floats  # (rows, width), each padded with its largest.
    design: Design
    quantile_entries: Indices


def kish_size(weights: Floats) -> Floats:
    """(Σw)² / Σw² for each row, or 0 if it has no weight."""
    squares = np.sum(weights**2, axis=-1)
    return np.divide(weights.sum(-1) ** 2, squares, out=np.zeros_like(squares), where=squares > 0)


def sums_by(entries: Indices, terms: Floats | Mask) -> Floats:
    """Each row's `terms`, added up at its `entries`."""
    flat = entries + entries.shape[1] * np.arange(len(entries))[:, None]
    sums = np.bincount(flat.ravel(), terms.ravel(), entries.size)
    return np.asarray(sums, float).reshape(entries.shape)


def runs_of(values: np.ndarray) -> tuple[Indices, Mask]:
    """For each entry, the first of its run of equal values, and whether it is that one."""
    is_first = np.ones(values.shape, bool)
    is_first[:, 1:] = values[:, 1:] != values[:, :-1]
    return np.maximum.accumulate(is_first * np.arange(values.shape[1]), axis=1), is_first
