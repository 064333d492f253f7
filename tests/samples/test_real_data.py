"""Ties, spikes, extremes and bad input."""

import numpy as np
import oracles
import pandas as pd
import pytest

import modetest_jax as mt

every_method = pytest.mark.parametrize("method", oracles.METHODS)
every_backend = pytest.mark.parametrize("backend", oracles.BACKENDS)


def rounded(x, step):
    return np.round(x / step) * step


def step_of(x, **options):
    return mt.modetest(x, method="dip", n_resamples=1, n_jitters=1, **options).resolution


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
def test_the_step_is_found_in_any_units(step, rng):
    x = rounded(rng.normal(size=5000), step)
    assert step_of(x) == pytest.approx(step, rel=1e-9)
    assert step_of(x * 2.54 + 0.3) == pytest.approx(2.54 * step, rel=1e-9)
    assert step_of((x * 2.54 + 0.3).astype(np.float32)) == pytest.approx(2.54 * step, rel=1e-6)


def test_other_steps(rng):
    assert step_of(rng.poisson(30, 10**5)) == 1
    assert step_of(mt.datasets.load("faithful_eruptions")) == pytest.approx(1 / 60, rel=1e-3)
    assert step_of(
        np.where(rng.random(300) < 0.5, 0.1 + 0.2, 0.3) + rng.integers(0, 5, 300) / 10
    ) == pytest.approx(0.1)
    assert step_of(rng.normal(size=10**5).astype(np.float32)) == 0
    assert step_of(mt.datasets.load("acidity")) == 0
    assert step_of(mt.datasets.load("stamps"), resolution=0.002) == 0.002
    assert step_of(mt.datasets.load("stamps"), resolution=0) == 0


@pytest.mark.filterwarnings("ignore:. of 100 samples are flagged")
@pytest.mark.parametrize("step", [0.1, 0.5, 1])
def test_rounding_keeps_the_level_and_the_power(step, rng):
    options = {"n_resamples": 99, "early_stop": True, "n_jitters": 8, "rng": 0}
    nulls = rounded(rng.normal(size=(5000, 100)) + rng.uniform(size=100), step)
    result = mt.modetest(nulls, **options)
    assert np.mean(result.pvalue <= 0.05) <= 0.07
    assert np.sum(result.status != "ok") <= 2  # Chance makes a spike in 3 samples of 1,000.
    assert mt.modetest(rounded(oracles.two_clusters(rng, 5000), step), **options).pvalue == 0.01


@every_method
@every_backend
def test_rounding_is_not_taken_for_modes(method, backend, rng):
    z = rng.normal(size=1000)
    mixed = np.where(rng.random(1000) < 0.05, z.round(2), z.round(1))
    samples = [z.round(), rounded(z, 0.5), mixed, rng.poisson(30, 1000)]
    result = mt.modetest(samples, method=method, backend=backend, n_resamples=99, rng=0)
    np.testing.assert_allclose(result.resolution, [1, 0.5, 0.1, 1])
    assert np.all(result.pvalue > 0.01)


@pytest.mark.parametrize("fine_share", [0.02, 0.5, 0.8])
def test_mixed_precision_takes_the_coarser_step(fine_share, rng):
    z = rng.normal(size=5000)
    assert step_of(
        np.where(rng.random(5000) < fine_share, z.round(2), z.round(1))
    ) == pytest.approx(0.1)


def test_evenly_spaced_clusters_are_not_taken_for_rounding(rng):
    x = np.round(rng.normal(size=1000) * 0.8) + 10 * (np.arange(1000) % 6)
    result = mt.modetest(x, n_resamples=99, rng=0)
    assert (result.resolution, result.pvalue) == (1, 0.01)


def test_counts_stand_for_the_expanded_sample():
    centres, counts = np.arange(1, 6), [5, 20, 50, 20, 5]
    for method in oracles.METHODS:
        a = mt.modetest(centres, counts=counts, method=method, n_resamples=99, rng=0)
        b = mt.modetest(np.repeat(centres, counts), method=method, n_resamples=99, rng=0)
        assert (a.pvalue, a.statistic, a.n, a.resolution) == (b.pvalue, b.statistic, 100, 1)
        assert a.pvalue > 0.05
    histograms = np.array([counts, [50, 20, 5, 20, 50]]).T
    assert (mt.modetest(centres, counts=histograms, rng=0).pvalue < 0.05).tolist() == [False, True]


