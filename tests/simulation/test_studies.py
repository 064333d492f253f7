import csv

import numpy as np
import oracles
import pytest
from scipy import stats

from modetest_jax.simulation import Mixture, rejection_rates

SMALL = {"replications": 40, "n_resamples": 99, "rng": 0}


def paper_rate(*key):
    with (oracles.ROOT / "benchmarks" / "paper_rejection_rates.csv").open() as file:
        rows = {
            (r["model"], r["k"], r["method"], r["n"], r["alpha"]): r["rate"]
            for r in csv.DictReader(file)
        }
    return float(rows[key])


@pytest.mark.parametrize(
    ("model", "k", "code", "options"),
    [
        ("M4", 1, "NP", {"method": "acr"}),
        ("M17", 2, "NP", {"method": "acr"}),
        ("M14", 1, "NP", {"method": "acr"}),
        ("M4", 1, "CH", {}),
        ("M1", 1, "CH", {}),
        ("M14", 1, "HH", {}),
        ("M4", 1, "FM", {}),
        ("M4", 1, "HY", {"support": (0, 1)}),
        ("M14", 1, "HY", {"support": (0, 1)}),
        ("M14", 1, "SI", {"calibration": "kde-inflated"}),
    ],
)
def test_a_slice_of_the_papers_study(model, k, code, options):
    study = rejection_rates(model, 50, {code: {"method": code} | options}, 0.1, k=k, rng=0)
    ours, theirs = study["rate"][0], paper_rate(model, str(k), code, "50", "0.1")
    assert abs(ours - theirs) <= 3 * np.sqrt((ours * (1 - ours) + theirs * (1 - theirs)) / 500)


def test_the_dip_test_is_exact_on_uniforms():
    study = rejection_rates(
        stats.uniform(), 50, "dip", [0.05, 0.5], replications=4000, n_resamples=99, rng=0
    )
    assert np.all(np.abs(study["rate"] - study["alpha"]) < 3 * study["se"])


@pytest.mark.parametrize("method", ["acr", "hall-york"])
def test_stopping_early_changes_no_rate(method):
    stopped, whole = (
        rejection_rates("M17", 50, method, levels, **SMALL) for levels in ([0.1], [0.1, 0.999])
    )
    assert stopped["rate"][0] == whole["rate"][0] > 0


def test_own_models_and_paired_comparisons():
    models = {
        "far": Mixture([(0.5, stats.norm()), (0.5, stats.norm(3.5))]),
        "t": lambda size, rng: rng.standard_t(5, size),
    }
    study = rejection_rates(models, [40, 60], {"a": "acr", "same": {}, "dip": "dip"}, 0.1, **SMALL)
    assert study.to_frame().shape == (12, 8)
    np.testing.assert_allclose(study["se"], np.sqrt(study["rate"] * (1 - study["rate"]) / 40))
    paired = study.compare("a").to_frame().set_index("method")
    assert not paired.loc["same", ["difference", "se"]].to_numpy().any()
    assert paired.loc["dip", "difference"].iloc[0] < 0
    assert rejection_rates("M21", 50, k="true", **SMALL)["k"][0] == 3
