"""Shape the engine's rows like the user's input, and turn statuses into text and warnings."""

from collections import Counter
from typing import Any, TypeAlias

import numpy as np

from modetest_jax import _arguments as arguments
from modetest_jax._arrays import Floats, Mask, Texts
from modetest_jax._cells.cells import Kind
from modetest_jax._engine.plan import Plan
from modetest_jax._engine.scales import LogScale
from modetest_jax._places.placement import Placed
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.prepared import Findings
from modetest_jax._samples.status import Problem, Status
from modetest_jax._wording import plural
from modetest_jax.calibrations._table import calibration_name

# A Python scalar or an array, as the user's input decides; each result's fields say of what.
Shaped: TypeAlias = Any

NO_LIMIT = "find_modes counts and places any number of modes."
_TEST_RAW = " Normalised counts also have a spike at 0, and false modes; test those raw."
_NORMALISED = (
    " The matrix looks like normalised counts, whose modes are false; "
    "test the raw counts, with size_factors= for each observation's depth."
)


def shaped(values: np.ndarray | None, source: Source) -> Shaped:
    """A column in the shape of the batch; for one sample, its only entry."""
    if values is None:
        return None
    if source.alone:
        return values.item() if values.ndim == 1 else values[0]
    return values.reshape(source.shape + values.shape[1:])


def report(status: Status, source: Source) -> str | Texts:
    """The statuses as text, with one warning for all the samples that are not "ok"."""
    status.problem[source.unreadable] = Problem.NOT_NUMERIC
    if source.alone and status.problem[0] == Problem.EMPTY_SUPPORT:
        raise ValueError("The support holds no data; pass (low, high) in the units of the data.")
    texts = status.texts()
    flagged = status.flagged.tolist()
    raw = _TEST_RAW if status.normalised.any() else ""
    if status.in_normalised.any():
        raw = _NORMALISED
    if (status.problem == Problem.TOO_MANY_MODES).any():
        raw += f" {NO_LIMIT}"
    if flagged and source.alone:
        has_spike = status.usable[0] and status.spike_shares[0].any()
        advice = "; pass spikes='exclude' to test the rest" if has_spike else ""
        arguments.warn(f"Status of the sample: {texts[0]}{advice}.{raw}")
    elif flagged:
        kinds = Counter(status.reason(row) or "a spike" for row in flagged)
        reasons = ", ".join(f"{reason} [{count:,}]" for reason, count in kinds.most_common())
        arguments.warn(f"{len(flagged):,} of {source.size:,} samples are flagged: {reasons}.{raw}")
    elif status.in_normalised.any():
        arguments.warn(raw.strip())
    return shaped(texts, source)


def result_fields(status: Status, source: Source, cleaning: Cleaning) -> dict[str, Shaped]:
    """Those of every `Result`."""
    return {
        "status": report(status, source),
        "labels": source.labels,
        "period": cleaning.geometry.period,
        "_geometry": cleaning.geometry,
        "_axes": source.axes,
    }


def findings_fields(findings: Findings, source: Source, plan: Plan) -> dict[str, Shaped]:
    """Those of a `TestedResult`, which say how each sample was read."""
    cell_names = np.array([kind.name.lower() for kind in Kind], object)
    effective_n = np.where(findings.has_design, findings.effective_n, findings.n)
    return {
        "n": shaped(findings.n, source),
        "effective_n": shaped(effective_n, source),
        "block_length": shaped(findings.block_length, source),
        "n_subjects": shaped(findings.n_subjects, source),
        "_design_notes": _design_notes(findings, effective_n, source, plan.cleaning),
        "calibration": shaped(_calibration_names(findings, plan), source),
        "resolution": shaped(findings.resolution, source),
        "cells": shaped(cell_names[findings.cells], source),
        "spike_value": shaped(findings.spike_value, source),
        "spike_share": shaped(findings.spike_share, source),
        "_turns": shaped(findings.turns, source),
        "_spikes_left_out": plan.cleaning.spikes == "exclude",
    }


def _design_notes(
    findings: Findings, effective_n: Floats, source: Source, cleaning: Cleaning
) -> tuple[str, ...]:
    """What the weights, blocks or subjects came to; nothing if none were given."""
    if not (source.companions or cleaning.serial):
        return ()
    rows = findings.status.usable if findings.status.usable.any() else slice(None)

    def span(figures: np.ndarray) -> str:
        ends = figures[rows].min(initial=np.iinfo(np.intp).max), figures[rows].max(initial=0)
        return " to ".join(dict.fromkeys(f"{end:,.0f}" for end in ends))

    parts = ["the weights"] if "weights" in source.companions else []
    if "subjects" in source.companions:
        parts.append(f"{span(findings.n_subjects)} subjects")
    if cleaning.serial:
        parts.append(f"blocks of length {span(findings.block_length)}")
    notes = [f"With {' and '.join(parts)}, the effective sample size is {span(effective_n)}."]
    if findings.whole_weights.any():
        notes.append(
            "The weights are whole numbers; if they are frequencies, pass them as counts=."
        )
    return tuple(notes)


def _calibration_names(findings: Findings, plan: Plan) -> Texts:
    """What each sample's resamples came from."""
    both = plan.calibration, plan.with_design().calibration
    return np.array([*map(calibration_name, both)], object)[findings.has_design.astype(np.intp)]


def log_scale_note(log_scale: LogScale, alone: bool) -> str:
    more = log_scale.n_modes > 0
    if not more.any():
        return ""
    name = "log1p" if log_scale.has_zeros[more].any() else "log"
    if alone:
        found = f"The data are very skewed, and have {log_scale.n_modes[0]} modes on a log scale"
    else:
        found = f"A log scale shows more modes in {plural(int(more.sum()), 'very skewed sample')}"
    return f"{found}; find_modes shows them with transform={name!r}."


def placement_names(placed: Placed) -> Texts:
    """How each sample's modes were placed, or "" if they were not."""
    names = np.array(["critical-bandwidth", "mass", ""], object)
    return names[np.where(np.isnan(placed.places.modes[:, 0]), 2, placed.by_mass)]


def report_unsound(unsound: Mask, alone: bool) -> None:
    if unsound.any():
        where = "" if alone else f" in {unsound.sum():,} of {len(unsound):,} samples"
        arguments.warn(
            f"The critical bandwidth misplaces the modes{where}, as an outlier, a long tail "
            "or unequal widths can make it do; pass placement='auto'."
        )
