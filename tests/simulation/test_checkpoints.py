import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax._cli.main import main
from modetest_jax.simulation import _study, rejection_rates
from modetest_jax.simulation._checkpoint import describe

SMALL = {"replications": 40, "n_resamples": 99, "rng": 0}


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


def test_option_objects_keep_the_names_and_fields_that_version_1_hashed():
    stored = {
        "ACR": {"varsigma": 0.1, "mass_tolerance": 0.005},
        "KDE": {"variance": "plain"},
        "Uniform": {},
        "ChengHall": {},
        "Parametric": {},
        "Density": {"pdf": None, "margin": 1.0},
        "Quantile": {"quantile": None},
        "Sampler": {"sample": None},
    }
    for name, fields in stored.items():
        assert describe(getattr(mt.calibrations, name)(**fields)) == {name: fields}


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
