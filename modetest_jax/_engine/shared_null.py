"""Null distributions that depend on n alone, simulated once for every sample of that length."""

import functools

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._engine.plan import Plan
from modetest_jax._excess_mass.backend import make_resampler
from modetest_jax._resampling.streams import splitmix
from modetest_jax._runtime.devices import padded_width
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.base import Statistic
from modetest_jax.calibrations._base import Calibration

_PAGE = 512  # Resamples that are simulated and kept together.
_FEWEST_SHARERS = 8  # Shared values must be exact, and a lone test needs only their side.


def seeds(seed: int, n: Indices) -> Seeds:
    return splitmix(~np.array([seed], np.uint64), n)


def pays(n: Indices) -> bool:
    """Whether enough of these samples have a length in common."""
    return len(n) >= _FEWEST_SHARERS * len(np.unique(n))


def values(plan: Plan, n: Indices, numbers: Indices) -> Floats:
    """(samples, numbers): the statistics of consecutive resamples, for samples of lengths `n`."""
    pages = range(numbers[0] // _PAGE, numbers[-1] // _PAGE + 1)
    page = functools.partial(_page, plan.statistic, plan.calibration, plan.k, plan.seed)
    lengths, which = np.unique(n, return_inverse=True)
    by_length = np.stack(
        [np.concatenate([page(length, number) for number in pages]) for length in lengths.tolist()]
    )
    return by_length[:, numbers - pages[0] * _PAGE][which]


@functools.lru_cache(maxsize=1024)
def _page(
    statistic: Statistic, calibration: Calibration, k: int, seed: int, n: int, page: int
) -> Floats:
    any_sample = Batch(
        x=np.linspace(0, 1, padded_width(n))[None],
        n=np.array([n]),
        centre=np.zeros(1),
        scale=np.ones(1),
    )
    null = calibration._fit(any_sample, k)
    resampler = make_resampler(statistic.backend, any_sample, null, seeds(seed, any_sample.n))
    return statistic(resampler.resamples(any_sample.rows, page * _PAGE + np.arange(_PAGE)), k)
