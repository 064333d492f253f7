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
    "__init__",
    "simulation clusters _explore _readers functional datasets",
    "_api",
    "_engine _plots",
    "_geometry",
    "_statistics calibrations _places",
    "_excess_mass _kde",
    "_taut_string",
    "_resampling",
    "_samples",
    "_cells",
    "_runtime",
    "_printout",
    "_arguments _tidy",
    "_arrays _docstrings _extras _files _interrupts _jax_internals _wording",
]
DEPTH = {name: depth for depth, line in enumerate(LAYERS) for name in line.split()}
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted(PACKAGE.rglob("*.py"))
}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def files_with(pattern):
    return {path for path, source in SOURCES.items() if re.search(pattern, source)}


def test_imports_point_down():
    for path, source in SOURCES.items():
        home = path.split("/")[0].removesuffix(".py")
        for name in imports(source):
            package, target, *_ = [*name.split("."), "__init__"]
            target = "__init__" if target == "__version__" else target
            if package == "modetest_jax" and target != home:
                is_carried = name == "modetest_jax._geometry.Geometry"  # Named only as a type.
                assert DEPTH[target] > DEPTH[home] or is_carried, (path, name)


def test_only_the_tables_name_a_statistic_or_a_calibration():
    classes = {row.statistic for row in METHODS.values()} | set(map(type, CALIBRATIONS.values()))
    modules = tuple(f"{concrete.__module__}." for concrete in classes)
    for path, source in SOURCES.items():
        if path.startswith("_engine/") and path != "_engine/methods.py":
            assert not [name for name in imports(source) if name.startswith(modules)], path


def test_the_back_end_is_chosen_in_one_place():
    asking = files_with(r"backend (==|!=|in) ")
    assert {path for path in asking if not path.startswith("_runtime/")} == {
        "_excess_mass/choosing.py"
    }
    users = files_with(r"import.*\bnumba\b|numba.* import")
    outside = {path for path in users if not path.startswith("_excess_mass/numba/")}
    assert outside == {"_excess_mass/choosing.py"} | {
        f"_runtime/{name}.py" for name in ("loops", "numba_internals", "vectors")
    }


def test_private_apis_stay_in_one_module_each():
    assert files_with(r"jax\._src|jax\.experimental") == {"_jax_internals.py"}
    annotations_only = {"_runtime/vectors.py"}
    assert files_with(r"numba\.core|_nrt\"") - annotations_only == {"_runtime/numba_internals.py"}


def test_only_the_geometries_know_which_they_are():
    asking = files_with(r"period is (not )?None|\.circular\b|isinstance\(.*(Line|Circle)\)")
    at_the_edges = ("_api/", "_cli/", "_engine/options.py", "_plots/rose.py", "simulation/")
    assert {path for path in asking if not path.startswith(at_the_edges)} == {"_kde/spectrum.py"}


def test_every_module_and_class_has_its_own_name_and_a_first_sentence():
    files, classes = [], []
    for path, source in SOURCES.items():
        tree = ast.parse(source)
        own = [node for node in tree.body if isinstance(node, ast.ClassDef)]
        for node in [tree, *(node for node in own if node.name[0] != "_")]:
            assert ast.get_docstring(node), path
        files += [] if path.endswith("__init__.py") else [path.split("/")[-1].lstrip("_")]
        classes += [node.name.lstrip("_") for node in own]
    assert len(set(files)) == len(files) and len(set(classes)) == len(classes)


def test_any_stays_at_the_edges():
    assert files_with(r"\bAny\b") == {
        "_api/pickles.py",
        "_api/reporting.py",
        "_runtime/vectors.py",
        "simulation/_rates.py",
    }


def test_the_help_and_the_tests_know_every_method():
    assert list(METHODS) == oracles.METHODS
    assert all(name in _METHODS for name in METHODS)
