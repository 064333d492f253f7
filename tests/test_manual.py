"""Every snippet of the manual runs, and prints what the page says that it does."""

import re
import shlex
import shutil
from functools import partial

import anndata
import flowio
import numpy as np
import oracles
import pandas as pd
import pytest

import modetest_jax as mt
from modetest_jax._cli.main import _parser, main

ROOT = oracles.ROOT
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture
def users_files(tmp_path, monkeypatch, rng):
    """Those that the pages name."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").mkdir()
    shutil.copy(ROOT / "examples" / "turtles.csv", "examples")
    x, label = rng.permutation(oracles.two_clusters(rng, 240, 6)) + 10, np.arange(240) % 12
    table = partial(pd.DataFrame.to_csv, index=False)
    table(pd.DataFrame({"thickness": x}), "data.csv")
    table(pd.DataFrame({"time": x}), "arrivals.csv")
    table(pd.DataFrame({"value": x, "marker": label % 2}), "long.csv")
    table(pd.DataFrame({"CD4": x, "CD8": rng.normal(size=240)}), "markers.csv")
    table(pd.DataFrame({"from": [0, 1, 2], "to": [1, 2, 4], "people": [90, 5, 80]}), "bins.csv")
    genes = pd.DataFrame(x.reshape(3, 80), ["a", "b", "c"]).add_prefix("patient ")
    genes.to_csv("expression.tsv", sep="\t")
    pd.DataFrame({"ms": x, "launch": label}).to_json("timings.jsonl", orient="records", lines=True)
    with open("sample.fcs", "wb") as file:
        flowio.create_fcs(file, np.exp(x / 2).tolist(), ["PE-A"], ["CD4"])
    counts = rng.poisson(5 * x[:, None], (240, 3))
    obs = {"cluster": label % 2, "leiden": (x > 13).astype(int), "total_counts": 1 + label / 50}
    obs = pd.DataFrame(obs, [f"cell {number}" for number in range(240)])
    anndata.AnnData(counts, obs, layers={"counts": counts}).write_h5ad("cells.h5ad")


@pytest.mark.filterwarnings("ignore:[0-9]+ of 20,000 samples are flagged")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page(page, users_files, pyplot, capsys):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "docs"}
    for kind, block in re.findall(r"^```(\S+).*?\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if kind == "python":
            exec(block, names)
        elif kind == "text":
            assert block in capsys.readouterr().out
        elif kind == "sh":
            for command in re.findall(r"modetest-jax (.*)", block):
                words = shlex.split(command, comments=True)
                assert _parser().parse_args(words) if "check-gpu" in words else main(words) == 0
        else:
            assert kind.startswith("{")  # For Sphinx.
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()
    for script in re.findall(r"python ((?:benchmarks|docs)/\S+\.py)", text):
        assert (ROOT / script).exists()


def test_the_reference_lists_every_public_function_and_class():
    listed = set(re.findall(r"^   ([\w.]+)$", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE))
    for module in (mt, mt.calibrations, mt.clusters, mt.functional, mt.simulation):
        assert {name for name in module.__all__ if callable(getattr(module, name))} <= listed


def test_the_citation_names_this_version():
    assert f"\nversion: {mt.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"modetest_jax {mt.__version__}" in (ROOT / "docs" / "tutorial.md").read_text("utf-8")


def test_the_worked_example_of_a_calibration_holds_its_level(rng):
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    names = {"__name__": __name__}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    test = partial(mt.modetest, calibration=names["Logistic"](), n_resamples=99, rng=0)
    x = rng.logistic(size=(100, 400))
    for samples in x, x.round(1):
        assert 0.05 < np.mean(test(samples).pvalue <= 0.1) < 0.15
    assert test(edges=np.arange(6), counts=np.array([5, 9, 3, 8, 2]) * 10**5).pvalue == 0.01
