"""From raw rows to `Prepared` ones: sort them, and find what is wrong with each."""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.cells import Kind
from modetest_jax._cells.frequencies import first_of_value
from modetest_jax._cells.near_ties import may_have_near_ties
from modetest_jax._samples import tied
from modetest_jax._samples.arranging import arrange, refuse_weak_designs
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.conversion import to_floats
from modetest_jax._samples.dependence import is_table_written_out, looks_dependent
from modetest_jax._samples.normalised import look_normalised
from modetest_jax._samples.prepared import Prepared
from modetest_jax._samples.status import Problem

# A value under this share of the largest would underflow once it is standardised and squared.
_TINY_SHARE = 1e-100
_MOST_TINY = 2  # So few cannot form a cluster that the underflow would hide.


def _count(mask: Mask) -> Indices:
    """Trues in each row; NumPy is far quicker at it without an axis."""
    return np.array([np.count_nonzero(mask)]) if len(mask) == 1 else mask.sum(1)


def prepare_on_line(block: Block, cleaning: Cleaning) -> Prepared:
    given = to_floats(block.values)
    x, counts = _sorted(given, block.counts)
    entries = x.shape[1] - _count(np.isnan(x))
    n = entries.copy() if counts is None else counts.sum(1).astype(np.intp)
    found = Prepared.blank(x, entries, cleaning, n)
    arrange(found, block, given)
    _check_values(found, block.lengths)

    passed_as_independent = counts is None and block.subjects is None and not cleaning.serial
    if cleaning.for_a_test and passed_as_independent:
        found.status.dependent[:] = looks_dependent(given, x, n)

    reads_ties = cleaning.spikes is not None
    first = first_of_value(x, near=reads_ties)
    found.n_distinct = _count(first)
    if counts is not None:
        for row in np.flatnonzero(found.status.usable & (n > 0)).tolist():
            tied.read_histogram(found, row, counts[row, : entries[row]], given[row], block.edges)
    elif reads_ties:
        has_ties = found.n_distinct < n
        if cleaning.resolution != 0:
            has_ties |= may_have_near_ties(x, n)
        rows = np.flatnonzero(has_ties & found.status.usable)
        if len(rows):
            tied.read_values(found, rows, first[rows])
            is_rounded = found.findings.cells == Kind.ROUNDED
            for row in np.flatnonzero(found.status.dependent & is_rounded).tolist():
                found.status.dependent[row] = not is_table_written_out(given[row], first[row].sum())
            if cleaning.for_a_test:
                found.status.in_normalised[:] = look_normalised(
                    given, found.findings.spike_share > 0
                )

    found.status.refuse(n < cleaning.fewest_values, Problem.TOO_FEW, cleaning.fewest_values)
    refuse_weak_designs(found)
    found.require_distinct(cleaning.k)
    if cleaning.support is not None:
        low, high = cleaning.support
        inside = (found.x >= low) & (found.x <= high)
        found.status.refuse(_count(inside) == 0, Problem.EMPTY_SUPPORT)
    return found


def _sorted(values: Floats, counts: Floats | None) -> tuple[Floats, Floats | None]:
    """At least two columns, with NaN last. A value that occurs no times becomes NaN."""
    padding = [(0, 0), (0, 2 if values.shape[1] < 2 else 0)]
    if counts is None:
        x = np.sort(values, axis=1)
        return np.pad(x, padding, constant_values=np.nan) if values.shape[1] < 2 else x, None
    values = np.pad(np.where(counts > 0, values, np.nan), padding, constant_values=np.nan)
    order = np.argsort(values, axis=1)
    x = np.take_along_axis(values, order, 1)
    return x, np.take_along_axis(np.pad(counts, padding), order, 1) * ~np.isnan(x)


def _check_values(found: Prepared, lengths: Indices) -> None:
    """Refuse rows with missing, infinite or absurdly scattered values."""
    x, rows = found.x, np.arange(len(found.x))
    missing = found.findings.n < lengths
    if found.cleaning.nan_policy == "raise" and missing.any():
        raise ValueError(
            "The input contains NaN or missing values; pass nan_policy='omit' to skip them."
        )
    if found.cleaning.nan_policy == "propagate":
        found.status.refuse(missing, Problem.MISSING)

    low, high = found.ends(rows)
    infinite = np.isinf(low) | np.isinf(high)
    found.status.refuse(infinite, Problem.INFINITE)
    x[infinite] = np.nan

    tiny = _TINY_SHARE * np.maximum(-low, high)[:, None]
    n_tiny = _count((x < tiny) & (x > -tiny) & (x != 0))
    found.status.refuse(n_tiny > _MOST_TINY, Problem.TOO_WIDE)
