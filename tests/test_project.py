"""Start-up, caching, the examples, and the code in the docs."""

import doctest
import importlib
import re
import runpy
import shlex
import shutil
from pathlib import Path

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


def test_the_cache_is_used_and_survives_damage(tmp_path):
    code = "import modetest_jax as mt; print(mt.count_modes([0, 1, 5], 1))"

    def run(cache):
        assert oracles.run_python("-c", code, env={"MODETEST_JAX_CACHE": str(cache)}) == "2\n"
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/count_modes-*")}

    first = run(tmp_path)
    assert len(first) == 1
    assert run(tmp_path) == first
    (program,) = first
    program.write_bytes(b"damaged")
    run(program / "not a directory")
    run(tmp_path)
    assert program.stat().st_size > 1000


def test_a_read_only_install_caches_elsewhere_or_does_without(tmp_path):
    package = tmp_path / "site" / "modetest_jax"
    shutil.copytree(Path(mt.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the directory's place stops root too, which permissions would not.
    (blocker := package / "_numba" / "__pycache__").touch()
    code = """
import numpy as np
from modetest_jax._numba import modal_interval as m
print(m.__file__, m.modal_intervals(np.array([[0, 4, 5, 6, 10.0]]), np.array([5])))
print(len(m._narrow.stats.cache_hits))
"""

    def cache_hits(home):
        env = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(home)) | {"NUMBA_CACHE_DIR": ""}
        result, hits = oracles.run_python("-c", code, env=env, cwd=package.parent).splitlines()
        assert result.startswith(str(package)) and result.endswith("[[4. 6.]]")
        return int(hits)

    assert [cache_hits(home) for home in (tmp_path, tmp_path, blocker)] == [0, 1, 0]


def test_every_public_name_loads():
    assert all(getattr(mt, name) is not None for name in mt.__all__)
    assert [len(mt.datasets.load(name)) for name in mt.datasets.NAMES] == [485, 155, 82, 272]


@pytest.mark.parametrize("module", ["", "._api.testing", "._api.measures", "._api.selection"])
def test_docstring_examples(module):
    outcome = doctest.testmod(importlib.import_module(f"modetest_jax{module}"))
    assert outcome.attempted and not outcome.failed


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
        ("bimodal_projection", "Held-out half, with clusters: p = 0.001"),
    ],
)
def test_the_examples(name, expected, pyplot, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(oracles.ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out
