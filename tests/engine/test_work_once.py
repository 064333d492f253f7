"""No piece of work is done twice in one call."""

from collections import Counter

import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax._excess_mass.numba import scoring
from modetest_jax._resampling.rows import Resamples
from modetest_jax._runtime.kernels import Kernel
from modetest_jax._samples.cleaning import Cleaning

pytestmark = pytest.mark.quick


@pytest.fixture
def kernel_calls(monkeypatch):
    calls, call = Counter(), Kernel.on_numpy

    def counted(kernel, *rows, **static):
        calls[kernel.function.__name__] += 1
        return call(kernel, *rows, **static)

    monkeypatch.setattr(Kernel, "on_numpy", counted)
    return calls


@pytest.mark.parametrize("method", ["silverman", "hall-york"])
def test_the_samples_bandwidth_is_found_once(method, kernel_calls, rng):
    result = mt.modetest(oracles.two_clusters(rng, 60, 20), method=method, n_resamples=1, rng=0)
    assert result.statistic == result.bandwidth
    assert kernel_calls["critical_rows"] == 1


def test_selection_prepares_once_and_places_from_the_fit(kernel_calls, rng, monkeypatch):
    prepared, prepare = [], Cleaning.prepare
    monkeypatch.setattr(Cleaning, "prepare", lambda *given: prepared.append(1) or prepare(*given))
    x = rng.normal(size=60) + 20 * (np.arange(60) % 3)
    assert mt.select_modes(x, alpha=0.01, rng=0).n_modes == 3
    assert len(prepared) == 1
    assert kernel_calls["turning_rows"] == 3


@pytest.mark.parametrize("backend", oracles.BACKENDS)
def test_the_adaptive_test_draws_each_resample_once(backend, rng, monkeypatch):
    drawn, draw, draw_inside = Counter(), Resamples.x, scoring.scores

    def counted(resamples, rows):
        drawn.update(set(resamples.streams[rows].tolist()))
        return draw(resamples, rows)

    def counted_inside(tests, which, at, *streams):
        drawn.update(np.ravel(streams).tolist())
        return draw_inside(tests, which, at, *streams)

    monkeypatch.setattr(Resamples, "x", counted)
    monkeypatch.setattr(scoring, "scores", counted_inside)
    options = {"method": "adaptive", "backend": backend, "keep_null": True}
    mt.modetest(rng.normal(size=60), n_resamples=99, rng=0, **options)
    # The first of the 128 pilots also sets the levels.
    assert Counter(drawn.values()) == {1: 99 + 127, 2: 1}
