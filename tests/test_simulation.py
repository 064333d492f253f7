import csv
import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt
from modetest_jax._cli.main import main
from modetest_jax.simulation import MODELS, Mixture, _study, rejection_rates

SMALL = {"replications": 40, "n_resamples": 99, "rng": 0}


@pytest.mark.parametrize("name", MODELS)
def test_models(name, rng):
    model, number = MODELS[name], int(name[1:])
    assert model.n_modes == (2 if 11 <= number <= 20 else 3 if 21 <= number <= 25 else 1)
    assert np.all(model.pdf(model.modes) > model.pdf(model.modes + np.array([[-1e-4], [1e-4]])))
    assert stats.kstest(model.sample(3000, rng), model.cdf).pvalue > 1e-4
    assert model.pdf(0.4) == pytest.approx(
        (model.cdf(0.40001) - model.cdf(0.39999)) / 2e-5, abs=1e-5
    )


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


def test_a_checkpoint_is_reused_only_for_the_same_settings(tmp_path):
    def run(model="M4", **options):
        rows = list(
            rejection_rates(
                {"m": model}, 50, checkpoint=tmp_path, **SMALL | {"rng": None} | options
            )
        )
        return rows, len(list(tmp_path.glob("cell-*")))

    assert run() == run()
    assert [run("M17")[1], run(calibration=mt.calibrations.ACR(0.2))[1], run(rng=5)[1]] == [2, 3, 4]


def test_version_1_checkpoints_open(tmp_path, monkeypatch):
    shutil.copytree(oracles.REFERENCE / "study-v1", tmp_path, dirs_exist_ok=True)
    (cell,) = tmp_path.glob("cell-*")
    stored = json.loads(cell.read_text())
    monkeypatch.delattr(_study._Cell, "pvalues")
    study = {
        "models": "M17",
        "n": 50,
        "alpha": 0.1,
        "replications": 20,
        "n_resamples": 99,
        "checkpoint": tmp_path,
    }
    assert rejection_rates(**study)["rate"][0] == np.mean(np.array(stored["pvalues"]) <= 0.1)
    for text, message in ((json.dumps(stored | {"version": 2}), "upgrade"), ("{", "damaged")):
        cell.write_text(text)
        with pytest.raises(ValueError, match=message):
            rejection_rates(**study)
        assert cell.read_text() == text


def test_a_killed_study_resumes_to_the_same_result(tmp_path):
    study = "simulate --models M1 M2 M3 M4 M5 M6 -n 50 --replications 600 --seed 1 -o".split()
    command = [sys.executable, "-m", "modetest_jax", *study, tmp_path / "a.csv"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(tmp_path.glob("a.csv.cells/cell-*")):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert not (tmp_path / "a.csv").exists()
    for name in ("a.csv", "b.csv"):
        assert main([*study, str(tmp_path / name)]) == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
