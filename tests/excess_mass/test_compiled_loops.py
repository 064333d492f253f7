"""The shortcuts in the Numba loops, against versions that take none."""

import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt
from modetest_jax._excess_mass.numba import loops
from modetest_jax._resampling.streams import splitmix


def statistics(x, k, at, on_grid=False):
    at = np.atleast_1d(at)
    rows = np.tile(np.sort(x) / np.ptp(x), (len(at), 1))
    return loops.excess_masses(rows, np.full(len(at), len(x)), k, at, on_grid)


def lumpy(rng, n):
    """Clusters of any size, spread and shape, so that D takes every value from 0 to n / 2."""
    shapes = rng.normal, rng.uniform, rng.standard_cauchy, lambda size: np.linspace(0, 1, size)
    sizes = rng.multinomial(n, rng.dirichlet(np.ones(rng.integers(1, 8))))
    x = np.concatenate(
        [rng.normal() * 3 + np.exp(rng.normal()) * rng.choice(shapes)(size=size) for size in sizes]
    )
    return x.round(2) if rng.random() < 0.3 else x


@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_thinning_keeps_the_brute_force_value_and_its_side(k, rng):
    for n in (15, 16, 17, 18, 33, 64, 65, 66, 81, 130):
        for _ in range(4):
            x = lumpy(rng, n)
            expected = oracles.excess_mass(x, k)
            assert statistics(x, k, np.nan)[0] == pytest.approx(expected, abs=1e-10)
            at = np.append(expected + np.array([-1e-9, 1e-9]), np.arange(-1.001, n) / n)
            assert np.array_equal(statistics(x, k, at) >= at, expected >= at)


@pytest.mark.parametrize("approximate", [False, True])
def test_thinning_agrees_with_the_unthinned_search(approximate, rng):
    samples = [lumpy(rng, n) for n in rng.integers(600, 1025, 32)]
    samples[0] = oracles.two_clusters(rng, 1000, 30)  # D is past the longest reach.
    samples[1] = stats.norm.ppf((np.arange(700) + rng.random(700)) / 700)  # D is under the guess.
    for k in (1, 2):
        values = mt.excess_mass(samples, k, approximate=approximate, backend="jax")
        for x, expected in zip(samples, values, strict=True):
            at = np.array([np.nan, expected - 1e-9, expected + 1e-9])
            exact, under, over = statistics(x, k, at, approximate)
            assert exact == pytest.approx(expected, abs=1e-11)
            assert under >= at[1] and over < at[2]


@pytest.mark.parametrize("cells", [1, 255, 257, 512, 20_000])
def test_draws_are_the_tables_quantiles_at_sorted_uniforms(cells, rng):
    masses = rng.exponential(size=cells) ** 4 * (np.arange(cells) % 7 < 5)
    cdf = np.append(0, masses.cumsum()) / masses.cumsum()[-1]
    knots = np.sort(rng.normal(size=cells + 1))
    streams = rng.integers(2**64, size=1, dtype=np.uint64)
    for n in (2, 15, 16, 17, 31, 32, 33, 1000):
        words = splitmix(streams, np.arange(n)).view(np.uint32)[: n + 1] & 0x7FFFFFFF
        sums = np.cumsum(-np.log((words + 0.5) / 2**31))
        x = loops.resamples(knots[None], cdf[None], np.array([n]), np.array([0]), streams, n + 3)[0]
        np.testing.assert_allclose(np.interp(x[:n], knots, cdf), sums[:n] / sums[n], atol=2e-7)
        assert np.all(np.diff(x) >= 0) and x[-1] == x[n - 1]
