"""The p-value bound from Kuiper's distance."""

import numpy as np
import pytest
from scipy import stats

import modetest_jax as mt
from modetest_jax._statistics.kuiper import pvalue_bound
from modetest_jax.simulation import HARD_SHAPES


def kuiper_tail(v, n):
    """Exactly. Seen from the point where the deviation is least, the others keep to a band."""
    lows, highs = np.maximum(np.arange(2, n + 1) / n - v, 0), np.arange(1, n) / n
    times, counts = np.unique([0, 1, *lows, *highs]), np.arange(n)
    chances = np.eye(n)[0]
    for start, stop in zip(times[:-1], times[1:], strict=True):  # noqa: RUF007
        chances = np.convolve(chances, stats.poisson.pmf(counts, n * (stop - start)))[:n]
        chances *= (counts >= np.sum(highs <= stop)) & (counts <= np.sum(lows < stop))
    return 1 - n * chances[-1] / stats.poisson.pmf(n - 1, n)


@pytest.mark.parametrize("n", [8, 13, 50, 200])
def test_it_is_just_above_the_exact_tail(n):
    for v in np.array([1.21, 1.4, 1.8, 2.2, 3]) / n**0.5:
        if v < 0.9:
            exact = kuiper_tail(v, n)
            assert exact - 1e-11 <= pvalue_bound(np.array([v]), np.array([n]))[0] <= 1.01 * exact


def test_the_limit_takes_over_from_above():
    n = np.array([10**5, 10**5 + 1])
    for z in (1.3, 2, 4):
        summed, limit = pvalue_bound(z / n**0.5, n)
        assert summed < limit < 1.03 * summed


@pytest.mark.parametrize("step", [0, 0.05, 0.25])
@pytest.mark.parametrize(("name", "k"), [("uniform", 1), ("stairs", 1), ("two-blocks", 2)])
@pytest.mark.filterwarnings("ignore::modetest_jax.ModeTestWarning")
def test_it_holds_on_flat_gapped_and_rounded_nulls(name, k, step, rng):
    model = HARD_SHAPES[name]
    x = model.sample((1000, 100), rng)
    deviations = np.arange(100) / 100 - model.cdf(np.sort(x))
    distances = np.ptp(deviations, axis=1) + 1 / 100
    recorded = np.round(x / step) * step if step else x
    result = mt.modetest(
        recorded, k, axis=1, method="robust", resolution=step, n_resamples=1, rng=0
    )
    own = result.spike_share == 0
    assert np.all(result.pvalue_bound[own] >= pvalue_bound(distances, np.full(1000, 100))[own])
    assert own.mean() > 0.95 and np.mean(result.pvalue_bound <= 0.5) < 0.05


def test_it_is_one_figure_for_the_excess_mass_tests(rng):
    x = rng.normal(size=200) + 7 * (np.arange(200) % 2)
    methods = "acr", "dip", "cheng-hall", "adaptive", "robust"
    bounds = [mt.modetest(x, method=name, n_resamples=9, rng=0).pvalue_bound for name in methods]
    assert bounds == pytest.approx([bounds[0]] * 5, rel=1e-6) and 0 < bounds[0] < 1e-6
    assert np.isnan(mt.modetest(x, method="SI", n_resamples=9).pvalue_bound)
    assert mt.screen(x, rng=0).rejected
