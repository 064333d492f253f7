"""Whole calls, compiled for an A100 and counted by benchmarks/launches.py."""

import importlib.util
import json
from pathlib import Path

import oracles
import pytest

LAUNCHES = {
    "ACR, k = 2": 1500,
    "ACR, n = 100,000": 20_000,
    "silverman": 3000,
    "fisher-marron": 3000,
    "screen": 50_000,
}


@pytest.mark.skipif(not importlib.util.find_spec("jax_cuda13_plugin"), reason="needs gpu-counts")
def test_shrunken_calls_keep_to_a_third_of_their_budgets():
    """At full size, close calls and longer searches make up to three times as many launches."""
    script = Path(__file__).parents[2] / "benchmarks" / "launches.py"
    lines = oracles.run_python(script, "--shrink", 64, *LAUNCHES).splitlines()
    counts = {name: row for line in lines for name, row in json.loads(line).items()}
    for name, budget in LAUNCHES.items():
        assert 0 < counts[name]["launches"] <= budget / 3, name
        assert counts[name]["atomics"] == 0 and counts[name]["agrees_with_cpu"], name
    assert counts["ACR, k = 2"]["waits"] <= 40 / 3
