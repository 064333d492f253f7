"""Start-up, caching, the examples, and the code in the docs."""

import re
import runpy
import shlex
from functools import partial

import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax._cli.main import _parser

PAGES = [oracles.ROOT / "README.md", *sorted(oracles.ROOT.glob("docs/*.md"))]


def test_help_imports_nothing_heavy():
    code = "import sys, modetest_jax._cli.main as m; m._parser().format_help(); print(*sys.modules)"
    assert not {"jax", "numpy", "numba"} & set(oracles.run_python("-c", code).split())


def test_jax_settings_are_left_alone():
    code = """
import jax, numpy as np
before = dict(jax.config.values)
import modetest_jax as mt
mt.modetest(np.random.default_rng(0).normal(size=50)), mt.functional
print(before == dict(jax.config.values), jax.numpy.ones(1).dtype)
"""
    assert oracles.run_python("-c", code).split() == ["True", "float32"]


def test_every_public_name_loads():
    assert all(getattr(mt, name) is not None for name in mt.__all__)
    assert [len(mt.datasets.load(name)) for name in mt.datasets.NAMES] == [485, 155, 82, 272]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_docs(page, pyplot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "docs"}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    for command in re.findall(r"^modetest-jax (.*)", text, re.MULTILINE):
        _parser().parse_args(shlex.split(command, comments=True))
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("stamps", "4 modes at"),
        ("expression_screen", "rejected at a false discovery rate"),
        ("cytometry", "PE-A (CD4): cuts at [1.57 3.77]"),
        ("single_cells", "gene 0"),
        ("launches", "With 12 subjects"),
        ("ensemble", "of 480 grid cells"),
        ("digit_clusters", "clusters merged into"),
    ],
)
def test_the_examples(name, expected, pyplot, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [name])
    runpy.run_path(str(oracles.ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out


def test_the_worked_example_of_a_calibration_holds_its_level(rng):
    text = (oracles.ROOT / "docs" / "algorithms.md").read_text(encoding="utf-8")
    names = {"__name__": __name__}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    test = partial(mt.modetest, calibration=names["Logistic"](), n_resamples=99, rng=0)
    x = rng.logistic(size=(100, 400))
    for samples in x, x.round(1):
        assert 0.05 < np.mean(test(samples).pvalue <= 0.1) < 0.15
    assert test(edges=np.arange(6), counts=np.array([5, 9, 3, 8, 2]) * 10**5).pvalue == 0.01
