"""Whole calls, compiled for an A100 and counted by benchmarks/launches.py."""

import importlib.util
import json
from pathlib import Path

import oracles
import pytest

# The budget at full size, and the measured ratio of launches at full size to those at a 64th,
# rounded up. A larger call has more close calls and longer searches.
LAUNCHES = {
    "ACR, k = 2": (1500, 4),
    "ACR, n = 100,000": (20_000, 3),
    "silverman": (3000, 7),
    "fisher-marron": (3000, 2),
    "screen": (50_000, 2),
    "functional, k = 2": (5000, 2),
}


@pytest.mark.skipif(not importlib.util.find_spec("jax_cuda13_plugin"), reason="needs gpu-counts")
@pytest.mark.parametrize(
    "names",
    [
        ["ACR, k = 2", "silverman"],
        pytest.param(
            ["ACR, n = 100,000", "fisher-marron", "screen", "functional, k = 2"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_shrunken_calls_keep_their_budgets(names):
    script = Path(__file__).parents[2] / "benchmarks" / "launches.py"
    lines = oracles.run_python(script, "--shrink", 64, *names).splitlines()
    counts = {name: row for line in lines for name, row in json.loads(line).items()}
    for name in names:
        budget, ratio = LAUNCHES[name]
        assert 0 < ratio * counts[name]["launches"] <= budget, name
        assert counts[name]["atomics"] == 0 and counts[name]["agrees_with_cpu"], name
        assert name != "ACR, k = 2" or 3 * counts[name]["waits"] <= 40
