"""The statistics on their own: excess mass, dip, critical bandwidth and mode counts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._api.reporting import report, shaped
from modetest_jax._arguments import BackendName, NanPolicy, Support, UserObject
from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.blocks import gather
from modetest_jax._engine.progress import Advance
from modetest_jax._excess_mass.backend import grid_excess_mass_and_bound
from modetest_jax._kde.batches import count_at, critical_bandwidths
from modetest_jax._resampling.rows import Samples
from modetest_jax._runtime.devices import running
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block, Source
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.conversion import to_floats
from modetest_jax._samples.prepare import prepare
from modetest_jax._samples.sources import as_source
from modetest_jax._samples.status import Problem, Status
from modetest_jax._statistics.excess_mass import ExcessMass


class _Measured(NamedTuple):
    values: Floats
    status: Status


def _measure(
    compute: Callable[[Batch, Indices], Floats],
    source: Source,
    cleaning: Cleaning,
    columns: int,
    failure: Problem = Problem.UNRESOLVED,
    backend: BackendName = "auto",
) -> Floats:
    """(samples, columns), from `compute(batch, positions)`, where a NaN means `failure`."""

    def task(block: Block, _: Advance) -> _Measured:
        found = prepare(block, cleaning)
        values = np.full((len(block.positions), columns), np.nan)
        for rows, batch in found.batches(source.alone):
            values[rows] = compute(batch, block.positions[rows])
        found.status.refuse(np.isnan(values).any(axis=1), failure, cleaning.k)
        return _Measured(values, found.status)

    with running(backend, source.n_values * columns):
        measured = gather(task, source)
    report(measured.status, source)
    return measured.values


@overload
def excess_mass(
    x: UserObject,
    k: int = ...,
    *,
    approximate: bool = ...,
    axis: int | None = ...,
    backend: BackendName = ...,
    return_bound: Literal[False] = ...,
    counts: UserObject = ...,
    groups: UserObject = ...,
    nan_policy: NanPolicy = ...,
    period: float | None = ...,
) -> float | Floats: ...
@overload
def excess_mass(
    x: UserObject,
    k: int = ...,
    *,
    approximate: bool = ...,
    axis: int | None = ...,
    backend: BackendName = ...,
    return_bound: Literal[True],
    counts: UserObject = ...,
    groups: UserObject = ...,
    nan_policy: NanPolicy = ...,
    period: float | None = ...,
) -> tuple[float, float] | tuple[Floats, Floats]: ...
def excess_mass(
    x: UserObject,
    k: int = 1,
    *,
    approximate: bool = False,
    axis: int | None = 0,
    backend: BackendName = "auto",
    return_bound: bool = False,
    counts: UserObject = None,
    groups: UserObject = None,
    nan_policy: NanPolicy = "propagate",
    period: float | None = None,
) -> float | Floats | tuple[float, float] | tuple[Floats, Floats]:
    """The excess mass Δ of Müller and Sawitzki (1991) for `k` modes against `k + 1`.

    Values are taken as they are, ties included. With `return_bound`, the result
    is (statistic, bound), and the exact statistic lies between the statistic and
    the statistic plus the bound. With a `period`, it is taken over arcs.
    Other arguments are as in `modetest`.

    >>> round(excess_mass([0, 1, 2, 10, 11, 12]), 12)
    0.4
    """
    k = arguments.integer("k", k, arguments.MAX_K)
    backend = arguments.backend(backend)
    statistic = ExcessMass(arguments.flag("approximate", approximate))

    def value_and_bound(batch: Batch, _: Indices) -> Floats:
        counted = batch.counts is not None  # Its values are cells of no width, and always exact.
        if approximate and return_bound and not counted:
            return grid_excess_mass_and_bound(Samples.of(batch), k)
        value = replace(statistic, by_cells=counted)(Samples.of(batch), k)
        return np.stack([value, np.zeros_like(value)], axis=1)

    source = as_source(x, axis, counts, groups)
    cleaning = Cleaning.for_measure(k, nan_policy, period=period)
    value, bound = _measure(value_and_bound, source, cleaning, 2, backend=backend).T.copy()
    if return_bound:
        return shaped(value, source), shaped(bound, source)
    return shaped(value, source)


def dip(
    x: UserObject,
    *,
    axis: int | None = 0,
    backend: BackendName = "auto",
    counts: UserObject = None,
    groups: UserObject = None,
    nan_policy: NanPolicy = "propagate",
    period: float | None = None,
) -> float | Floats:
    """The dip of Hartigan and Hartigan (1985): half the excess mass for one mode."""
    mass = excess_mass(
        x,
        1,
        axis=axis,
        backend=backend,
        counts=counts,
        groups=groups,
        nan_policy=nan_policy,
        period=period,
    )
    return mass / 2


def critical_bandwidth(
    x: UserObject,
    k: int = 1,
    *,
    support: Support = None,
    axis: int | None = 0,
    counts: UserObject = None,
    groups: UserObject = None,
    nan_policy: NanPolicy = "propagate",
    period: float | None = None,
) -> float | Floats:
    """The least bandwidth at which the Gaussian KDE has at most `k` modes.

    This is Silverman's (1981), or with a `support` Hall and York's (2001), which
    counts only the modes inside. With a `period`, the kernel is the wrapped normal.
    Other arguments are as in `modetest`.

    >>> round(critical_bandwidth([0, 2]), 6)
    1.0
    """
    k = arguments.integer("k", k, arguments.MAX_K)

    def compute(batch: Batch, _: Indices) -> Floats:
        h = critical_bandwidths(batch, k)
        return np.where(h > 0, h * batch.scale, np.nan)[:, None]

    source = as_source(x, axis, counts, groups)
    cleaning = Cleaning.for_measure(k, nan_policy, support, period)
    return shaped(_measure(compute, source, cleaning, 1, Problem.NEVER_MORE_MODES)[:, 0], source)


def count_modes(
    x: UserObject,
    bandwidth: ArrayLike,
    *,
    support: Support = None,
    axis: int | None = 0,
    counts: UserObject = None,
    groups: UserObject = None,
    nan_policy: NanPolicy = "propagate",
    period: float | None = None,
) -> int | float | Indices | Floats:
    """The number of modes of the Gaussian KDE, inside `support` if one is given.

    `bandwidth` broadcasts against the batch of samples. Counts are integers, or
    floats if a sample gives NaN. With a `period`, the kernel is the wrapped normal.
    Other arguments are as in `modetest`.

    >>> count_modes([0, 2], [0.9, 1.1])
    array([2, 1])
    """
    widths = to_floats(bandwidth, "bandwidth")
    source = as_source(x, axis, counts, groups)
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
        cleaning = Cleaning.for_measure(0, nan_policy, support, period)
        found[order] = _measure(compute, source, cleaning, each).ravel()
    result = found if np.isnan(found).any() else found.astype(np.intp)
    return result.reshape(shape) if shape else result.item()
