import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from scipy import integrate, special, stats

import modetest_jax as mt
from modetest_jax._api.measures import cleaning_for
from modetest_jax._api.single import one_sample
from modetest_jax._engine.rows import Resampler
from modetest_jax._kernels.batching import in_parallel
from modetest_jax._kernels.cheng_hall import family_shape
from modetest_jax._kernels.draws import splitmix
from modetest_jax.calibrations import ACR, Density, Quantile, Sampler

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


@pytest.mark.parametrize("backend", oracles.BACKENDS)
def test_resamples_follow_g(backend):
    x, support = mt.datasets.load("galaxies"), (15000, 30000)
    batch = one_sample(x, None, cleaning_for(1, "raise", support))
    resampler = Resampler(batch, ACR()._fit(batch, 1), backend)
    streams = splitmix(np.array([7], np.uint64), np.arange(500))
    (rows,) = in_parallel(
        lambda s: np.asarray(resampler.draw(np.zeros(500, np.intp), s)), [streams]
    )
    assert np.all(np.diff(rows) >= 0)
    g, grid = mt.null_density(x, support=support), np.linspace(-5e3, 5e4, 20_001)
    exact = integrate.cumulative_trapezoid(g.pdf(grid), grid, initial=0)
    u = np.interp(batch.in_data_units(rows[:, : len(x)]), grid, exact)
    assert stats.kstest(u.ravel(), "uniform").pvalue > 0.001
    assert stats.kstest(u[:, 20], stats.beta(21, len(x) - 20).cdf).pvalue > 0.001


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


def test_kde_tables_have_the_right_variance():
    x = mt.datasets.load("acidity")
    plain, shrunk = (mt.null_density(x, calibration=name) for name in ("kde", "kde-shrunk"))
    grid = np.linspace(0, 10, 101)
    exact = stats.norm.cdf(grid[:, None], x, plain.bandwidth).mean(1)
    np.testing.assert_allclose(plain.cdf(grid), exact, atol=2e-4)
    assert shrunk.sample(400_000, rng=0).var() == pytest.approx(x.var(), rel=0.01)


@pytest.mark.parametrize("d", [0.5, 3, 6, 6.6, 12, 200])
def test_cheng_hall_shapes_solve_their_equations(d):
    with jax.enable_x64(True):
        beta = float(family_shape(jnp.asarray(float(d))))
    light = 2 ** (4 * beta - 1) * (beta - 1) * special.beta(beta, beta) ** 2
    heavy = 2 * beta * special.beta(beta - 0.5, 0.5) ** 2
    assert (light if d < 2 * np.pi else heavy) == pytest.approx(d, rel=1e-6)


def curvature_ratio(null, at, step):
    """|f''| / f³ from differences of the distribution function."""
    before, centre, after = np.diff(null.cdf(at + step * np.arange(-1.5, 2))) / step
    return abs(before - 2 * centre + after) / step**2 / centre**3


@pytest.mark.parametrize("model", [stats.beta(2, 2), stats.norm(), stats.t(3)])
def test_cheng_hall_matches_the_samples_curvature(model, rng):
    x = model.rvs(1000, random_state=rng)
    s, grid = x.std(ddof=1), np.linspace(*np.quantile(x, [0.2, 0.8]), 4001)
    heights = oracles.kde(x, (4 / 3000) ** 0.2 * s, grid)
    mode = grid[heights.argmax()]
    d = abs(oracles.kde(x, 0.94 * s * 1000 ** (-1 / 9), mode, 2)) / heights.max() ** 3
    null = mt.null_density(x, calibration="cheng-hall")
    assert curvature_ratio(null, mode, 0.12 * s) == pytest.approx(d, rel=0.04)


def test_the_parametric_family_has_k_modes_and_the_estimated_ratios():
    x = mt.datasets.load("acidity")
    g, fit = mt.null_density(x, 2), mt.null_density(x, 2, calibration="parametric")
    ours = [curvature_ratio(fit, at, 0.06) for at in g.turning_points]
    np.testing.assert_allclose(ours, np.abs(g.curvatures) / g.heights**3, rtol=0.25)
    rising = np.diff(fit.cdf(np.linspace(3, 7.5, 80)), 2) > 0
    assert np.sum(rising[:-1] & ~rising[1:]) == 2


NORMALS = [
    Density(lambda t, x, k: jnp.exp(-(((t - x.mean()) / x.std()) ** 2) / 2)),
    Quantile(lambda u, x, k: x.mean() + x.std() * jax.scipy.special.ndtri(u)),
    Sampler(lambda key, x, k: x.mean() + x.std() * jax.random.normal(key, x.shape)),
]


def interquartile_range(x, k):
    return x[44] - x[14]


@pytest.mark.parametrize("backend", oracles.BACKENDS)
@pytest.mark.parametrize("calibration", NORMALS, ids=["density", "quantile", "sampler"])
def test_own_calibrations_and_statistics(calibration, backend, rng):
    x = 1000 + 7 * rng.normal(size=60)
    options = {"calibration": calibration, "keep_null": True, "rng": 0, "backend": backend}
    normals = np.sort(rng.normal(size=(60, 3000)), axis=0) * x.std()
    own = mt.modetest(x, statistic=interquartile_range, **options)
    assert own.statistic == pytest.approx(interquartile_range(np.sort(x), 1))
    assert stats.ks_2samp(own.null_distribution, interquartile_range(normals, 1)).pvalue > 0.001
    assert (
        stats.ks_2samp(mt.modetest(x, **options).null_distribution, mt.excess_mass(normals)).pvalue
        > 0.001
    )


@pytest.mark.parametrize(
    "options",
    [{"calibration": c} for c in NORMALS]
    + [{"statistic": lambda x, k: jnp.min(jnp.abs(x - x.mean()))}],
)
def test_own_variants_screen_and_simulate(options, rng):
    x = np.stack([oracles.two_clusters(rng, 60, d) for d in (0, 14)], axis=1)
    assert mt.screen(x, rng=0, **options).pvalue.argmin() == 1
    study = mt.simulation.rejection_rates(
        "M19", 60, {"own": options}, 0.1, replications=20, n_resamples=99, rng=0
    )
    assert study["rate"][0] > 0.5


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"calibration": Density(lambda t, x, k: jnp.sin(t))}, "not a distribution"),
        ({"calibration": Quantile(lambda u, x, k: -u)}, "not a distribution"),
        ({"calibration": Sampler(lambda key, x, k: x.at[3].set(jnp.nan))}, "NaN on a resample"),
        ({"statistic": lambda x, k: jnp.log(x[0])}, "not finite"),
    ],
)
def test_a_broken_variant_gives_no_pvalue(options, status, rng):
    with pytest.warns(mt.ModeTestWarning, match=status):
        assert np.isnan(mt.modetest(rng.normal(size=60), **options).pvalue)
