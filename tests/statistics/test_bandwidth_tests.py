import numpy as np
import pytest
from scipy import stats

import modetest_jax as mt
from modetest_jax._engine.rules import hall_york_factor


def test_fisher_marron_follows_the_papers_formula():
    x = mt.datasets.load("galaxies")
    result = mt.modetest(x, 3, method="FM", n_resamples=1)
    direct = stats.cramervonmises(
        x, lambda t: stats.norm.cdf(t[:, None], x, result.bandwidth).mean(1)
    )
    assert result.statistic == pytest.approx(direct.statistic, rel=1e-5)


def test_hall_york_gives_the_smallest_level_that_rejects():
    x = mt.datasets.load("galaxies")
    result = mt.modetest(x, method="HY", support=(15000, 30000), keep_null=True, rng=0)
    levels = np.arange(1, 1000) / 1000
    above = result.null_distribution >= hall_york_factor(levels)[:, None] * result.statistic
    assert result.pvalue == levels[np.argmax((1 + above.sum(1)) / 1000 <= levels)]


@pytest.mark.parametrize("correction", ["polynomial", 0.05])
def test_hall_yorks_shortcuts_hold_where_the_count_is_not_monotone(correction, rng):
    x = rng.normal(size=(40, 6))
    options = {"method": "HY", "support": (-1, 1), "correction": correction, "n_resamples": 300}
    full = mt.modetest(x, keep_null=True, rng=0, **options)
    assert np.array_equal(mt.modetest(x, rng=0, **options).pvalue, full.pvalue)


def test_hall_yorks_monte_carlo_correction_is_uniform_on_normals(rng):
    options = {"method": "HY", "support": (-1.5, 1.5), "n_resamples": 49, "rng": 0}
    pvalues = mt.modetest(rng.normal(size=(40, 300)), correction="monte-carlo", **options).pvalue
    assert np.mean(pvalues <= 0.2) == pytest.approx(0.2, abs=0.09)
