import json
from functools import partial

import diptest
import numpy as np
import oracles
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import modetest_jax as mt
from modetest_jax._excess_mass.jax.search import excess_mass_rows

both = pytest.mark.parametrize("backend", oracles.BACKENDS)


@both
@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_matches_the_reference(backend, k):
    cases = json.loads((oracles.REFERENCE / "excess_mass.json").read_text())
    ours = mt.excess_mass([np.array(case["x"]) for case in cases], k, backend=backend)
    np.testing.assert_allclose(ours, [c["excess_mass"][str(k)] for c in cases], rtol=0, atol=1e-10)


def awkward_samples(rng, n):
    return [
        rng.normal(size=n),
        rng.standard_cauchy(n),
        rng.normal(size=n).round(1),
        oracles.two_clusters(rng, n, 1e6),
        np.exp(6 * rng.normal(size=n)),
        np.linspace(0, 1, n),
        stats.norm.ppf((np.arange(n) + 0.5) / n),
    ]


@both
@pytest.mark.parametrize("k", [1, 2, 4, 6])
def test_matches_brute_force(backend, k, rng):
    samples = [x for n in (12, 31, 60) for x in awkward_samples(rng, n)]
    expected = [oracles.excess_mass(x, k) for x in samples]
    np.testing.assert_allclose(
        mt.excess_mass(samples, k, backend=backend), expected, rtol=0, atol=1e-10
    )


@both
def test_is_twice_the_dip(backend, rng):
    samples = [x for n in (50, 1000) for x in awkward_samples(rng, n)]
    expected = [diptest.dipstat(x, allow_zero=False) for x in samples]
    np.testing.assert_allclose(mt.dip(samples, backend=backend), expected, rtol=0, atol=5e-11)


@pytest.mark.parametrize("n", [20_000, 20_001, 10**6])
def test_large_samples_are_exact(n, rng):
    x = rng.normal(size=n)
    assert mt.dip(x) == pytest.approx(diptest.dipstat(x), abs=1e-12)


def test_merged_and_thinned_gaps_change_nothing(rng):
    regular = stats.norm.ppf((np.arange(3000) + rng.uniform(0.48, 0.52, 3000)) / 3000)
    for x in (regular, rng.normal(size=30_000)):
        assert mt.excess_mass(x, 2) == pytest.approx(mt.excess_mass(x, 2, backend="jax"), abs=1e-12)


@both
def test_the_grid_is_within_its_bound(backend, rng):
    samples = awkward_samples(rng, 200)
    exact = mt.excess_mass(samples, 2)
    value, bound = mt.excess_mass(samples, 2, approximate=True, return_bound=True)
    assert np.all((value <= exact + 1e-12) & (exact <= value + bound + 1e-12))
    assert 0 < bound[0] < 0.3 * exact[0]
    np.testing.assert_allclose(mt.excess_mass(samples, 2, approximate=True, backend=backend), value)


values = st.lists(st.integers(-(10**6), 10**6) | st.integers(-5, 5), min_size=4, max_size=40)


@given(values, st.integers(1, 2), st.sampled_from([-3.0, 1e-150, 0.7, 1e150]), st.integers(-99, 99))
def test_back_ends_agree_in_any_units(x, k, scale, shift):
    assume(len(set(x)) > k)
    expected = oracles.excess_mass(np.array(x, float), k)
    for backend in oracles.BACKENDS:
        moved = (np.array(x[::-1]) + shift) * scale
        assert mt.excess_mass(moved, k, backend=backend) == pytest.approx(expected, abs=1e-9)


def test_jax_hands_regular_values_to_the_string(rng):
    even = (np.arange(1000) + 0.5) / 1000
    x = stats.norm.ppf([even, even + rng.uniform(-2e-5, 2e-5, 1000), rng.uniform(size=1000)])
    rows = np.pad(np.sort(x), [(0, 29), (0, 24)], mode="edge"), np.full(32, 1000)
    searched = excess_mass_rows(*rows, np.full(32, np.nan), k=1, wraps=0)
    assert np.isnan(searched[:3]).tolist() == [True, True, False]
    by_jax, by_numba = (mt.excess_mass(x, axis=1, backend=name) for name in ("jax", "numba"))
    np.testing.assert_allclose(by_jax, by_numba, rtol=1e-9)

    counts = np.round(1e9 * np.diff(stats.norm.cdf(np.linspace(-3, 3, 2001))))
    histogram = partial(mt.excess_mass, np.arange(2000), counts=counts + np.arange(2000) % 2)
    assert histogram(backend="jax") == pytest.approx(histogram(backend="numba"), abs=1e-12)
