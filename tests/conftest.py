import contextlib
import json
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import settings

from modetest_jax._cli.main import main
from modetest_jax._runtime import costs, jobs

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def own_costs(request, monkeypatch):
    """Each test pays a fixed price for compiling, so none depends on those that ran before it."""
    monkeypatch.setattr(costs, "_spent", defaultdict(float))
    monkeypatch.setattr(costs, "_LOADING", 0.4)
    monkeypatch.setattr(costs, "_TRIFLE", 0.3)
    monkeypatch.setattr(costs, "_IMPORTING", 0)
    monkeypatch.setattr(costs, "_COMPILING", {"jax": 0, "numba": 0})
    marker = request.node.get_closest_marker("backend")
    with jobs.using(marker.args[0]) if marker else contextlib.nullcontext():
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cli(tmp_path, capsys):
    def run(content, *flags, command="test"):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        code = main([command, str(path), "--seed", "0", "--json", *flags])
        out, err = capsys.readouterr()
        if code:
            assert err.count("\n") == 1 and not out
            return err
        return json.loads(out, parse_constant=pytest.fail)

    return run


@pytest.fixture
def pyplot():
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    yield plt
    plt.close("all")
