"""The statistics on their own: excess mass, dip, critical bandwidth and mode counts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from modetest_jax._api import arguments
from modetest_jax._api.blocks import Advance, Columns, gather, report, shaped
from modetest_jax._api.conversion import to_floats
from modetest_jax._api.prepare import Cleaning, prepare
from modetest_jax._api.sources import Source, as_source
from modetest_jax._engine.rows import Rows
from modetest_jax._engine.statistics import ExcessMass, scan_chunk
from modetest_jax._kernels.batching import map_refining, map_rows, rows_of
from modetest_jax._kernels.excess_mass import grid_excess_mass_rows
from modetest_jax._kernels.modes import count_modes_rows
from modetest_jax._kernels.samples import Batch, Floats, Indices
from modetest_jax._kernels.spectrum import FEWEST_CELLS

_FINE_CELLS = 48.0  # To a bandwidth: counts are then right to within 1e-7 of a critical one.


def cleaning_for(k: int, nan_policy: Any, support: Any = None) -> Cleaning:
    """For a quantity that is defined once there are more than `k` distinct values."""
    policy = arguments.choice("nan_policy", nan_policy, ("propagate", "omit", "raise"))
    return Cleaning(policy, arguments.interval(support), k + 1, k + 1)


def _measure(
    compute: Callable[[Batch, Indices], Floats],
    source: Source,
    cleaning: Cleaning,
    shape: tuple[int, ...] = (),
    failure: str = "beyond the resolution of the method",
) -> Floats:
    def task(raw: Any, lengths: Indices, positions: Indices, _: Advance) -> Columns:
        found, values = prepare(raw, lengths, cleaning), np.full((len(positions), *shape), np.nan)
        for rows, batch in found.batches(cleaning):
            values[rows] = compute(batch, positions[rows])
        found.refuse(np.isnan(values).any(tuple(range(1, values.ndim))), failure)
        return {"values": values, "status": found.status}

    columns = gather(task, source)
    report(columns["status"], source)
    return columns["values"]


def excess_mass(
    x: Any,
    k: int = 1,
    *,
    approximate: bool = False,
    axis: int | None = 0,
    backend: str = "auto",
    return_bound: bool = False,
    counts: Any = None,
    groups: Any = None,
    nan_policy: str = "propagate",
) -> Any:
    """The excess mass Δ of Müller and Sawitzki (1991) for `k` modes against `k + 1`.

    Values are taken as they are, ties included. With `return_bound`, the result
    is (statistic, bound), and the exact statistic lies between the statistic and
    the statistic plus the bound. Other arguments are as in `modetest`.

    >>> round(excess_mass([0, 1, 2, 10, 11, 12]), 12)
    0.4
    """
    k = arguments.integer("k", k, arguments.MAX_K)
    statistic = ExcessMass(
        arguments.backend_name(backend), arguments.flag("approximate", approximate)
    )

    def compute(batch: Batch, _: Indices) -> Floats:
        rows = Rows.of(batch)
        if approximate and return_bound:
            chunk = scan_chunk(batch.width)
            return map_rows(grid_excess_mass_rows, rows.fetch(), rows.all, chunk, k=k, bound=True)
        return statistic(rows, k)[:, None] * np.array([1, 0])

    source = as_source(x, axis, counts, groups)
    value, bound = _measure(compute, source, cleaning_for(k, nan_policy), (2,)).T.copy()
    return (shaped(value, source), shaped(bound, source)) if return_bound else shaped(value, source)


def dip(
    x: Any,
    *,
    axis: int | None = 0,
    backend: str = "auto",
    counts: Any = None,
    groups: Any = None,
    nan_policy: str = "propagate",
) -> Any:
    """The dip of Hartigan and Hartigan (1985): half the excess mass for one mode."""
    options = {"counts": counts, "groups": groups, "nan_policy": nan_policy}
    return excess_mass(x, 1, axis=axis, backend=backend, **options) / 2


def critical_bandwidth(
    x: Any,
    k: int = 1,
    *,
    support: tuple[float | None, float | None] | None = None,
    axis: int | None = 0,
    counts: Any = None,
    groups: Any = None,
    nan_policy: str = "propagate",
) -> Any:
    """The least bandwidth at which the Gaussian KDE has at most `k` modes.

    This is Silverman's (1981), or with a `support` Hall and York's (2001), which
    counts only the modes inside. Other arguments are as in `modetest`.

    >>> round(critical_bandwidth([0, 2]), 6)
    1.0
    """
    k = arguments.integer("k", k, arguments.MAX_K)

    def compute(batch: Batch, _: Indices) -> Floats:
        h = batch.critical(k).bandwidth
        return np.where(h > 0, h * batch.scale, np.nan)

    source, failure = as_source(x, axis, counts, groups), f"no bandwidth gives more than {k} modes"
    return shaped(
        _measure(compute, source, cleaning_for(k, nan_policy, support), (), failure), source
    )


def count_modes(
    x: Any,
    bandwidth: Any,
    *,
    support: tuple[float | None, float | None] | None = None,
    axis: int | None = 0,
    counts: Any = None,
    groups: Any = None,
    nan_policy: str = "propagate",
) -> Any:
    """The number of modes of the Gaussian KDE, inside `support` if one is given.

    `bandwidth` broadcasts against the batch of samples. Counts are integers, or
    floats if a sample gives NaN. Other arguments are as in `modetest`.

    >>> count_modes([0, 2], [0.9, 1.1])
    array([2, 1])
    """
    widths, source = to_floats(bandwidth, "bandwidth"), as_source(x, axis, counts, groups)
    if not np.all((widths > 0) & np.isfinite(widths)):
        raise ValueError(f"bandwidth must be positive and finite, not {bandwidth!r}.")
    try:
        shape = np.broadcast_shapes(widths.shape, source.shape)
    except ValueError:
        raise ValueError(
            f"bandwidth has shape {widths.shape}; it must broadcast to the batch's {source.shape}."
        ) from None
    sample = np.broadcast_to(np.arange(len(source.lengths)).reshape(source.shape), shape).ravel()
    order = np.argsort(sample, kind="stable")
    each = len(sample) // max(len(source.lengths), 1)
    by_sample = np.broadcast_to(widths, shape).ravel()[order].reshape(len(source.lengths), each)

    def compute(batch: Batch, positions: Indices) -> Floats:
        with np.errstate(over="ignore"):
            h = np.clip(by_sample[positions] / batch.scale[:, None], 1e-300, 1e3).ravel()
        rows = np.repeat(batch.rows, each)
        # A fine grid while that is cheap; with thousands of modes, only a sufficient one.
        gaps = np.diff(batch.x)
        spans = [np.minimum(gaps / column[:, None], 8).sum(1) for column in h.reshape(-1, each).T]
        cells = np.clip(2**15 / (np.stack(spans, 1).ravel() + 8), FEWEST_CELLS, _FINE_CELLS)
        of_sample, of_pair = rows_of(batch.x, batch.n, batch.support), rows_of(h, cells)

        def fetch(pairs: Indices) -> list[Any]:
            (x, n, support), (h, cells) = of_sample(rows[pairs]), of_pair(pairs)
            return [x, n, h, support, cells]

        found, fine = map_refining(count_modes_rows, fetch, np.arange(len(h)), batch.width, 2048)
        return np.where(fine, found, np.nan).reshape(-1, each)

    result = np.empty(len(sample))
    if each:
        result[order] = _measure(
            compute, source, cleaning_for(0, nan_policy, support), (each,)
        ).ravel()
    final = result if np.isnan(result).any() else result.astype(np.intp)
    return final.reshape(shape) if shape else final.item()
