import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from scipy import special, stats

import modetest_jax as mt
from modetest_jax.calibrations._cheng_hall import family_shape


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
