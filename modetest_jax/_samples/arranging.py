"""From a block's weights, subjects and order in time to its `Design`, and what that is worth."""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.frequencies import first_of_value
from modetest_jax._runtime.records import map_fields
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.design import FEWEST_SUBJECTS, Design, kish_size, runs_of, sums_by
from modetest_jax._samples.prepared import Prepared
from modetest_jax._samples.serial import FEWEST_BLOCKS, best_block_lengths, blocks_of, missing_last
from modetest_jax._samples.status import Problem

_EQUAL = 1e-12  # Weights this near each other, relatively, are equal.
_LEAST_WEIGHT = 1e-150  # Of the largest, so that no square underflows.
_GOLDEN = (5**0.5 - 1) / 2
# Weights dominate if the values are worth fewer than so many, and under this share of their number.
_FEW_VALUES, _SMALL_SHARE = 20, 0.2
_FEW_SUBJECTS = 8
_FAR_TOO_SHORT = 2  # A block is, if the dependence calls for one this many times as long.


def arrange(found: Prepared, block: Block, given: Floats) -> None:
    """Give `found` the design of its sorted values. A row whose design changes nothing has none."""
    serial, n = found.cleaning.serial, found.entries
    if (block.weights is None and block.subjects is None and not serial) or not n.any():
        return
    _check(given, block)
    values, weights, subjects = missing_last((given, block.weights, block.subjects), given)
    real, findings = ~np.isnan(values), found.findings
    if weights is None:
        weights = real.astype(float)
    else:
        weights = np.where(real, weights, 0)
        findings.whole_weights[:] = (weights == np.round(weights)).all(1)
        largest = np.where(n > 0, weights.max(1), 1)[:, None]
        weights = np.maximum(weights / largest, _LEAST_WEIGHT) * real
    labels: Floats | Indices = np.broadcast_to(np.arange(values.shape[1]), values.shape)
    if serial:
        labels = blocks_of(values, n, _block_lengths(found, values))
    elif subjects is not None:
        labels = subjects

    order = _sorting_order(values)
    padding = [(0, 0), (0, found.x.shape[1] - values.shape[1])]
    in_order = map_fields(lambda own: np.take_along_axis(own, order, 1), (weights, labels))
    design = Design.of(*map_fields(lambda own: np.pad(own, padding), in_order))
    is_weighted = (real & (weights < 1 - _EQUAL)).any(1)
    found.design = design
    findings.has_design[:] = is_weighted | (design.n_subjects < n)
    findings.whole_weights[:] &= is_weighted
    findings.effective_n[:] = np.where(findings.has_design, design.effective_size(), np.nan)
    findings.n_subjects[:] = 0 if subjects is None else design.n_subjects
    found.status.few_subjects[:] = findings.has_design & (subjects is not None)
    found.status.few_subjects[:] &= findings.n_subjects < _FEW_SUBJECTS
    found.status.few_weights[:] = kish_size(weights) < np.minimum(_FEW_VALUES, _SMALL_SHARE * n)


def _check(given: Floats, block: Block) -> None:
    """Where a value is missing, so may its weight and its subject be."""
    real = ~np.isnan(given)
    if block.weights is not None:
        bad = real & ~((block.weights >= 0) & np.isfinite(block.weights))
        if bad.any():
            first = block.weights[bad][0]
            fault = "missing (NaN)" if np.isnan(first) else f"{first:g}"
            raise ValueError(
                f"weights must be finite, and neither negative nor missing, but one is {fault}; "
                "a weight of 0 leaves its value out."
            )
    if block.subjects is not None and (real & np.isnan(block.subjects)).any():
        raise ValueError("subjects must have a label for each value, but one is missing.")


def _block_lengths(found: Prepared, values: Floats) -> Indices:
    serial, n, lengths = found.cleaning.serial, found.entries, found.findings.block_length
    if serial is True:
        best = best_block_lengths(values, n)
        lengths[:] = np.clip(np.round(best), 1, np.maximum(n // FEWEST_BLOCKS, 1))
        found.status.few_blocks[:] = best > _FAR_TOO_SHORT * lengths
    else:
        lengths[:] = serial
    return lengths


def _sorting_order(values: Floats) -> Indices:
    """Runs of a tied value are dealt out evenly in time, or one subject's would seem to clump."""
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, 1)
    tied = np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(1))
    run_starts, _ = runs_of(values[tied])
    order[tied] = np.lexsort((run_starts * _GOLDEN % 1, values[tied]))
    return order


def refuse_weak_designs(found: Prepared) -> None:
    """Those that leave too few independent parts, or too few distinct values with any weight."""
    design, has_design = found.design, found.findings.has_design
    if design is None:
        return
    is_weak: Mask = has_design & ~design.has_enough_subjects
    sizes = sums_by(design.subjects, design.weights > 0)
    has_few = (kish_size(sizes) <= FEWEST_SUBJECTS - 1) & (design.n_subjects < design.n)
    problem = Problem.TOO_FEW_BLOCKS if found.cleaning.serial else Problem.TOO_FEW_SUBJECTS
    found.status.refuse(is_weak & has_few, problem, FEWEST_SUBJECTS)
    found.status.refuse(is_weak, Problem.TOO_FEW_WEIGHTS)

    quantiles = np.take_along_axis(found.x, design.quantile_entries(), 1)
    n_distinct = first_of_value(quantiles, near=True).sum(1)
    found.n_distinct = np.where(has_design, n_distinct, found.n_distinct)
