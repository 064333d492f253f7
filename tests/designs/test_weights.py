import itertools
import pickle

import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt

QUICK = {"n_resamples": 99, "rng": 0}


def shuffled_clusters(rng, n=200):
    return rng.permutation(oracles.two_clusters(rng, n))


def brute_force(x, weights):
    """The most that a second interval adds, over every level at which the best ones change."""
    order = np.argsort(x)
    x, up_to = x[order], np.append(0, weights[order].cumsum()) / weights.sum()
    spans = list(itertools.combinations_with_replacement(range(len(x)), 2))
    one = np.array([(up_to[b + 1] - up_to[a], x[b] - x[a]) for a, b in spans])
    pairs = itertools.combinations(range(len(spans)), 2)
    two = np.array([one[i] + one[j] for i, j in pairs if spans[i][1] < spans[j][0]])
    with np.errstate(all="ignore"):
        levels = (one[:, :1] - one[:, 0]) / (one[:, 1:] - one[:, 1])
    levels = np.append(levels[np.isfinite(levels) & (levels > 0)], 1e9)[:, None]
    best_two, best_one = ((mass - levels * length).max(1) for mass, length in (two.T, one.T))
    return (best_two - best_one).max()


@pytest.mark.parametrize("backend", oracles.BACKENDS)
def test_the_statistic_is_the_weighted_excess_mass(backend, rng):
    x, weights = rng.normal(size=(10, 6)), rng.uniform(0.3, 1, (10, 6))
    result = mt.modetest(x, weights=weights, n_resamples=1, backend=backend)
    assert result.statistic == pytest.approx([*map(brute_force, x.T, weights.T)])


@pytest.mark.parametrize("period", [None, 12.0])
@pytest.mark.parametrize(("k", "step"), [(1, 0), (2, 0), (1, 0.25), (3, 0.25)])
def test_whole_weights_give_the_statistic_of_counts(k, step, period, rng):
    x, weights = shuffled_clusters(rng), rng.integers(1, 5, 200)
    x = np.round(x / step) * step if step else x
    test = {"k": k, "period": period, "resolution": step, "n_resamples": 1}
    result = mt.modetest(x, weights=weights, **test)
    assert result.statistic == pytest.approx(mt.modetest(x, counts=weights, **test).statistic)
    assert "pass them as counts=" in repr(result) and np.isnan(result.pvalue_bound)
    assert result.effective_n == pytest.approx(weights.sum() ** 2 / (weights**2).sum())


@pytest.mark.parametrize(("method", "step"), [("acr", 0), ("robust", 0.2)])
def test_back_ends_draw_the_same_resamples(method, step, rng):
    x, weights = shuffled_clusters(rng, 250), rng.lognormal(0, 1, 250)
    x = np.round(x / step) * step if step else x
    design = {"weights": weights, "subjects": rng.integers(0, 40, 250), "method": method}
    first, *others = (
        mt.modetest(x, **design, **QUICK, keep_null=True, backend=name).null_distribution
        for name in oracles.BACKENDS
    )
    for other in others:
        assert other == pytest.approx(first, rel=1e-5)


def test_long_resamples_are_decided_as_their_exact_values_are(rng):
    x, weights = rng.uniform(size=20_000), rng.uniform(0.5, 1, 20_000)
    test = {"weights": weights, "backend": "numba", **QUICK}
    assert mt.modetest(x, **test).pvalue == mt.modetest(x, keep_null=True, **test).pvalue


@pytest.mark.parametrize("verb", [mt.modetest, mt.find_modes, mt.select_modes, mt.screen])
def test_scale_equal_weights_and_zeros(verb, rng):
    x, weights = shuffled_clusters(rng, 120), rng.integers(0, 4, 120)
    name = "pvalue" if verb in (mt.modetest, mt.screen) else "modes"
    options = {"k": 2} if name == "pvalue" else {}

    def answer(x, **design):
        result = verb(x, rng=0, **options, **design)
        return result.n, *np.ravel(getattr(result, name))

    assert answer(x, weights=np.full(120, 0.3)) == answer(x)
    assert answer(x, weights=weights > 0) == answer(x[weights > 0])
    expected = answer(x[weights > 0], weights=weights[weights > 0])
    spoiled = np.where(weights > 0, x, np.nan)
    for scale in 1e-300, 0.1, 1e300:
        assert answer(spoiled, weights=scale * weights) == pytest.approx(expected)


