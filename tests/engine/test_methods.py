"""The contract that every row of the method table keeps."""

import jax
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import modetest_jax as mt
from modetest_jax._engine.methods import METHODS
from modetest_jax._engine.rules import hall_york_factor

every_method = pytest.mark.parametrize("method", METHODS)
every_backend = pytest.mark.parametrize("backend", oracles.BACKENDS)
QUICK = {"n_resamples": 99, "rng": 1}


@every_method
def test_units_order_and_layout_change_nothing(method, rng):
    x = np.round(oracles.two_clusters(rng, 60, 2.5) * 2**20)
    options = {"method": method, **QUICK}
    plain, kept = mt.modetest(x, **options), x.copy()
    frozen = np.repeat(x, 2)[::2]
    frozen.flags.writeable = False
    for variant in (
        x * 1e-150,
        x * 1e150,
        x / 2**20 + 1.7e9,
        x[::-1],
        x.astype(int),
        frozen,
        list(x),
    ):
        assert mt.modetest(variant, **options).pvalue == plain.pvalue
    assert np.array_equal(x, kept)
    assert 0.01 < plain.pvalue < 1


@every_method
@settings(max_examples=8)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(4, 60),
    scale=st.floats(1e-9, 1e9),
    shift=st.floats(-50, 50),
)
def test_back_ends_agree_in_any_units(method, seed, n, scale, shift):
    x = np.random.default_rng(seed).standard_t(3, n)
    a = mt.modetest(x, method=method, backend="numpy", **QUICK)
    unit = scale if method in ("silverman", "hall-york") else 1
    for backend in ("numba", "jax"):
        b = mt.modetest((x[::-1] + shift) * scale, method=method, backend=backend, **QUICK)
        assert b.statistic / unit == pytest.approx(a.statistic, rel=1e-6)
        assert a.pvalue == b.pvalue


@every_method
def test_a_batch_equals_its_samples(method, rng):
    samples = [rng.normal(size=n) for n in (50, 20, 64, 65)] + [rng.normal(size=60).round(1)]
    batch = mt.modetest(samples, method=method, **QUICK)
    singles = [mt.modetest(x, method=method, **QUICK) for x in samples]
    # A lone sample has programs of its own, which sum in another order.
    for field in ("statistic", "bandwidth"):
        alone = [getattr(single, field) for single in singles]
        np.testing.assert_allclose(getattr(batch, field), alone, rtol=1e-11)
    assert batch.pvalue[0] == singles[0].pvalue


@every_method
def test_seeds_repeat(method, rng):
    x = rng.normal(size=60)

    def null(seed):
        return mt.modetest(
            x, method=method, n_resamples=20, keep_null=True, rng=seed
        ).null_distribution

    for make in (int, np.random.default_rng, jax.random.key, jax.random.PRNGKey):
        assert np.array_equal(null(make(3)), null(make(3)))
        assert not np.array_equal(null(make(3)), null(make(4)))


@every_method
@every_backend
def test_shortcuts_give_the_pvalue_of_the_full_null(method, backend, rng):
    models = ("M4", "M5", "M9", "M13", "M19", "M20")
    x = np.stack([mt.simulation.MODELS[name].sample(60, rng) for name in models], axis=1)
    k = 2 if method in ("acr", "fisher-marron") else 1
    draws = 60 if backend == "numpy" else 300
    options = {"method": method, "backend": backend, "n_resamples": draws, "rng": 0}
    full = mt.modetest(x, k, keep_null=True, **options)
    assert np.array_equal(mt.modetest(x, k, **options).pvalue, full.pvalue)
    if method != "hall-york":
        reached = (full.null_distribution >= full.statistic[:, None] * (1 - 1e-9)).sum(1)
        assert np.array_equal(full.pvalue, (1 + reached) / (draws + 1))


@pytest.mark.parametrize("method", ["acr", "silverman", "fisher-marron"])
@pytest.mark.parametrize("n", [256, 257, 1024, 1025, 2048, 2049])
def test_both_sides_of_each_size_switch(method, n, rng):
    x = rng.normal(size=n)
    full = mt.modetest(x, method=method, keep_null=True, **QUICK)
    assert mt.modetest(x, method=method, **QUICK).pvalue == full.pvalue
    assert (
        len(oracles.modes(x, full.bandwidth * 0.999))
        > 1
        == len(oracles.modes(x, full.bandwidth * 1.001))
    )


