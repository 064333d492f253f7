import json

import numpy as np
import pytest
from hypothesis import settings

from modetest_jax._cli.main import main

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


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