def survey(rng, shape, runs):
    """The middle is sampled a fifth as often, which leaves a false valley."""
    z = rng.normal(size=(900, runs))
    chances = np.where(np.abs(z) < 0.4, 0.2, 1)
    taken = np.argsort(rng.random(z.shape) > chances, axis=0, kind="stable")[:300]
    return shape(np.take_along_axis(z, taken, 0)), 1 / np.take_along_axis(chances, taken, 0)


@pytest.mark.backend("numba")
@pytest.mark.parametrize("shape", [np.exp, stats.norm.cdf, lambda z: np.round(4 * z)])
def test_the_level_holds_where_ignoring_weights_fails(shape, rng):
    x, weights = survey(rng, shape, 400)
    test = {"early_stop": True, "backend": "numba", **QUICK}
    result = mt.modetest(x, weights=weights, **test)
    assert np.mean(result.pvalue <= 0.05) <= 0.08
    assert set(result.calibration) == {"taut-string"}
    assert np.mean(mt.modetest(x[:, :40], **test).pvalue <= 0.05) > 0.5


@pytest.mark.parametrize("period", [None, 20.0])
@pytest.mark.parametrize("verb", [mt.find_modes, mt.select_modes])
def test_places_shares_and_plots_follow_the_weights(verb, period, rng, pyplot):
    x = rng.uniform(0, 20, 1500)
    weights = 0.75 * stats.norm.pdf(x, 5, 1) + 0.25 * stats.norm.pdf(x, 13, 0.6)
    result = verb(x, weights=weights, period=period, n_resamples=199, rng=0)
    assert result.modes == pytest.approx([5, 13], abs=0.5)
    assert result.shares == pytest.approx(np.bincount(result.assign(x), weights) / weights.sum())
    if period is None:
        bars = pickle.loads(pickle.dumps(result)).plot().containers[0]
        assert max(bars, key=lambda bar: bar.get_height()).get_x() == pytest.approx(5, abs=1)


def test_a_spike_has_its_share_by_weight_and_must_stand_out_by_weight(rng):
    x = np.where(rng.random(600) < 0.3, 0, rng.normal(5, 1, 600))
    weights = np.where(x == 0, 0.25, 1)
    with pytest.warns(mt.ModeTestWarning, match="spike at 0"):
        found = mt.find_modes(x, weights=weights, rng=0)
    share = weights[x == 0].sum() / weights.sum()
    assert (found.spike_share, *found.shares) == pytest.approx((share, share, 1 - share))

    scores = rng.permutation(np.repeat(np.arange(20.0), [600] + [30] * 19))
    result = mt.modetest(scores, weights=np.where(scores == 0, 0.05, 1), **QUICK)
    assert result.status == "ok" and result.pvalue > 0.5


@pytest.mark.parametrize(("heavy", "has_result"), [(2, False), (8, True)])
def test_a_few_heavy_weights_are_reported(heavy, has_result, rng):
    weights = np.where(np.arange(500) < heavy, 1e4, 1.0)
    with pytest.warns(mt.ModeTestWarning, match="a few weights hold nearly everything"):
        result = mt.modetest(rng.normal(size=500), weights=weights, **QUICK)
    assert result.effective_n == pytest.approx(heavy, rel=0.06)
    assert result.pvalue > 0.05 if has_result else np.isnan(result.pvalue)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [-1] + [1] * 8}, "one is -1"),
        ({"weights": [None] + [1] * 8}, "one is missing"),
        ({"weights": [np.inf] + [1] * 8}, "one is inf"),
        ({"weights": [1, 2]}, "an entry for each value"),
        ({"weights": "w"}, "a name only for an AnnData"),
        ({"weights": [1] * 9, "counts": [1] * 9}, "no counts"),
        ({"serial": True, "counts": [1] * 9}, "no counts"),
        ({"counts": [0.5] * 9}, "as weights="),
        ({"weights": [1] * 9, "method": "dip"}, "use method='acr' or 'robust'"),
        ({"serial": True, "method": "silverman", "period": 99}, "use method='acr' or 'robust'"),
        ({"serial": True, "n_jitters": 3}, "cannot take n_jitters"),
        ({"serial": True, "support": (0, 9)}, "unless calibration='acr'"),
        ({"serial": 0}, "a block length"),
        ({"serial": True, "subjects": [1] * 9}, "not both"),
        ({"subjects": ["a"] * 8 + [np.nan]}, "one is missing"),
    ],
)
def test_a_bad_design_says_what_to_pass(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mt.modetest(np.arange(9.0) ** 2, **options)