@pytest.mark.parametrize("row", oracles.reference_rows("multimode_pvalues.csv"), ids=str)
def test_agrees_with_r_multimode(row):
    x, theirs = mt.datasets.load(row["dataset"]), float(row["pvalue"])
    as_r = {
        "SI": {"calibration": "kde-inflated"},
        "ACR": {"calibration": "kde"},
        "HY": {"correction": 0.05},
    }
    options = {"method": row["method"], "support": row["support"], **as_r.get(row["method"], {})}
    ours = mt.modetest(x, row["k"], n_resamples=2000, rng=0, **options)
    # R's Fisher–Marron statistic adds 1/12 where the paper adds 1/(12n).
    offset = (1 - 1 / len(x)) / 12 if row["method"] == "FM" else 0
    assert ours.statistic + offset == pytest.approx(float(row["statistic"]), rel=3e-3)
    mean = (ours.pvalue + theirs) / 2
    assert abs(ours.pvalue - theirs) < 3.5 * np.sqrt(2 * mean * (1 - mean) / 2000)


@every_method
def test_early_stopping_reports_ten_over_the_draws(method, rng):
    x, options = rng.normal(size=60), {"method": method, "rng": 0, "keep_null": True}
    full, short = (
        mt.modetest(x, n_resamples=300, **options),
        mt.modetest(x, early_stop=True, **options),
    )
    factor = hall_york_factor(0.001) if method == "hall-york" else 1
    assert (
        short.n_resamples
        == np.flatnonzero(full.null_distribution >= factor * full.statistic)[9] + 1
    )
    assert method == "hall-york" or short.pvalue == 10 / short.n_resamples


@every_backend
def test_the_approximate_test_uses_the_grid_throughout(backend, rng):
    x, options = rng.normal(size=60), {"keep_null": True, "backend": backend, **QUICK}
    rough, exact = mt.modetest(x, 2, approximate=True, **options), mt.modetest(x, 2, **options)
    assert rough.statistic == mt.excess_mass(x, 2, approximate=True, backend=backend)
    assert 0.9 < np.mean(rough.null_distribution / exact.null_distribution) < 1


def test_a_batch_shares_the_dips_null(rng):
    x = rng.uniform(size=(50, 40))
    batch = mt.modetest(x, method="dip", keep_null=True, rng=0)
    assert np.all(batch.null_distribution == batch.null_distribution[0])
    assert batch.pvalue[7] == mt.modetest(x[:, 7], method="dip", rng=0).pvalue


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dip", "k": 2}, "does not take k > 1; use method='acr'"),
        ({"method": "hall-york", "k": 2}, "use method='acr'"),
        ({"method": "cheng-hall", "k": 2}, "use method='acr'"),
        ({"method": "silverman", "support": (0, 1)}, "does not take support.*'hall-york'"),
        ({"method": "fisher-marron", "approximate": True}, "does not take approximate.*'acr'"),
        ({"correction": "polynomial"}, "use method='hall-york'"),
        ({"calibration": "cheng-hall", "k": 2}, "use calibration='acr'"),
        ({"calibration": "uniform", "support": (0, 1)}, "does not take a support"),
        ({"method": "best"}, "must be one of 'acr'"),
    ],
)
def test_a_missing_option_names_a_method_that_has_it(options, message):
    with pytest.raises(ValueError, match=message):
        mt.modetest(np.arange(9.0), **options)


def test_one_jitter_depends_on_the_seed():
    x = mt.datasets.load("stamps")
    one, many = ([mt.modetest(x, 4, n_jitters=j, rng=s).pvalue for s in range(12)] for j in (1, 32))
    assert np.std(one) > 3 * np.std(many)


def test_the_progress_bar_is_drawn(capsys, rng):
    mt.modetest(rng.normal(size=60), progress=True)
    assert "/999" in capsys.readouterr().err