@every_method
@pytest.mark.parametrize("kind", ["zeros", "saturation"])
def test_a_spike_is_reported_and_can_be_left_out(kind, method, rng):
    x = 5 + rng.normal(size=200)
    x, value = (
        (np.where(np.arange(200) < 60, 0, x), 0) if kind == "zeros" else (np.minimum(x, 6), 6)
    )
    options = {"method": method, "n_resamples": 99, "rng": 0}
    with pytest.warns(mt.ModeTestWarning, match=f"spike at {value} .*spikes='exclude'"):
        kept = mt.modetest(x, **options)
    assert (kept.spike_value, kept.spike_share) == (value, np.mean(x == value))
    assert 0 < kept.pvalue <= 1
    rest = mt.modetest(x, spikes="exclude", **options)
    assert rest.pvalue == mt.modetest(x[x != value], **options).pvalue
    assert "was left out" in repr(rest)


def test_two_spikes_are_both_reported(rng):
    with pytest.warns(mt.ModeTestWarning, match="spike at -1 .* spike at 1 "):
        mt.modetest(np.clip(rng.normal(size=200), -1, 1))


UNTESTABLE = [
    ([], "too few values"),
    ([1, 2, 3], "too few values"),
    ([2.5] * 50, "constant"),
    ([0, 1] * 30, "too discrete"),
    ([1, 2, 4, 8, np.nan], "missing"),
    ([1, 2, 4, 8, None], "missing"),
    (pd.Series([1, 2, 4, 8, pd.NA], dtype="Float64"), "missing"),
    (pd.Series([1, 2, 4, 8, pd.NA], dtype=object), "missing"),
    (np.ma.array([1, 2, 4, 8, 16], mask=[0, 0, 0, 0, 1]), "missing"),
    ([1, 2, 4, 8, np.inf], "inf"),
    ([-np.inf, 1, 2, 4, 8], "inf"),
    ([1, 2, 4, 8, 1e300], "orders of magnitude"),
]


@every_method
def test_an_untestable_sample_gives_nan_and_a_reason(method):
    for x, reason in UNTESTABLE:
        with pytest.warns(mt.ModeTestWarning, match=reason):
            result = mt.modetest(x, method=method)
        assert np.isnan(result.pvalue)
        assert reason in result.status
        assert reason in repr(result)


@every_method
@pytest.mark.parametrize(
    ("copy", "doubt"), [(np.tile, "copies of records"), (np.repeat, "dependent")]
)
def test_copied_records_count_once(copy, doubt, method, rng):
    records = rng.normal(size=100)
    with pytest.warns(mt.ModeTestWarning, match=f"{doubt}.*tested as 100 independent values"):
        result = mt.modetest(copy(records, 3), method=method, n_resamples=99, rng=0)
    once = mt.modetest(records, method=method, n_resamples=99, rng=0)
    assert (result.n, result.statistic, result.pvalue) == (300, once.statistic, once.pvalue)


def test_k_needs_enough_distinct_values():
    with pytest.warns(mt.ModeTestWarning, match="too few distinct values"):
        assert np.isnan(mt.modetest([1, 2, 3] * 9, 3).pvalue)


def test_nan_policies(rng):
    x = rng.normal(size=50)
    expected = mt.modetest(x[1:], rng=0).pvalue
    for holed in (np.append(np.nan, x[1:]), np.ma.array(x, mask=np.arange(50) == 0)):
        assert mt.modetest(holed, nan_policy="omit", rng=0).pvalue == expected
        with pytest.raises(ValueError, match="nan_policy='omit'"):
            mt.modetest(holed, nan_policy="raise")


@every_method
@every_backend
def test_extreme_samples_finish(method, backend, rng):
    z = rng.normal(size=40)
    samples = [
        np.array([1e-20, 2e-20, 0.2, 0.3, 0.5, 0.7, 1]),
        np.append(z, 1e30),
        z / np.abs(z).max() * 1.7e308,
        np.exp(20 * z),
        np.arange(40.0),
        z[:4],
    ]
    k = 2 if method in ("acr", "silverman", "fisher-marron") else 1
    result = mt.modetest(samples, k, method=method, backend=backend, n_resamples=49, rng=0)
    assert np.all((result.pvalue > 0) & (result.pvalue <= 1))


def test_a_million_values(rng):
    x = oracles.two_clusters(rng, 10**6, 2.3)
    result = mt.modetest(x, n_resamples=19, keep_null=True, rng=0)
    assert result.pvalue == 0.05
    assert result.null_distribution.max() < result.statistic / 2


@pytest.mark.parametrize("support", [(0, None), (None, 1), (-np.inf, 1)])
@pytest.mark.parametrize("method", ["acr", "hall-york"])
def test_a_support_may_be_open(method, support, rng):
    x = rng.normal(size=60) + 0.5
    result = mt.modetest(x, method=method, support=support, n_resamples=49, rng=0)
    assert result.bandwidth == mt.critical_bandwidth(x, support=support)
    assert 0 < result.pvalue <= 1
