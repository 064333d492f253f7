"""Small jobs compile nothing, and work that repays compiling gets it."""

import sys
from collections import defaultdict
from functools import partial

import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax._engine import driver
from modetest_jax._runtime import costs, jobs, store
from modetest_jax._runtime.kernels import Kernel
from modetest_jax._runtime.loops import compiled

SMALL_JOBS = """
import sys, warnings, numpy as np, modetest_jax as mt
from modetest_jax._cli.main import main
from modetest_jax._engine.methods import METHODS
rng = np.random.default_rng(0)
x = rng.normal(size=100) + 5 * (np.arange(100) % 2)
for method in METHODS:
    repr(mt.modetest(x, method=method, n_resamples=49))
for sample, options in (x.round(1), {}), (x, {"period": 12}):
    mt.select_modes(sample, n_resamples=99, **options), mt.find_modes(sample, **options)
mt.screen(np.column_stack([x, rng.normal(size=(100, 5))])).locate()
mt.modetest(edges=np.arange(6), counts=np.array([5, 9, 3, 8, 2]) * 10**6)
mt.locate_modes(x, 2), mt.excess_mass(x, approximate=True, return_bound=True)
mt.null_density(x).pdf(x), mt.sizer(x), mt.mode_tree(x), mt.excess_mass_curves(x)
main(["test", "--dataset", "galaxies"])
print(sorted({"jax", "numba", "llvmlite"} & set(sys.modules)))
"""

WITHOUT_JIT = """
import numpy as np, modetest_jax as mt
x = np.random.default_rng(0).normal(size=(50, 3))
print(mt.modetest(x, 2, method="robust", backend="numba", n_resamples=99, rng=0).pvalue)
"""


def test_small_jobs_import_no_compiler(tmp_path):
    env = {"MODETEST_JAX_CACHE": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    assert oracles.run_python("-c", SMALL_JOBS, env=env).splitlines()[-1] == "[]"
    assert not list(tmp_path.iterdir())


def test_numba_may_be_disabled():
    x = np.random.default_rng(0).normal(size=(50, 3))
    expected = mt.modetest(x, 2, method="robust", n_resamples=99, rng=0).pvalue
    found = oracles.run_python("-c", WITHOUT_JIT, env={"NUMBA_DISABLE_JIT": "1"})
    assert found.strip() == str(expected)


@pytest.fixture
def compiled_steps(monkeypatch):
    """The names of those that run, at the usual prices with an empty cache."""
    monkeypatch.undo()
    monkeypatch.setattr(costs, "_spent", defaultdict(float))
    monkeypatch.setattr(store, "has", lambda *_: False)
    names = []
    for kind in Kernel, compiled:

        def noted(step, *rows, call=kind.__call__, **static):
            names.append(step.function.__name__)
            return call(step, *rows, **static)

        monkeypatch.setattr(kind, "__call__", noted)
    return names


def test_a_long_loop_of_small_calls_ends_up_compiled(compiled_steps, rng, monkeypatch):
    monkeypatch.setattr(costs, "_COMPILING", {"jax": 0, "numba": 0})  # Only to end sooner.
    test = partial(mt.modetest, rng.normal(size=200), rng=0)
    first = test()
    assert not compiled_steps
    for _ in range(400):
        compiled_steps.clear()
        last = test()
    assert set(compiled_steps) == {"fit_g", "score_rows"}
    assert (last.statistic, last.pvalue) == (first.statistic, first.pvalue)


def test_a_large_job_compiles_at_once_and_only_what_it_needs(compiled_steps, rng):
    for n in (200, 700, 3000):
        mt.modetest(rng.normal(size=n), 2, n_resamples=5 * 10**7 // n, rng=0)
    assert set(compiled_steps) == {"score_rows"}


def test_numpy_can_be_forced(compiled_steps, rng):
    x = oracles.two_clusters(rng, 100, 6)
    expected = mt.select_modes(x, backend="numba", rng=0)
    compiled_steps.clear()
    found = mt.select_modes(x, backend="numpy", rng=0)
    assert found.pvalues.tolist() == expected.pvalues.tolist() and found.robust_pvalue < 0.01
    assert len(mt.screen(np.column_stack([x, -x]), backend="numpy", rng=0).locate()) == 4
    assert not compiled_steps


def test_stored_code_is_used_sooner(compiled_steps, monkeypatch):
    assert not costs.worth_compiling("numba", "a", 2.5)
    monkeypatch.setattr(store, "has", lambda compiler, name: name == "b")
    assert costs.worth_compiling("numba", "b", 2.5)
    assert not costs.worth_compiling("numba", "c", 0.1)
    with jobs.repeated(100):
        assert costs.worth_compiling("numba", "c", 0.1)


@pytest.mark.parametrize("watched", [False, True])
def test_compiling_is_announced_once_to_whoever_watches(watched, rng, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: watched)
    x, new = rng.normal(size=50), lambda x, k: x[-1] - x[0]
    test = partial(mt.modetest, x, n_resamples=9, progress=False)
    test()
    assert not capsys.readouterr().err
    test(statistic=new, calibration=mt.calibrations.Quantile(lambda u, x, k: u))
    err = capsys.readouterr().err
    assert err.count("\n") == err.count("compiling") == watched


def test_printing_computes_nothing(rng, monkeypatch):
    samples, select = rng.random((12, 200)), partial(mt.select_modes, max_modes=40, n_resamples=99)
    results = [verb(x, rng=0) for x in samples for verb in (mt.modetest, select)]
    monkeypatch.setattr(driver, "run", None)
    assert "robust test does not" in "".join(result._repr_html_() for result in results)
