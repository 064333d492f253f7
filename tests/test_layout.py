"""The package's layers, and the rules that keep them apart."""

import ast
import re

import oracles
import pytest

from modetest_jax._cli.main import _METHODS
from modetest_jax._engine.methods import METHODS
from modetest_jax.calibrations._table import CALIBRATIONS

pytestmark = pytest.mark.quick

PACKAGE = oracles.ROOT / "modetest_jax"
# From the top. A folder imports from itself and from those below its own line.
LAYERS = [
    "__main__",
    "_cli",
    "_plots",
    "__init__",
    "simulation _explore _readers functional datasets",
    "_api",
    "_engine",
    "_statistics calibrations _places",
    "_excess_mass _kde",
    "_taut_string",
    "_resampling",
    "_samples",
    "_cells",
    "_runtime",
    "_arguments _tidy",
    "_arrays _extras _files _forks _interrupts _wording",
]
DEPTH = {name: depth for depth, line in enumerate(LAYERS) for name in line.split()}
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted(PACKAGE.rglob("*.py"))
}


def imports(source):
    """(dotted name, whether it is imported as the module loads)."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name, node in tree.body) for alias in node.names)


def files_with(pattern):
    return {path for path, source in SOURCES.items() if re.search(pattern, source)}


def test_imports_point_down():
    for path, source in SOURCES.items():
        home = path.split("/")[0].removesuffix(".py")
        for name, eager in imports(source):
            package, target, *_ = [*name.split("."), "__init__"]
            target = "__init__" if target == "__version__" else target
            if package == "modetest_jax" and target != home:
                drawn_on_demand = target == "_plots" and not eager
                assert DEPTH[target] > DEPTH[home] or drawn_on_demand, (path, name)


def test_only_the_tables_name_a_statistic_or_a_calibration():
    classes = {row.statistic for row in METHODS.values()} | set(map(type, CALIBRATIONS.values()))
    modules = tuple(f"{concrete.__module__}." for concrete in classes)
    for path, source in SOURCES.items():
        if path.startswith("_engine/") and path != "_engine/methods.py":
            assert not [name for name, _ in imports(source) if name.startswith(modules)], path


def test_the_back_end_is_chosen_in_one_place():
    asking = files_with(r"backend (==|!=|in) ")
    assert {path for path in asking if not path.startswith("_runtime/")} == {
        "_excess_mass/backend.py"
    }
    users = files_with(r"import.*\bnumba\b|numba.* import")
    outside = {path for path in users if not path.startswith("_excess_mass/numba/")}
    assert outside == {"_excess_mass/backend.py"} | {
        f"_runtime/{name}.py" for name in ("loops", "loop_cache", "vectors")
    }


def test_any_stays_at_the_edges():
    assert files_with(r"\bAny\b") == {
        "_arguments.py",
        "_api/reporting.py",
        "_runtime/vectors.py",
    }


def test_the_help_and_the_tests_know_every_method():
    assert list(METHODS) == oracles.METHODS
    assert all(name in _METHODS for name in METHODS)
