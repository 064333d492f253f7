"""Start-up, and the examples."""

import runpy

import oracles
import pytest

import modetest_jax as mt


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
