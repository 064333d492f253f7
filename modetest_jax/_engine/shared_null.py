"""Null distributions that depend on n alone, simulated once for every sample of that length."""

import functools

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.schemes import Independent
from modetest_jax._geometry.line import Line
from modetest_jax._resampling.streams import splitmix
from modetest_jax._runtime.devices import padded_width
from modetest_jax._runtime.loops import compiled
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.statistic import Statistic
from modetest_jax.calibrations._base import Calibration

_PAGE, _MOST_PAGES = 512, 32  # Resamples that are simulated and kept together; pages in a round.
_SECONDS_A_TEST = 3e-5  # To count its exceedances in Python.
_FEWEST_SHARERS = 8  # Shared values must be exact, and a lone test needs only their side.


def seeds(seed: int, n: Indices) -> Seeds:
    return splitmix(~np.array([seed], np.uint64), n)


def pays(n: Indices) -> bool:
    """Whether enough of these samples have a length in common."""
    return len(n) >= _FEWEST_SHARERS * len(np.unique(n))


def _by_length(plan: Plan, n: Indices, start: int, count: int) -> tuple[Floats, Indices]:
    """(lengths, count): the statistics of consecutive resamples; and each sample's row."""
    pages = range(start // _PAGE, (start + count - 1) // _PAGE + 1)
    page = functools.partial(
        _page, plan.backend, plan.statistic, plan.calibration, plan.k, plan.seed
    )
    lengths, which = np.unique(n, return_inverse=True)
    rows = [
        np.concatenate([page(length, number) for number in pages]) for length in lengths.tolist()
    ]
    return np.stack([row[start % _PAGE :][:count] for row in rows]), which


def values(plan: Plan, n: Indices, numbers: Indices) -> Floats:
    """(samples, numbers), for samples of lengths `n`."""
    by_length, which = _by_length(plan, n, int(numbers[0]), len(numbers))
    return by_length[which]


def round_length(stage: Stage, done: int) -> int:
    return min(stage.stop - done, max(done, _PAGE), _MOST_PAGES * _PAGE)


def count(
    plan: Plan, n: Indices, thresholds: Floats, wanted: Indices, start: int, length: int
) -> tuple[Indices, Indices]:
    """Each sample's exceedances, and the resamples that it used, up to the `wanted` number."""
    found, used = np.empty((2, len(n)), np.intp)
    loop = count_exceedances.for_work(len(n) * _SECONDS_A_TEST)
    loop(
        *_by_length(plan, n, start, length), thresholds * plan.rule.factors[0], wanted, found, used
    )
    return found, used


@compiled
def count_exceedances(
    by_length: Floats,
    which: Indices,
    thresholds: Floats,
    wanted: Indices,
    found: Indices,
    used: Indices,
) -> None:
    for test in range(len(which)):
        row = by_length[which[test]]
        exceedances = drawn = 0
        while drawn < len(row) and exceedances < wanted[test]:
            exceedances += row[np.uintp(drawn)] >= thresholds[test]
            drawn += 1
        found[test], used[test] = exceedances, drawn


@functools.lru_cache(maxsize=1024)
def _page(
    backend: str,
    statistic: Statistic,
    calibration: Calibration,
    k: int,
    seed: int,
    n: int,
    page: int,
) -> Floats:
    """Each `backend` keeps its own, since their last digits differ."""
    any_sample = Batch(
        x=np.linspace(0, 1, padded_width(n))[None],
        n=np.array([n]),
        centre=np.zeros(1),
        scale=np.ones(1),
        direction=np.ones(1),
        geometry=Line(),
    )
    null = calibration._fit(any_sample, k)
    resampler = Independent().resampler(any_sample, null, seeds(seed, any_sample.n))
    return statistic(resampler.resamples(any_sample.rows, page * _PAGE + np.arange(_PAGE)), k)
