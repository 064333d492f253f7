import numpy as np
import oracles
import pytest

import modetest_jax as mt

HARD = {
    "cauchy": lambda rng: rng.standard_cauchy(200),
    "outlier": lambda rng: np.append(rng.normal(size=150), 1e7),
    "clusters": lambda rng: rng.normal(size=150) + 1e6 * (np.arange(150) % 3),
    "skewed": lambda rng: np.exp(3 * rng.normal(size=100)),
    "symmetric": lambda rng: np.outer([-1, 1], rng.normal(size=50)).ravel(),
    "rounded": lambda rng: rng.normal(size=200).round(1),
}


unsound = pytest.mark.filterwarnings("ignore:The critical bandwidth misplaces")


@unsound
@pytest.mark.parametrize("kind", ["cauchy", "outlier", "clusters"])
def test_located_modes_are_the_kdes(kind, rng):
    x = HARD[kind](rng)
    found = mt.locate_modes(x, 4)
    h = found.bandwidth
    np.testing.assert_allclose(found.modes, oracles.modes(x, h * 1.00001), rtol=0, atol=0.03 * h)
    assert np.all((found.modes[:-1] < found.antimodes) & (found.antimodes < found.modes[1:]))
    np.testing.assert_allclose(found.mode_density, oracles.kde(x, h, found.modes), rtol=1e-7)
    assert np.abs(oracles.kde(x, h, np.append(found.modes, found.antimodes), 1)).max() < 1e-7 / h**2


@unsound
def test_a_heavy_edge_does_not_shift_the_modes(rng):
    x = rng.normal(size=(200, 40)) * 0.03 + np.arange(200)[:, None] % 2
    found = mt.locate_modes(x, 1)
    assert np.all((found.modes > 0) & (found.modes < 1))


def test_points_are_assigned_by_the_antimodes():
    x = mt.datasets.load("faithful_eruptions")
    found = mt.locate_modes(x, 2)
    assert found.assign([1, 3, 3.2, 9, np.nan]).tolist() == [0, 0, 1, 1, -1]
    np.testing.assert_allclose(found.shares, np.bincount(found.assign(x)) / len(x))
