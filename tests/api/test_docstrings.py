"""Every public name is described in full, and its example runs."""

import dataclasses
import doctest
import inspect
import sys

import pytest

import modetest_jax as mt
from modetest_jax._docstrings import entries

MODULES = mt, mt.calibrations, mt.clusters, mt.datasets, mt.functional, mt.simulation
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in MODULES
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name)) or inspect.isclass(value)
}


@pytest.mark.quick
@pytest.mark.parametrize("name", PUBLIC)
def test_it_is_described(name):
    value = PUBLIC[name]
    doc = inspect.getdoc(value)
    described = {key.lstrip("*") for key in entries(doc, "Args") | entries(doc, "Attributes")}
    if inspect.isfunction(value):
        assert described == set(inspect.signature(value).parameters) and "\nReturns:\n" in doc
        return
    is_dataclass = dataclasses.is_dataclass(value)
    fields = [f.name for f in dataclasses.fields(value)] if is_dataclass else []
    assert {f for f in fields + list(getattr(value, "_fields", ())) if f[0] != "_"} <= described
    for member, method in inspect.getmembers(value, inspect.isfunction):
        assert member[0] == "_" or inspect.getdoc(method), member


@pytest.mark.parametrize("name", ["modetest_jax", *PUBLIC])
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = PUBLIC.get(name, mt)
    names = dict(vars(sys.modules[getattr(value, "__module__", name)]))
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(value), names, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
