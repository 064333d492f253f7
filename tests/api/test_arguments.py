import inspect
import json
from operator import attrgetter

import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax._engine.options import TEST_OPTIONS, Options

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"support": (2, 1)}, "low < high"),
        ({"support": (50, 60)}, "holds no data"),
        ({"support": 3}, r"must be \(low, high\)"),
        ({"support": (0, np.nan)}, "low < high"),
        ({"k": 0}, "integer from 1 to 100"),
        ({"k": 1.5}, "integer from 1 to 100"),
        ({"k": 10**6}, "integer from 1 to 100"),
        ({"k": "2"}, "integer from 1 to 100"),
        ({"n_resamples": 0}, "n_resamples must be"),
        ({"n_resamples": 10**9, "keep_null": True}, "limit"),
        ({"x": ["1", "2", "3", "4"]}, "not strings"),
        ({"x": "data.csv"}, "not strings"),
        ({"x": [1j, 2, 3, 4]}, "real numbers"),
        ({"x": 3.0}, "not a single value"),
        ({"x": np.broadcast_to(1.0, 10**9)}, "limit"),
        ({"x": 2**60 + np.arange(9)}, "subtract"),
        ({"counts": [1.5] * 9}, "whole numbers"),
        ({"counts": [-1] * 9}, "whole numbers"),
        ({"counts": [1, 2]}, "one count for each value"),
        ({"counts": [10**12] * 9}, "limit"),
        ({"resolution": -1}, "resolution must be"),
        ({"nan_policy": "drop"}, "'omit'"),
        ({"backend": "gpu"}, "'jax'"),
        ({"rng": -1}, "rng must be"),
        ({"axis": 2}, "axis 2"),
        ({"groups": [1, 2]}, "one length"),
        ({"calibration": len}, "wrap a function"),
    ],
)
def test_a_bad_argument_says_what_to_pass(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mt.modetest(**{"x": np.arange(9.0) ** 2} | options)


@pytest.mark.parametrize("verb", [mt.modetest, mt.screen, mt.select_modes])
def test_a_verb_lists_every_option_with_the_same_default(verb):
    own = inspect.signature(verb).parameters
    for name in TEST_OPTIONS:
        assert own[name].default == getattr(Options(), name)


@pytest.mark.parametrize("name", [name for name in mt.__all__ if name.islower()])
def test_help_describes_every_shared_option_once(name):
    function = getattr(mt, name)
    if inspect.isfunction(function) and name != "read_fcs":
        for option in set(inspect.signature(function).parameters) & set(vars(Options())):
            assert function.__doc__.count(f"\n    {option}: ") == 1, option
        assert "_typing" not in str(inspect.signature(function))


@pytest.mark.parametrize(
    "verb", [mt.modetest, mt.screen, mt.select_modes, mt.simulation.rejection_rates]
)
def test_a_mistyped_option_names_the_function_and_the_nearest_option(verb):
    with pytest.raises(TypeError, match=rf"^{verb.__name__}\(\).*'suport'; did you mean 'support'"):
        verb("M1", suport=(0, 1))


def test_screen_says_what_replaces_n_resamples():
    with pytest.raises(TypeError, match="pass max_resamples"):
        mt.screen(np.arange(9.0), n_resamples=99)


def test_released_names_and_arguments_remain():
    released = json.loads((oracles.ROOT / "tests/reference/released_arguments.json").read_text())
    for path, (positional, named, required) in released.items():
        own = inspect.signature(attrgetter(path)(mt)).parameters
        assert list(own)[: len(positional)] == positional and set(named) <= set(own), path
        plain = [p for p in own.values() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        assert {p.name for p in plain if p.default is p.empty} <= set(required), path
