"""How work is cut up changes no result, and compiles little."""

import numpy as np
import pytest

import modetest_jax as mt
from modetest_jax._engine import gathering
from modetest_jax._kde.bandwidth import critical_rows
from modetest_jax._kde.turning_points import turning_rows
from modetest_jax.calibrations._acr_kernel import acr_rows


@pytest.mark.backend("numba")
def test_a_thousand_lengths_compile_a_handful_of_programs(rng):
    kernels = critical_rows, turning_rows, acr_rows
    before = [len(kernel.programs.compiled) for kernel in kernels]
    result = mt.modetest([rng.normal(size=n) for n in range(20, 1020)], 2, n_resamples=9, rng=0)
    after = [len(kernel.programs.compiled) for kernel in kernels]
    assert result.n.tolist() == list(range(20, 1020))
    assert min(after) > 0
    assert max(np.subtract(after, before)) <= 5
    mt.modetest([rng.uniform(size=n) for n in (33, 222)], 3, n_resamples=9)
    assert [len(kernel.programs.compiled) for kernel in kernels] == after


@pytest.mark.parametrize(
    ("method", "backend"),
    [("acr", "numpy"), ("acr", "numba"), ("acr", "jax"), ("SI", "numba"), ("dip", "numba")],
)
def test_blocks_and_threads_change_nothing(method, backend, rng, monkeypatch):
    x = rng.standard_t(4, size=(50, 41)) + 7 * (np.arange(50)[:, None] % 2) * (np.arange(41) < 4)
    x[:, 9] = x[:, 9].round(1)
    expected = mt.screen(x, method=method, backend=backend, rng=0).to_frame()
    for rows, threads in ((3, "2"), (16, "1"), (7, "5")):
        monkeypatch.setattr(gathering, "BLOCK_ROWS", rows)
        monkeypatch.setenv("MODETEST_JAX_THREADS", threads)
        assert mt.screen(x, method=method, backend=backend, rng=0).to_frame().equals(expected)
