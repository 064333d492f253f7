import numpy as np
import pytest
from scipy import signal, stats

import modetest_jax as mt
from modetest_jax._samples.dependence import looks_dependent

QUICK = {"n_resamples": 99, "rng": 0}
MANY = {"early_stop": True, "backend": "numba", **QUICK}
quietly = pytest.mark.filterwarnings("ignore::modetest_jax.ModeTestWarning")


def autoregressive(rng, correlation, shape):
    noise = rng.normal(size=shape)
    noise[1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise, axis=0)


def sticky_chain(rng, shape):
    z = rng.normal(size=shape)
    for time in range(1, len(z)):
        proposal = z[time - 1] + 8 * rng.normal(size=shape[1:])
        accepted = np.log(rng.random(shape[1:])) < (z[time - 1] ** 2 - proposal**2) / 2
        z[time] = np.where(accepted, proposal, z[time - 1])
    return z


def launches(rng, count, each, spread, runs):
    z = rng.normal(size=(count, 1, runs)) + spread * rng.normal(size=(count, each, runs))
    return z.reshape(-1, runs) / np.hypot(1, spread)


DEPENDENT = {
    "series": (lambda rng, runs: autoregressive(rng, 0.98, (500, runs)), {"serial": True}),
    "chain": (lambda rng, runs: sticky_chain(rng, (500, runs)), {"serial": True}),
    "launches": (
        lambda rng, runs: launches(rng, 10, 30, 0.15, runs),
        {"subjects": np.arange(300) // 30},
    ),
}


@quietly
@pytest.mark.parametrize("step", [0, 0.04])
@pytest.mark.parametrize("name", DEPENDENT)
def test_the_level_holds_on_a_flat_density(name, step, rng):
    draw, design = DEPENDENT[name]
    x = stats.norm.cdf(draw(rng, 300))
    x = np.floor(x / step) * step if step else x
    result = mt.modetest(x, **design, **MANY)
    assert np.mean(result.pvalue <= 0.05) <= 0.08 and np.isnan(result.pvalue_bound).all()
    assert np.mean(mt.modetest(x[:, :40], **MANY).pvalue <= 0.05) > 3 * 0.05


def test_an_independent_series_gets_the_plain_test(rng):
    x = rng.normal(size=(200, 200)) + 3.2 * rng.integers(0, 2, (200, 200))
    plain, serial = mt.modetest(x, **MANY), mt.modetest(x, serial=True, **MANY)
    alone = serial.block_length == 1
    assert alone.mean() > 0.9 and (serial.pvalue == plain.pvalue)[alone].all()
    assert (serial.calibration == np.where(alone, "acr", "taut-string")).all()
    assert (mt.modetest(x, subjects=np.arange(200), **MANY).pvalue == plain.pvalue).all()


@pytest.mark.parametrize("correlation", [0.5, 0.8])
def test_the_block_length_is_near_the_best_for_an_autoregression(correlation, rng):
    best = (1.5 * 4000 * (2 * correlation / (1 - correlation**2)) ** 2) ** (1 / 3)
    x = autoregressive(rng, correlation, (4000, 15))
    result = mt.modetest(x, serial=True, n_resamples=1)
    assert np.median(result.block_length) == pytest.approx(best, rel=0.2)
    assert "blocks of length 7," in repr(mt.modetest(x[:, 0], serial=7, n_resamples=1))


@pytest.mark.parametrize("period", [None, 14.0])
def test_modes_within_subjects_and_regimes_are_found(period, rng):
    x = launches(rng, 12, 40, 2, 1)[:, 0] + 7 * rng.integers(0, 2, 480)
    design = {"subjects": [f"p{i // 40}" for i in range(480)], "period": period}
    found = mt.find_modes(x + 3, rng=0, **design)
    assert found.modes == pytest.approx([3, 10], abs=0.7) and found.n_subjects == 12
    assert mt.select_modes(x, **QUICK, **design).n_modes == 2
    regimes = rng.normal(size=1000) + 7 * ((rng.random(1000) < 0.1).cumsum() % 2)
    assert mt.find_modes(regimes, serial=True, period=period, rng=0).n_modes == 2


def test_intervals_widen_with_dependence(rng):
    x = launches(rng, 40, 10, 0.3, 60)
    found = mt.find_modes(x, subjects=np.arange(400) // 10, n_resamples=99, rng=0)
    low, high = found.intervals[:, 0].T
    assert np.mean((low < 0) & (high > 0)) > 0.88 and np.mean(found.n_modes == 1) > 0.95
    assert 40 < np.median(found.effective_n) < 150


def test_heaps_are_read_though_every_subject_has_every_value(rng):
    x = rng.normal(130, 15, 4000)
    x = np.where(rng.random(4000) < 0.5, np.round(x / 10) * 10, np.round(x))
    result = mt.modetest(x, subjects=np.arange(4000) // 400, **QUICK)
    assert (result.cells, result.resolution) == ("heaped", 10) and result.pvalue > 0.05


@pytest.mark.parametrize(
    ("design", "status", "has_result"),
    [
        ({"subjects": np.arange(300) % 3}, "too few subjects to tell", False),
        ({"subjects": np.maximum(np.arange(300), 280)}, "too few subjects to tell", False),
        ({"subjects": np.arange(300) % 6}, "few subjects", True),
        ({"serial": 100}, "too few blocks", False),
        ({"serial": True}, "short for its dependence", True),
    ],
)
def test_too_little_independence_is_reported(design, status, has_result):
    with pytest.warns(mt.ModeTestWarning, match=status):
        result = mt.modetest(np.sqrt(np.arange(300)), **design, **QUICK)
    assert np.isfinite(result.pvalue) == has_result


@pytest.mark.parametrize("name", DEPENDENT)
def test_dependence_is_noticed_unasked(name, rng):
    x = DEPENDENT[name][0](rng, 50)
    for sample in x, x.round(1):
        with pytest.warns(mt.ModeTestWarning, match="serial=True or subjects=") as caught:
            result = mt.modetest(sample, n_resamples=1)
        assert len(caught) == 1 and np.mean(["serial=" in text for text in result.status]) > 0.85


def noticed(x):
    return looks_dependent(x, np.sort(x), np.sum(~np.isnan(x), axis=1)).mean()


@pytest.mark.parametrize("n", [10, 50, 400])
def test_independent_sorted_and_stacked_values_are_not(n, rng):
    z = rng.normal(size=(500, n))
    harmless = [
        z,
        z.round(),
        rng.poisson(0.1, z.shape).astype(float),
        np.where(rng.random(z.shape) < 0.3, np.nan, z),
        np.sort(z),
        -np.sort(z.round(1)),
        np.sort(z.reshape(500, 2, -1)).reshape(z.shape),
        np.sort(z) + 0.3 * rng.normal(size=z.shape),
        z * np.repeat([1, 20], n // 2),
        *(launches(rng, groups, n, 0.2, 500).T for groups in (2, 3, 4)),
    ]
    assert max(map(noticed, harmless)) < 0.01


def test_a_table_that_was_written_out_is_not(rng):
    values, counts = np.unique(rng.normal(size=2000).round(1), return_counts=True)
    order = rng.permutation(len(values))
    assert mt.modetest(np.repeat(values[order], counts[order]), **QUICK).status == "ok"
