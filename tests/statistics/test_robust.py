"""The robust test: its level, its power, and its second opinion on ACR."""

import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax.simulation import HARD_SHAPES


def rates(model, k, methods, replications=400):
    study = mt.simulation.rejection_rates(
        model, 200, methods, 0.05, k=k, replications=replications, n_resamples=99, rng=0
    )
    return study["rate"]


@pytest.mark.parametrize(
    ("model", "k"),
    [
        ("uniform", 1),
        ("peak-and-plateau", 1),
        ("half-normal", 1),
        ("outliers", 1),
        ("uniform", 2),
        ("two-blocks", 2),
        ("rare-cluster", 2),
        ("three-blocks", 3),
    ],
)
def test_the_level_holds(model, k):
    methods = {"robust": "robust", "plain": {"calibration": "taut-string"}}
    assert rates(model, k, methods).max() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 400)


def test_acr_does_not_hold_it_on_a_flat_top():
    assert rates("uniform", 1, "acr", 200)[0] > 0.12


def test_it_finds_a_small_distant_mode():
    assert rates("M13", 1, "robust")[0] > 0.8


def test_it_finds_modes_that_no_one_level_cuts():
    robust, acr = rates("three-scales", 2, ["robust", "acr"], 100)
    assert robust > 0.95 and acr < 0.3


def test_with_no_weight_at_work_it_is_the_excess_mass(rng):
    x = oracles.two_clusters(rng, 30, 3)
    assert mt.modetest(x, method="robust").statistic == pytest.approx(oracles.excess_mass(x, 1))


def test_clear_basins_are_tested_one_by_one(rng):
    wide = oracles.two_clusters(rng, 60, 6)
    x = np.append(wide * 0.01, rng.normal(60, 5, 60))
    result = mt.modetest(x, 2, method="robust", rng=0)
    assert result.statistic == pytest.approx(mt.excess_mass(wide) / 2, rel=0.05)
    assert result.statistic > 2 * mt.excess_mass(x, 2)
    assert result.pvalue <= 0.01


@pytest.mark.parametrize(("k", "backends"), [(2, ["numba"]), (3, oracles.BACKENDS)])
def test_back_ends_and_shortcuts_agree_for_several_modes(k, backends, rng):
    samples = [HARD_SHAPES[name].sample(200, rng) for name in HARD_SHAPES if "-" in name]
    samples += [samples[-1].round(1), np.repeat([0.0, 1, 2, 3, 4, 5, 6, 9], 10)]
    options = {"method": "robust", "n_resamples": 49, "rng": 0}
    full = mt.modetest(samples, k, keep_null=True, **options)
    assert np.isfinite(full.pvalue).all()
    for backend in backends:
        result = mt.modetest(samples, k, backend=backend, **options)
        np.testing.assert_allclose(result.statistic, full.statistic, rtol=1e-9)
        np.testing.assert_array_equal(result.pvalue, full.pvalue)


def test_a_rejection_that_it_does_not_share_is_printed(rng):
    seen = set()
    for x in rng.random((40, 200)):
        acr, robust = mt.modetest(x, rng=0), mt.modetest(x, method="robust", rng=0)
        dissent = acr.pvalue <= 0.05 < robust.pvalue
        assert ("robust test" in repr(acr)) == dissent
        if dissent:
            assert f"does not reject 1 mode (p = {robust.pvalue:.3g})" in repr(acr)
            assert acr.robust_pvalue == robust.pvalue
        seen.add(dissent)
    assert seen == {True, False}


def test_selection_asks_about_the_last_rejected_k():
    stamps, acidity = mt.datasets.load("stamps"), mt.datasets.load("acidity")
    at_three = mt.modetest(stamps, 3, method="robust", rng=0).pvalue
    assert mt.select_modes(stamps, rng=0).robust_pvalue == at_three
    at_one = mt.modetest(acidity, method="robust", rng=0).pvalue
    assert f"not reject 1 mode (p = {at_one:.3g})" in repr(mt.select_modes(acidity, rng=0))
    faithful = mt.select_modes(mt.datasets.load("faithful_eruptions"), rng=0)
    assert "robust" not in repr(faithful) and faithful.robust_pvalue == 0.001
    assert np.isnan(mt.modetest(stamps, method="dip", rng=0).robust_pvalue)
