import numpy as np
import pytest
from scipy import stats

from modetest_jax.simulation import MODELS


@pytest.mark.parametrize("name", MODELS)
def test_models(name, rng):
    model, number = MODELS[name], int(name[1:])
    assert model.n_modes == (2 if 11 <= number <= 20 else 3 if 21 <= number <= 25 else 1)
    assert np.all(model.pdf(model.modes) > model.pdf(model.modes + np.array([[-1e-4], [1e-4]])))
    assert stats.kstest(model.sample(3000, rng), model.cdf).pvalue > 1e-4
    assert model.pdf(0.4) == pytest.approx(
        (model.cdf(0.40001) - model.cdf(0.39999)) / 2e-5, abs=1e-5
    )
