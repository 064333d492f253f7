"""Pickles that the releases wrote, by reference/pickles/make.py."""

import json
import pickle
import zipfile

import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax._api import pickles

FOLDER = oracles.ROOT / "tests" / "reference" / "pickles"
STORED = {
    f"{path.stem}/{name}": zipfile.Path(path, name).read_bytes()
    for path in sorted(FOLDER.glob("*.zip"))
    for name in zipfile.ZipFile(path).namelist()
}
NAMES = [name.removesuffix(".json") for name in STORED if name.endswith(".json")]


def opened(name):
    return pickle.loads(STORED[f"{name}.pickle"])


@pytest.mark.parametrize("name", NAMES)
def test_a_released_pickle_answers_as_it_did(name):
    result, expected = pickle.loads(pickle.dumps(opened(name))), json.loads(STORED[f"{name}.json"])
    assert repr(result)
    for column, values in expected.pop("frame", {}).items():
        assert json.loads(result.to_frame().to_json())[column] == values
    if "compared" in expected:
        assert result.compare("dip")["difference"].tolist() == expected["compared"]
    if "robust_pvalue" in expected:
        np.testing.assert_equal(result.robust_pvalue, expected["robust_pvalue"])
    if "pdf" in expected:
        np.testing.assert_allclose(result.pdf(np.linspace(-2, 10, 9)), expected["pdf"], rtol=1e-9)


@pytest.mark.parametrize("name", [name for name in NAMES if hasattr(opened(name), "plot")])
def test_a_released_pickle_plots(name, pyplot):
    if name.endswith("selections"):
        with pytest.raises(ValueError, match="Only one sample's modes"):
            opened(name).plot()
    else:
        assert all(ax.has_data() for ax in np.ravel(opened(name).plot()))


@pytest.mark.parametrize("name", ["b619a84/acr", "b619a84/null", "b619a84/study", "080b212/spike"])
def test_a_pickle_opens_in_a_process_that_has_imported_nothing(name, tmp_path):
    path = tmp_path / "result.pickle"
    path.write_bytes(STORED[f"{name}.pickle"])
    code = f"import pickle, pathlib; print(pickle.loads(pathlib.Path({str(path)!r}).read_bytes()))"
    assert oracles.run_python("-c", code).strip() == repr(opened(name))


def test_a_later_format_is_refused(monkeypatch, rng):
    with monkeypatch.context() as later:
        later.setattr(pickles, "FORMAT", pickles.FORMAT + 1)
        stored = pickle.dumps(mt.locate_modes(rng.normal(size=20), 1))
    with pytest.raises(ValueError, match="later modetest_jax"):
        pickle.loads(stored)
