"""The string and the step density, run as plain Python against independent answers."""

import numpy as np
import oracles
import pytest
from scipy import optimize

import modetest_jax as mt
from modetest_jax._taut_string.basins import measure_valley
from modetest_jax._taut_string.string import new_string, pull_to_modes

pytestmark = pytest.mark.quick


def count_peaks(heights):
    changes = np.sign(np.diff(np.pad(heights, 1)).round(9))
    changes = changes[changes != 0]
    return int(np.sum((changes[:-1] > 0) & (changes[1:] < 0)))


@pytest.mark.parametrize("radius", [0.3, 1.0, 2.7])
@pytest.mark.parametrize("seed", range(4))
def test_the_string_is_the_smoothest_path_in_the_tube(seed, radius):
    x = np.sort(oracles.two_clusters(np.random.default_rng(seed), 30))
    string = new_string(30)
    size, _ = pull_to_modes(x, len(x), radius, -np.inf, np.inf, string)
    knots, sides = string.knots[:size], string.sides[:size]
    found = np.interp(x, x[knots], knots + radius * sides)

    slopes = np.diff(np.eye(30), axis=0) / np.sqrt(np.diff(x))[:, None]
    tube = np.arange(30) - radius, np.arange(30) + radius
    best = optimize.lsq_linear(slopes, np.zeros(29), tube, method="bvls", tol=1e-14)
    np.testing.assert_allclose(found, best.x, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_radius_for_one_mode_is_half_the_excess_mass(seed):
    x = np.sort(oracles.two_clusters(np.random.default_rng(seed), 24, seed))
    _, radius = pull_to_modes(x, 1, 0.01, -np.inf, np.inf, new_string(24))
    exact = (24 * oracles.excess_mass(x, 1) - 1) / 2
    assert exact <= radius <= 1.02 * exact


def test_the_best_cut_has_the_excess_mass_of_the_sample(rng):
    x = np.sort(oracles.two_clusters(rng, 24))
    best = max(measure_valley(x, 0, cut, 24).excess for cut in range(1, 24))
    assert best == pytest.approx(24 * oracles.excess_mass(x, 1) - 1, rel=0.01)


@pytest.mark.parametrize("k", [1, 2, 3, 6])
@pytest.mark.parametrize("name", ["uniform", "cauchy", "unbounded", "three-scales", "u-shape"])
def test_the_null_has_at_most_k_modes_and_stays_near_the_data(name, k, rng):
    model = mt.simulation.HARD_SHAPES[name]
    x = np.sort(model.sample(400, rng))
    null = mt.null_density(x, k, calibration="taut-string")
    assert 1 <= count_peaks(np.log1p(null.pdf((x[1:] + x[:-1]) / 2))) <= k
    if k >= model.n_modes:
        assert np.abs(null.cdf(x) - np.linspace(0, 1, 400)).max() < 1.63 / 20  # Kolmogorov's 1%.


def test_a_uniform_sample_mostly_gets_a_flat_null(rng):
    def flat_share(x):
        heights = mt.null_density(x, calibration="taut-string").pdf(x)
        return np.mean(np.isclose(heights, np.median(heights)))

    assert np.median([flat_share(x) for x in rng.random((20, 500))]) > 0.95
