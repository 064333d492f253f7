import shutil
from pathlib import Path

import oracles

import modetest_jax as mt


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
    (blocker := package / "_statistics" / "__pycache__").touch()
    code = """
import numpy as np
from modetest_jax._statistics import dip as m
print(m.__file__, m.modal_intervals(np.array([[0, 4, 5, 6, 10.0]]), np.array([5])))
print(len(m._narrow.dispatcher.stats.cache_hits))
"""

    def cache_hits(home):
        env = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(home)) | {"NUMBA_CACHE_DIR": ""}
        result, hits = oracles.run_python("-c", code, env=env, cwd=package.parent).splitlines()
        assert result.startswith(str(package)) and result.endswith("[[4. 6.]]")
        return int(hits)

    assert [cache_hits(home) for home in (tmp_path, tmp_path, blocker)] == [0, 1, 0]
