import numpy as np
import oracles
import pytest
from scipy import integrate, stats

import modetest_jax as mt
from modetest_jax.calibrations import ACR

CASES = [
    ("acidity", 1, None),
    ("acidity", 2, None),
    ("galaxies", 1, None),
    ("galaxies", 4, None),
    ("galaxies", 1, (15000, 30000)),
    ("galaxies", 2, (15000, None)),
    ("faithful_eruptions", 3, None),
]


@pytest.fixture(
    params=[(*case, null) for case in CASES for null in (ACR(), ACR(0.4, None))], ids=str
)
def fitted(request):
    name, k, support, null = request.param
    x = mt.datasets.load(name)
    g = mt.null_density(x, k, calibration=null, support=support)
    return x, k, g, np.linspace(x.min() - np.ptp(x) * 1.5, x.max() + np.ptp(x) * 1.5, 40_001)


def test_g_is_a_density_with_k_modes(fitted):
    _, k, g, grid = fitted
    heights = g.pdf(grid)
    assert heights.min() >= 0
    assert integrate.simpson(heights, x=grid) == pytest.approx(1, abs=1e-5)
    steps = np.diff(heights)
    rising = steps[np.abs(steps) > 1e-15 * heights.max()] > 0
    assert np.sum(rising[:-1] & ~rising[1:]) == k
    assert len(g.turning_points) == 2 * k - 1


def test_g_has_a_continuous_derivative(fitted):
    """Zooming in on the sharpest bends, the jump in slope vanishes; at a kink it would stay."""
    _, _, g, grid = fitted
    step, heights = grid[1] - grid[0], g.pdf(grid)
    centres = grid[1:-1][np.argsort(-np.abs(np.diff(heights, 2)))[:8]]
    for _ in range(4):
        step /= 10
        around = centres[:, None] + step * np.arange(-20, 21)
        jumps = np.abs(np.diff(g.pdf(around), 2)) / step
        centres = around[np.arange(8), 1 + jumps.argmax(1)]
    assert jumps.max() < 1e-3 * heights.max() / g.bandwidth


def test_g_has_the_prescribed_heights_and_curvatures(fitted):
    x, _, g, _ = fitted
    at, h = g.turning_points, g.bandwidth
    plugin = oracles.kde(x, g.plugin_bandwidth, at, 2)
    right_sign = plugin * (-1.0) ** np.arange(len(at)) < 0
    wanted = np.where(right_sign, plugin, oracles.kde(x, h, at, 2))
    before, centre, after = g.pdf(at + 1e-4 * h * np.array([[-1], [0], [1]])) * g.integral
    np.testing.assert_allclose(centre, oracles.kde(x, h, at), rtol=1e-9)
    np.testing.assert_allclose((before - 2 * centre + after) / (1e-4 * h) ** 2, wanted, rtol=1e-3)
    np.testing.assert_allclose(g.curvatures, wanted, rtol=1e-8)


def test_the_sign_fallback_is_used_when_needed():
    x = mt.datasets.load("galaxies")
    g = mt.null_density(x, 4)
    signs = -((-1.0) ** np.arange(7))
    assert np.any(np.sign(oracles.kde(x, g.plugin_bandwidth, g.turning_points, 2)) != signs)
    assert np.all(np.sign(g.curvatures) == signs)


def test_the_saddle_is_removed():
    x = mt.datasets.load("acidity")
    g, grid = mt.null_density(x), np.linspace(5, 7, 4001)
    plain = oracles.kde(x, g.bandwidth, grid, 1)
    assert plain.max() > -1e-6
    assert (np.diff(g.pdf(grid)) / np.diff(grid)).max() < -1e-5


def test_the_table_follows_g(fitted):
    _, _, g, grid = fitted
    exact = integrate.cumulative_trapezoid(g.pdf(grid), grid, initial=0)
    assert np.abs(g.cdf(grid) - exact).max() < 2e-3


def test_tails_outside_a_support_keep_their_mass_if_they_can(rng):
    x = np.append(rng.normal(size=200), [-4, 4])
    g = mt.null_density(x, support=(-1.5, 1.5))
    tails = stats.norm.cdf([[-1.5], [1.5]], x, g.bandwidth).mean(1)
    np.testing.assert_allclose(g.cdf([-1.5, 1.5]), tails, atol=1e-3)
    assert g.pdf([-4, 4]).tolist() == [0, 0]
    # The galaxies' tails are too heavy for links as long as the support is wide.
    g = mt.null_density(mt.datasets.load("galaxies"), support=(15000, 30000))
    assert (g.pdf([-1, 100, 44000, 45001]) > 0).tolist() == [False, True, True, False]


def test_varsigma_shrinks_to_keep_a_wide_gap_empty(rng):
    g = mt.null_density(oracles.two_clusters(rng, 200, 1e6), 2)
    assert g.cdf(1e6 - 10) - g.cdf(10) < 0.0051
    assert g.varsigma[1] < 1e-6


def test_varsigma_can_be_set_for_each_turning_point():
    x = mt.datasets.load("acidity")
    assert mt.null_density(x, 2, calibration=ACR([0.1, 0.2, 0.3], None)).varsigma.tolist() == [
        0.1,
        0.2,
        0.3,
    ]
    with pytest.raises(ValueError, match="pass one, or 3"):
        mt.modetest(x, 2, calibration=ACR([0.1, 0.2]))
    with pytest.raises(ValueError, match="between 0 and"):
        ACR(0.5)


@pytest.mark.parametrize(("name", "expected"), [("acidity", 0.315696), ("galaxies", 1730.363)])
def test_the_plugin_bandwidth_is_that_of_r_ks(name, expected):
    assert mt.null_density(mt.datasets.load(name)).plugin_bandwidth == pytest.approx(
        expected, rel=2e-6
    )
