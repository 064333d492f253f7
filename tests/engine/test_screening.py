import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt


def planted(rng, size, signals, n=60):
    return rng.normal(size=(n, size)) + 8 * (np.arange(n)[:, None] % 2) * (
        np.arange(size) < signals
    )


def test_one_signal_among_many_is_found(rng):
    x = planted(rng, 500, 1)
    result = mt.screen(x, rng=0)
    assert np.flatnonzero(result.rejected).tolist() == [0]
    assert result.n_resamples[0] == 0 or result.pvalue[0] < result.pvalue_bound[0]
    plain = mt.screen(x, calibration="kde", rng=0)
    assert plain.rejected[0] and plain.n_resamples[0] >= 10 * 500 / 0.05 - 10
    assert np.median(result.n_resamples) < 40
    assert "Top hits: 0" in repr(result)


@pytest.mark.parametrize("procedure", ["bh", "by"])
def test_decisions_are_those_of_running_every_test_to_its_end(procedure, rng):
    x = rng.normal(size=(60, 60)) + np.linspace(0, 5, 60) * (np.arange(60)[:, None] % 2)
    result = mt.screen(x, fdr=0.1, fdr_method=procedure, rng=0)
    ended = mt.modetest(x, early_stop=True, n_resamples=40_000, rng=0).pvalue
    assert np.array_equal(
        result.rejected, stats.false_discovery_control(ended, method=procedure) <= 0.1
    )
    assert np.all((result.pvalue >= ended) | (result.pvalue == result.pvalue_bound))
    np.testing.assert_allclose(
        result.qvalue, stats.false_discovery_control(result.pvalue, method=procedure)
    )


def test_the_false_discovery_rate_is_kept(rng):
    found = [mt.screen(planted(rng, 200, 40), fdr=0.1, rng=seed).rejected for seed in range(12)]
    assert np.mean([hits[40:].sum() / hits.sum() for hits in found]) <= 0.1
    assert all(hits[:40].all() for hits in found)


def test_a_low_cap_is_warned_about_and_kept(rng):
    with pytest.warns(mt.ModeTestWarning, match="at least 1,999"):
        result = mt.screen(planted(rng, 100, 1), max_resamples=1000, calibration="kde", rng=0)
    assert (result.n_resamples.max(), result.pvalue[0], result.rejected.any()) == (
        1000,
        1 / 1001,
        False,
    )


@pytest.mark.parametrize("method", oracles.METHODS)
def test_every_method_screens(method, rng):
    assert mt.screen(planted(rng, 6, 3), method=method, rng=0).rejected[:3].all()
