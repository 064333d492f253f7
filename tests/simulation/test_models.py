import numpy as np
import pytest
from scipy import signal, stats

from modetest_jax.simulation import HARD_SHAPES, MARRON_WAND, MODELS

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("name", MODELS)
def test_models(name, rng):
    model, number = MODELS[name], int(name[1:])
    assert model.n_modes == (2 if 11 <= number <= 20 else 3 if 21 <= number <= 25 else 1)
    assert np.all(model.pdf(model.modes) > model.pdf(model.modes + np.array([[-1e-4], [1e-4]])))
    assert stats.kstest(model.sample(3000, rng), model.cdf).pvalue > 1e-4
    assert model.pdf(0.4) == pytest.approx(
        (model.cdf(0.40001) - model.cdf(0.39999)) / 2e-5, abs=1e-5
    )


def test_the_marron_wand_densities():
    grid = np.linspace(-4, 4, 400_001)
    for model in MARRON_WAND.values():
        peaks = grid[signal.find_peaks(model.pdf(grid))[0]]
        np.testing.assert_allclose(model.modes, peaks, atol=1e-4)
    assert [model.n_modes for model in MARRON_WAND.values()][:10] == [1] * 5 + [2] * 3 + [3, 5]


def test_flat_and_unbounded_tops_count_once():
    assert [model.n_modes for model in HARD_SHAPES.values()] == [1] * 14 + [2] * 9 + [3] * 3
    np.testing.assert_allclose(HARD_SHAPES["three-blocks"].modes, [0.5, 2.5, 4.5], atol=1e-3)
    np.testing.assert_allclose(HARD_SHAPES["u-shape"].modes, [0, 1], atol=1e-3)
