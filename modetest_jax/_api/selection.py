"""`select_modes` and `locate_modes`: how many modes there are, and where."""

from dataclasses import replace
from typing import Any

import numpy as np

from modetest_jax._api import arguments
from modetest_jax._api.blocks import Advance, Columns, gather, progress_bar, report, shaped
from modetest_jax._api.measures import cleaning_for
from modetest_jax._api.plan import TestBlock, make_plan
from modetest_jax._api.prepare import OK, Cleaning, prepare
from modetest_jax._api.results import ModeLocations, ModeSelection
from modetest_jax._api.sources import Source, as_source
from modetest_jax._api.testing import full_stage
from modetest_jax._kernels.batching import chunk_rows, map_rows, rows_of
from modetest_jax._kernels.kde import density_rows
from modetest_jax._kernels.samples import Batch, Indices

_PER_MODE = ("modes", "mode_density", "shares")
_PER_ANTIMODE = ("antimodes", "antimode_density")


def _blank_locations(size: int, most: int) -> Columns:
    out = {name: np.full((size, most), np.nan) for name in _PER_MODE}
    out |= {name: np.full((size, most - 1), np.nan) for name in _PER_ANTIMODE}
    return out | {"bandwidth": np.full(size, np.nan), "_data": np.full(size, None)}


def _locate(batch: Batch, k: int) -> Columns:
    h = np.asarray(batch.critical(k).bandwidth)
    h = np.where(h > 0, h, np.nan)
    found, _ = batch.turning_points(k, h)
    points = np.asarray(found.points) * h[:, None]
    fetch = rows_of(points, batch.x, batch.n, h)
    density = (
        map_rows(density_rows, fetch, batch.rows, chunk_rows(batch.width)) / batch.scale[:, None]
    )
    real = np.arange(2 * k - 1) < 2 * found.n_modes[:, None] - 1
    points, density = (np.where(real, part[:, : 2 * k - 1], np.nan) for part in (points, density))

    below = np.zeros((len(h), k + 1))
    for j, cut in enumerate([*points[:, 1::2].T, np.full(len(h), np.nan)], 1):
        below[:, j] = np.minimum((~(batch.x > cut[:, None])).sum(1), batch.n) / batch.n
    points = batch.in_data_units(points)
    return {
        "modes": points[:, ::2],
        "antimodes": points[:, 1::2],
        "mode_density": density[:, ::2],
        "antimode_density": density[:, 1::2],
        "shares": np.where(real[:, ::2], np.diff(below), np.nan),
        "bandwidth": h * batch.scale,
    }


def _fill_locations(
    out: Columns, at: Indices, raw: Any, lengths: Indices, cleaning: Cleaning, k: int, single: bool
) -> Any:
    """Locate `k` modes in each row of `raw`, write them to rows `at`, and return the statuses."""
    found = prepare(raw, lengths, cleaning)
    for rows, batch in found.batches(cleaning):
        for name, values in _locate(replace(batch, alone=single), k).items():
            if values.ndim == 1:
                out[name][at[rows]] = values
            else:
                out[name][at[rows], : values.shape[1]] = values
    found.refuse(np.isnan(out["modes"][at, 0]), f"no bandwidth gives {k} modes in the support")
    if single and len(at):
        out["_data"][0] = found.x[0, : found.n[0]]
    return found.status


def _fields(columns: Columns, source: Source) -> dict[str, Any]:
    report(columns["status"], source)
    fields = {name: shaped(values, source) for name, values in columns.items()}
    if source.shape == ():
        for name in {*_PER_MODE, *_PER_ANTIMODE, "pvalues", "statistics"} & set(fields):
            fields[name] = fields[name][~np.isnan(fields[name])]
    else:
        fields["_data"] = None
    return fields | {"labels": source.labels}


