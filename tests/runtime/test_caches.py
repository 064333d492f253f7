import shutil
from pathlib import Path

import oracles

import modetest_jax as mt

KERNEL = """
import modetest_jax as mt
from modetest_jax._runtime.jobs import using
with using("jax"):
    print(mt.count_modes([0, 1, 5], 1))
"""


def test_the_cache_is_used_and_survives_damage(tmp_path):

    def run(cache):
        assert oracles.run_python("-c", KERNEL, env={"MODETEST_JAX_CACHE": str(cache)}) == "2\n"
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/count_modes-*")}

    first = run(tmp_path)
    assert len(first) == 1
    assert run(tmp_path) == first
    (program,) = first
    program.write_bytes(b"damaged")
    run(program / "not a directory")
    run(tmp_path)
    assert program.stat().st_size > 1000


LOOP = """
import numpy as np
from modetest_jax._runtime.jobs import using
from modetest_jax._taut_string import fitting as m
x = np.array([[0, 1, 2, 10, 11, 12.0]])
with using("numba"):
    print(m.valleys_between(x, np.array([[0, 3, 6]])).strength.item())
print(len(m.measure_valleys.dispatcher.stats.cache_hits))
"""


def test_a_loop_follows_what_it_calls_and_survives_any_cache(tmp_path):
    package, cache = tmp_path / "site" / "modetest_jax", tmp_path / "cache"
    shutil.copytree(Path(mt.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))

    def run(home=cache):
        env = {"NUMBA_CACHE_DIR": str(home)}
        return oracles.run_python("-c", LOOP, env=env, cwd=package.parent).split()

    strength, hits = run()
    assert hits == "0" and run() == [strength, "1"]
    (entry,) = cache.glob("*/*")
    entry.write_bytes(b"")
    assert run() == [strength, "0"]
    assert run(entry) == [strength, "0"]  # A file in a directory's place stops even root.
    callee = package / "_taut_string" / "basins.py"
    callee.write_text(callee.read_text().replace("_EXTRA_VALUES = 10", "_EXTRA_VALUES = 20"))
    assert float(run()[0]) < float(strength)


def test_jaxs_own_cache_and_settings_spoil_nothing(tmp_path):
    ours = {"MODETEST_JAX_CACHE": str(tmp_path / "ours")}
    theirs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "theirs"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    oracles.run_python("-c", KERNEL, env=ours | theirs)
    shutil.rmtree(tmp_path / "ours")
    for env in (theirs, {}, {"JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}):
        assert oracles.run_python("-c", KERNEL, env=ours | env) == "2\n"
    assert len(list(tmp_path.glob("ours/*/count_modes-*"))) == 2


WITHOUT_PRIVATE_APIS = """
import multiprocessing, sys, jax, numba, numpy as np
from numba.core import compiler, cpu
import modetest_jax as mt
from modetest_jax._jax_internals import jax_is_dead
from modetest_jax._runtime import numba_internals
from modetest_jax._runtime.jobs import using
from modetest_jax._taut_string.fitting import valleys_between
sys.modules["jax.experimental.serialize_executable"] = None
del compiler.CompileResult._rebuild, compiler.CompileResult._reduce, cpu.CPUTargetOptions
print(numba_internals.options())
with using("numba"):
    print(mt.count_modes([0, 1, 5], 1))
    print(valleys_between(np.array([[0, 1, 2, 10, 11, 12.0]]), np.array([[0, 3, 6]])).excess > 1)
del sys.modules["jax._src.xla_bridge"]
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(jax_is_dead))
"""


def test_a_release_without_the_private_apis_only_keeps_nothing(tmp_path):
    env = {"MODETEST_JAX_CACHE": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    lines = oracles.run_python("-c", WITHOUT_PRIVATE_APIS, env=env).splitlines()
    assert lines == ["{'error_model': 'numpy'}", "2", "[[ True]]", "True"]
    assert not list(tmp_path.iterdir())
