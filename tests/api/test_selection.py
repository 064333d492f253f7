import numpy as np
import pytest

import modetest_jax as mt

pytestmark = pytest.mark.quick


def test_the_stamps_have_four_modes():
    x = mt.datasets.load("stamps")
    results = [mt.select_modes(x, rng=seed) for seed in range(20)]
    assert sum(result.n_modes == 4 for result in results) >= 19
    first = results[0]
    assert first.resolution == pytest.approx(0.001)
    np.testing.assert_allclose(first.modes, [0.079, 0.091, 0.101, 0.108], atol=6e-4)
    assert first.pvalues[1] == mt.modetest(x, 2, rng=0).pvalue
    assert "k = 4: p = 0." in repr(first)


def test_selection_says_when_it_runs_out(rng):
    x = np.stack([rng.normal(size=240) + 9 * (np.arange(240) % k) for k in (2, 4)], axis=1)
    with pytest.warns(mt.ModeTestWarning, match="more than max_modes=3"):
        result = mt.select_modes(x, max_modes=3, alpha=0.01, rng=0)
    np.testing.assert_array_equal(result.n_modes, [2, np.nan])
    np.testing.assert_allclose(result.modes[0], [0, 9, np.nan], atol=0.6)
    assert result.to_frame()["status"].tolist() == ["ok", "more than max_modes=3 modes"]