def locate_modes(
    x: Any,
    k: int = 1,
    *,
    support: tuple[float | None, float | None] | None = None,
    axis: int | None = 0,
    counts: Any = None,
    groups: Any = None,
    nan_policy: str = "propagate",
) -> ModeLocations:
    """The modes and antimodes of the Gaussian KDE at the critical bandwidth for `k`.

    There are fewer than `k` when no bandwidth gives exactly `k`, as in some
    symmetric samples. Arguments are as in `modetest`.

    >>> import modetest_jax as mt
    >>> mt.locate_modes(mt.datasets.load("stamps"), 4).modes.round(3)
    array([0.079, 0.091, 0.101, 0.108])
    """
    k = arguments.integer("k", k, arguments.MAX_K)
    cleaning, source = cleaning_for(k, nan_policy, support), as_source(x, axis, counts, groups)

    def task(raw: Any, lengths: Indices, positions: Indices, _: Advance) -> Columns:
        out, rows = _blank_locations(len(positions), k), np.arange(len(positions))
        status = _fill_locations(out, rows, raw, lengths, cleaning, k, source.shape == ())
        return out | {"status": status}

    return ModeLocations(**_fields(gather(task, source), source))


def select_modes(
    x: Any,
    *,
    alpha: float = 0.05,
    max_modes: int = 10,
    n_resamples: int = 999,
    early_stop: bool = False,
    counts: Any = None,
    groups: Any = None,
    axis: int | None = 0,
    rng: Any = None,
    progress: bool | str = "auto",
    **options: Any,
) -> ModeSelection:
    """Test k = 1, 2, ... modes until one is not rejected at level `alpha`, and locate them.

    Args:
        alpha: The level of each test.
        max_modes: The last k to test. If it too is rejected, `n_modes` is NaN and
            `status` says so.
        **options: `method`, `support`, `calibration`, `statistic`, `approximate`,
            `resolution`, `n_jitters`, `spikes`, `nan_policy` and `backend`. These
            and the other arguments are as in `modetest`.

    >>> import modetest_jax as mt
    >>> mt.select_modes(mt.datasets.load("stamps"), rng=0).n_modes
    4
    """
    alpha = arguments.probability("alpha", alpha)
    most, seed = (
        arguments.integer("max_modes", max_modes, arguments.MAX_K),
        arguments.root_seed(rng),
    )
    plans = [make_plan(k, seed, **options) for k in range(1, most + 1)]
    stage = full_stage(plans[0], n_resamples, early_stop)
    if 1 / (stage.stop + 1) > alpha:
        raise ValueError(
            f"With n_resamples={stage.stop} no p-value can reach alpha={alpha:g}; "
            f"pass at least {int(np.ceil(1 / alpha)) - 1}."
        )
    source = as_source(x, axis, counts, groups)

    def task(raw: Any, lengths: Indices, positions: Indices, advance: Advance) -> Columns:
        raw, size = np.asanyarray(raw), len(positions)
        out = _blank_locations(size, most) | {"n_modes": np.full(size, np.nan)}
        out |= {name: np.full((size, most), np.nan) for name in ("pvalues", "statistics")}
        rows = np.arange(size)
        for k, plan in enumerate(plans, 1):
            tested = TestBlock(plan, stage, alone=source.shape == ())(
                raw[rows], lengths[rows], positions[rows], advance
            )
            for name in ("n", "resolution", "status", "spike_value", "spike_share"):
                out.setdefault(name, tested[name])[rows] = tested[name]
            out["pvalues"][rows, k - 1] = tested["pvalue"]
            out["statistics"][rows, k - 1] = tested["statistic"]
            kept = rows[tested["pvalue"] > alpha]
            out["n_modes"][kept] = k
            cleaning = replace(plan.cleaning, exact_length=False)
            _fill_locations(out, kept, raw[kept], lengths[kept], cleaning, k, source.shape == ())
            rows = rows[tested["pvalue"] <= alpha]
            if len(rows) == 0:
                break
        caveat = np.where(out["status"][rows] == OK, "", "; " + out["status"][rows])
        out["status"][rows] = f"more than max_modes={most} modes" + caveat
        return out

    with progress_bar(progress, None, "Testing k = 1, 2, ...") as advance:
        fields = _fields(gather(task, source, advance), source)
    if source.shape == () and not np.isnan(fields["n_modes"]):
        fields["n_modes"] = int(fields["n_modes"])
    return ModeSelection(**fields, alpha=alpha, method=plans[0].method, n_resamples=stage.stop)
