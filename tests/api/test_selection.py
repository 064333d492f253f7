import hard_samples as hard
import numpy as np
import oracles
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
    with pytest.warns(mt.ModeTestWarning, match="find_modes counts and places any number"):
        assert "find_modes" in repr(mt.select_modes(x[:, 1], max_modes=3, rng=0))


@pytest.mark.parametrize("seed", range(4))
def test_it_goes_on_to_the_modes_that_splitting_shows(seed):
    x = hard.small_far_mode(np.random.default_rng(seed))
    result = mt.select_modes(x, early_stop=True, rng=0)
    np.testing.assert_allclose(result.modes, [0, 5, 12], atol=0.8)
    assert ("but splitting shows 3 modes" in repr(result)) == (result.pvalues[1] > 0.05)


def test_only_modes_in_the_support_make_it_go_on(rng):
    x = np.append(oracles.two_clusters(rng, 2000, 9), rng.normal(30, 1, 20))
    assert mt.select_modes(x, rng=0).n_modes == 3
    assert mt.select_modes(x, support=(-4, 13), rng=0).n_modes == 2


def test_it_says_when_splitting_finds_fewer(rng):
    samples, seen = rng.random((12, 200)), set()
    for x in samples:
        chosen, found = mt.select_modes(x, early_stop=True, rng=0), mt.find_modes(x, rng=0)
        beyond = chosen.n_modes > found.n_modes + len(found.possible)
        assert ("Splitting counts or suggests only" in repr(chosen)) == beyond
        seen.add(beyond)
    assert seen == {True, False}


def test_no_mode_rests_on_strays():
    strays = [[29, 30, 30.5], [-12, -12.1], [9, 9.01, 9.02, 9.03]]
    x = [
        np.append(oracles.two_clusters(np.random.default_rng(s), 250), strays[s % 3])
        for s in range(60)
    ]
    result = mt.select_modes(x, alpha=0.2, early_stop=True, rng=0)
    assert (result.n_modes > 2).sum() > 3
    assert -3 < np.nanmin(result.modes) and np.nanmax(result.modes) < 7
    assert (np.nanmin(result.modes, 1) < 1.5).all() and (np.nanmax(result.modes, 1) > 2.5).all()
