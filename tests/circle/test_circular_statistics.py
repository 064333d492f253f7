"""The statistics on a circle, against brute force."""

from functools import partial

import numpy as np
import oracles
import pytest

import modetest_jax as mt


def angles(rng, n):
    """In degrees, from one to four clusters of any width."""
    centres = rng.uniform(0, 360, rng.integers(1, 5))
    return (rng.choice(centres, n) + rng.normal(size=n) * 10 ** rng.uniform(1, 2.3)) % 360


@pytest.mark.parametrize(
    ("backend", "k"),
    [*(("numpy", k) for k in (1, 2, 3)), ("numba", 1), ("numba", 2), ("numba", 3), ("jax", 2)],
)
def test_the_excess_mass_is_that_of_brute_force(backend, k, rng):
    samples = [angles(rng, n) for n in rng.integers(6, 25, 40)]
    samples += [angles(rng, 24).round(-1) for _ in range(10)]
    expected = [oracles.circular_excess_mass(x, k, 360) for x in samples]
    found = mt.excess_mass(samples, k, period=360, backend=backend)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_the_whole_circle_is_no_second_mode():
    assert mt.excess_mass(np.arange(12), period=12) == pytest.approx(1 / 12)
    assert mt.dip([0, 1, 2, 180, 181, 182], period=360) == pytest.approx(89 / 360)


@pytest.mark.parametrize("backend", oracles.BACKENDS)
def test_the_excess_mass_of_cells_is_that_of_brute_force(backend, rng):
    edges = np.array([-30, 0, 20, 90, 100, 180, 200, 290, 330])
    counts = rng.integers(0, 9, (8, 8))
    test = partial(mt.modetest, edges=edges, period=360, n_resamples=1, backend=backend)
    test = partial(test, calibration="taut-string")
    expected = np.array([oracles.circular_cell_excess_mass(c, np.diff(edges), 1) for c in counts.T])
    np.testing.assert_allclose(test(counts=counts).statistic, expected, atol=1e-12)
    np.testing.assert_allclose(test(counts=counts * 10**6).statistic, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "k", "n", "step"),
    [("acr", 1, 900, 0), ("acr", 3, 900, 0), ("robust", 1, 900, 0), ("acr", 1, 900, 5)],
)
def test_shortcuts_keep_each_resample_on_its_side(method, k, n, step, rng):
    x = rng.uniform(0, 360, n)
    x = np.round(x / step) * step if step else x
    test = partial(mt.modetest, x, k, method=method, period=360, n_resamples=199, rng=0)
    test = partial(test, calibration="taut-string")
    assert test().pvalue == test(keep_null=True).pvalue


@pytest.mark.parametrize("method", ["acr", "robust"])
def test_the_back_ends_agree(method, rng):
    x = rng.uniform(0, 360, 60)
    test = partial(mt.modetest, x, method=method, period=360, n_resamples=99, rng=0)
    first, *others = (test(backend=backend) for backend in oracles.BACKENDS)
    for other in others:
        assert other.statistic == pytest.approx(first.statistic) and other.pvalue == first.pvalue


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_critical_bandwidth_is_where_the_count_changes(k, rng):
    samples = [angles(rng, 30) for _ in range(6)]
    for x, h in zip(samples, mt.critical_bandwidth(samples, k, period=360), strict=True):
        near = h * np.array([0.999, 1.001])
        counts = [len(oracles.wrapped_modes(x, width, 360)) for width in near]
        assert counts[0] > k >= counts[1]
        assert mt.count_modes(x, near, period=360).tolist() == counts


def test_a_narrow_sample_has_the_bandwidth_that_it_has_on_the_line(rng):
    x = 1e-3 * rng.normal(size=50)
    on_circle = mt.critical_bandwidth(x % 360, 2, period=360)
    assert on_circle == pytest.approx(mt.critical_bandwidth(x, 2), rel=1e-5)


@pytest.mark.parametrize(("k", "spread"), [(1, 60), (1, 200), (2, 25)])
def test_g_is_the_kde_but_for_its_turning_points(k, spread, rng):
    x = (rng.normal(size=60) * spread + 360 / k * np.arange(60)) % 360
    g, kde = (mt.null_density(x, k, calibration=name, period=360) for name in ("acr", "kde"))
    grid = np.arange(0, 360, 0.5)
    expected = oracles.wrapped_kde(x, g.bandwidth, 360, grid)
    np.testing.assert_allclose(kde.pdf(grid), expected, atol=0.06 * expected.max())
    totals = np.cumsum(expected + np.roll(expected, -1)) / 4
    np.testing.assert_allclose(kde.cdf(grid + 0.5), totals, atol=1e-3)

    rises = np.sign(np.round(g.pdf(grid + 0.5) - g.pdf(grid), 12))
    rises = rises[rises != 0]
    assert np.sum(rises > np.roll(rises, -1)) == k
    change = g.pdf(grid) / kde.pdf(grid)
    reshaped = np.abs(change - np.median(change)) > 1e-6
    places = mt.locate_modes(x, k, period=360, placement="critical-bandwidth")
    assert reshaped.mean() < 0.5
    for point in [*places.modes, *places.antimodes]:
        assert reshaped[np.abs((grid - point + 180) % 360 - 180) < 10].any()
