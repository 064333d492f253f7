"""The statistics on their own: excess mass, dip, critical bandwidth and mode counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._api.reporting import report, shaped
from modetest_jax._arguments import BackendName, Data, NanPolicy, Support
from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.gathering import gather
from modetest_jax._engine.options import Options, public
from modetest_jax._engine.progress import Advance
from modetest_jax._excess_mass.choosing import exact_excess_masses
from modetest_jax._excess_mass.sweep import grid_bound_rows
from modetest_jax._kde.batches import count_at, critical_bandwidths
from modetest_jax._resampling.rows import Samples
from modetest_jax._runtime.chunks import map_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block, Source
from modetest_jax._samples.conversion import to_floats
from modetest_jax._samples.status import Problem, Status
from modetest_jax._statistics.excess_mass import ExcessMass

_SWEEP = 100  # On NumPy, a sweep of one row takes as long as so many passes of a usual kernel.


class _Measured(NamedTuple):
    values: Floats
    status: Status


def _measure(
    compute: Callable[[Batch, Indices], Floats],
    options: Options,
    source: Source,
    columns: int = 1,
    failure: Problem = Problem.UNRESOLVED,
) -> Floats:
    """(samples, columns), from `compute(batch, positions)`, where a NaN means `failure`."""
    cleaning = options.cleaning(options.k)

    def task(block: Block, _: Advance) -> _Measured:
        found = cleaning.prepare(block)
        values = np.full((len(block.positions), columns), np.nan)
        for rows, batch in found.batches():
            values[rows] = compute(batch, block.positions[rows])
        found.status.refuse(np.isnan(values).any(axis=1), failure, cleaning.k)
        return _Measured(values, found.status)

    with options.running(source, columns):
        measured = gather(task, source)
    report(measured.status, source)
    return measured.values


@overload
def excess_mass(
    x: Data,
    k: int = ...,
    *,
    approximate: bool = ...,
    axis: int | None = ...,
    backend: BackendName = ...,
    return_bound: Literal[False] = ...,
    counts: Data | None = ...,
    groups: ArrayLike | None = ...,
    nan_policy: NanPolicy = ...,
    period: float | None = ...,
) -> float | Floats: ...
@overload
def excess_mass(
    x: Data,
    k: int = ...,
    *,
    approximate: bool = ...,
    axis: int | None = ...,
    backend: BackendName = ...,
    return_bound: Literal[True],
    counts: Data | None = ...,
    groups: ArrayLike | None = ...,
    nan_policy: NanPolicy = ...,
    period: float | None = ...,
) -> tuple[float, float] | tuple[Floats, Floats]: ...
@public()
def excess_mass(
    x: Data,
    k: int = 1,
    *,
    approximate: bool = False,
    axis: int | None = 0,
    backend: BackendName = "auto",
    return_bound: bool = False,
    counts: Data | None = None,
    groups: ArrayLike | None = None,
    nan_policy: NanPolicy = "propagate",
    period: float | None = None,
) -> float | Floats | tuple[float, float] | tuple[Floats, Floats]:
    """The excess mass Δ of Müller and Sawitzki (1991) for `k` modes against `k + 1`.

    Values are taken as they are, ties included. With a `period`, it is taken over arcs.

    Args:
        return_bound: Also give the most that the exact statistic can exceed an approximate one.

    Returns:
        A share of the data for each sample; with `return_bound`, the pair (statistic, bound).

    Examples:
        >>> round(excess_mass([0, 1, 2, 10, 11, 12]), 12)
        0.4
    """
    options = Options.checked(locals())
    statistic, k, source = ExcessMass(options.approximate), options.k, options.source()

    def value_and_bound(batch: Batch, _: Indices) -> Floats:
        if approximate and return_bound and not batch.has_cells:  # That of cells is always exact.
            fetch, static = Samples.of(batch).fetch(), {"k": k, "wraps": batch.geometry.wraps}
            return map_rows(
                grid_bound_rows, fetch, batch.rows, _SWEEP * batch.width, None, **static
            )
        value = statistic.of_samples(batch, k)
        return np.stack([value, np.zeros_like(value)], axis=1)

    value, bound = _measure(value_and_bound, options, source, 2).T.copy()
    if return_bound:
        return shaped(value, source), shaped(bound, source)
    return shaped(value, source)


@public()
def dip(
    x: Data,
    *,
    axis: int | None = 0,
    backend: BackendName = "auto",
    counts: Data | None = None,
    groups: ArrayLike | None = None,
    nan_policy: NanPolicy = "propagate",
    period: float | None = None,
) -> float | Floats:
    """The dip of Hartigan and Hartigan (1985): half the excess mass for one mode.

    Returns:
        A share of the data for each sample, at least 1 / (2n).

    Examples:
        >>> round(dip([0, 1, 2, 10, 11, 12]), 12)
        0.2
    """
    options = Options.checked(locals())
    source = options.source()
    masses = _measure(lambda batch, _: exact_excess_masses(batch, 1)[:, None], options, source)
    return shaped(masses[:, 0] / 2, source)


@public()
def critical_bandwidth(
    x: Data,
    k: int = 1,
    *,
    support: Support = None,
    axis: int | None = 0,
    counts: Data | None = None,
    groups: ArrayLike | None = None,
    nan_policy: NanPolicy = "propagate",
    period: float | None = None,
) -> float | Floats:
    """The least bandwidth at which the Gaussian KDE has at most `k` modes.

    This is Silverman's (1981), or with a `support` Hall and York's (2001), which
    counts only the modes inside. With a `period`, the kernel is the wrapped normal.

    Returns:
        The kernel's standard deviation for each sample, in the data's units.

    Examples:
        >>> round(critical_bandwidth([0, 2]), 6)
        1.0
    """
    options = Options.checked(locals())
    source = options.source()

    def compute(batch: Batch, _: Indices) -> Floats:
        h = critical_bandwidths(batch, options.k)
        return np.where(h > 0, h * batch.scale, np.nan)[:, None]

    return shaped(_measure(compute, options, source, 1, Problem.NEVER_MORE_MODES)[:, 0], source)


@public()
def count_modes(
    x: Data,
    bandwidth: ArrayLike,
    *,
    support: Support = None,
    axis: int | None = 0,
    counts: Data | None = None,
    groups: ArrayLike | None = None,
    nan_policy: NanPolicy = "propagate",
    period: float | None = None,
) -> int | float | Indices | Floats:
    """The number of modes of the Gaussian KDE, inside `support` if one is given.

    With a `period`, the kernel is the wrapped normal.

    Args:
        bandwidth: The kernel's standard deviation. It broadcasts against the batch of samples.

    Returns:
        Integers in the shape of that broadcast, or floats if a sample gives NaN.

    Examples:
        >>> count_modes([0, 2], [0.9, 1.1])
        array([2, 1])
    """
    options = replace(Options.checked(locals()), k=0)
    widths, source = to_floats(bandwidth, "bandwidth"), options.source()
    if not np.all((widths > 0) & np.isfinite(widths)):
        raise ValueError(f"bandwidth must be positive and finite, not {bandwidth!r}.")
    try:
        shape = np.broadcast_shapes(widths.shape, source.shape)
    except ValueError:
        raise ValueError(
            f"bandwidth has shape {widths.shape}; it must broadcast to the batch's {source.shape}."
        ) from None
    # Gather the result's entries into a row for each sample.
    owner = np.broadcast_to(np.arange(source.size).reshape(source.shape), shape).ravel()
    order = np.argsort(owner, kind="stable")
    each = len(owner) // max(source.size, 1)
    by_sample = np.broadcast_to(widths, shape).ravel()[order].reshape(source.size, each)

    def compute(batch: Batch, positions: Indices) -> Floats:
        return count_at(batch, by_sample[positions])

    found = np.empty(len(owner))
    if each:
        found[order] = _measure(compute, options, source, each).ravel()
    result = found if np.isnan(found).any() else found.astype(np.intp)
    return result.reshape(shape) if shape else result.item()
