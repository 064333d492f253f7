import dask.array as da
import jax.numpy as jnp
import numpy as np
import oracles
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, stats

import modetest_jax as mt
from modetest_jax._api import blocks
from modetest_jax._kernels import acr_density, bandwidth, modes

QUICK = {"n_resamples": 99, "rng": 0}


@pytest.fixture
def matrix(rng):
    x = np.stack([oracles.two_clusters(rng, 50, d) for d in (0, 1, 2, 3, 4, 9)], axis=1)
    return x.astype(np.float32).astype(float)


def test_every_container_gives_the_same_answer(matrix, tmp_path):
    expected = mt.modetest(matrix, **QUICK).pvalue
    np.save(tmp_path / "x.npy", matrix)
    names = list("abcdef")
    forms = [
        (matrix.T, {"axis": -1}),
        (matrix.reshape(50, 2, 3), {}),
        (matrix.reshape(50, 2, 3).transpose(1, 0, 2), {"axis": 1}),
        (matrix.tolist(), {}),
        (list(matrix.T), {}),
        (dict(zip(names, matrix.T, strict=True)), {}),
        (jnp.asarray(matrix), {}),
        (pd.DataFrame(matrix), {}),
        (pd.DataFrame(matrix.T), {"axis": 1}),
        (pl.DataFrame(matrix), {}),
        (np.load(tmp_path / "x.npy", mmap_mode="r"), {}),
        (sparse.csr_array(matrix), {}),
        (sparse.coo_matrix(matrix.T), {"axis": 1}),
        (da.from_array(matrix, chunks=(20, 2)), {}),
        (matrix.ravel(), {"groups": names * 50}),
    ]
    for x, options in forms:
        np.testing.assert_array_equal(mt.modetest(x, **options, **QUICK).pvalue.ravel(), expected)
    assert mt.excess_mass(matrix.reshape(50, 2, 3)).shape == (2, 3)
    assert mt.dip(matrix, axis=None) == mt.dip(pl.Series(matrix.ravel()))
    assert mt.modetest(np.empty((50, 0))).pvalue.shape == (0,)


def test_labels_are_kept(matrix):
    names = list("fedcba")
    for frame in (pd.DataFrame(matrix, columns=names), pl.DataFrame(matrix, schema=names)):
        for function in (mt.modetest, mt.screen, mt.select_modes, mt.locate_modes):
            assert function(frame).to_frame().index.tolist() == names
    assert list(mt.modetest(matrix.ravel(), groups=names * 50).labels) == sorted(names)


def test_bad_columns_leave_the_rest_alone(matrix):
    frame = pd.DataFrame(matrix).assign(text="x")
    frame[1], frame.loc[3, 2], frame.loc[0, 3] = 7.0, np.nan, np.inf
    with pytest.warns(mt.ModeTestWarning, match="4 of 7 samples") as caught:
        result = mt.modetest(frame, **QUICK)
    assert len(caught) == 1
    assert [s.split()[0] for s in result.status] == "ok constant missing infinite ok ok not".split()
    assert np.array_equal(result.pvalue[[0, 4, 5]], mt.modetest(matrix, **QUICK).pvalue[[0, 4, 5]])


def test_a_thousand_lengths_compile_a_handful_of_programs(rng):
    kernels = bandwidth.critical_rows, modes.turning_rows, acr_density.acr_rows
    before = [len(kernel.programs) for kernel in kernels]
    result = mt.modetest([rng.normal(size=n) for n in range(20, 1020)], n_resamples=9, rng=0)
    after = [len(kernel.programs) for kernel in kernels]
    assert result.n.tolist() == list(range(20, 1020))
    assert min(after) > 0
    assert max(np.subtract(after, before)) <= 5
    mt.modetest([rng.uniform(size=n) for n in (33, 222)], 2, n_resamples=9)
    assert [len(kernel.programs) for kernel in kernels] == after


@pytest.mark.parametrize(
    ("method", "backend"), [("acr", "numba"), ("acr", "jax"), ("SI", "numba"), ("dip", "numba")]
)
def test_blocks_and_threads_change_nothing(method, backend, rng, monkeypatch):
    x = rng.standard_t(4, size=(50, 41)) + 7 * (np.arange(50)[:, None] % 2) * (np.arange(41) < 4)
    x[:, 9] = x[:, 9].round(1)
    expected = mt.screen(x, method=method, backend=backend, rng=0).to_frame()
    for rows, threads in ((3, "2"), (16, "1"), (7, "5")):
        monkeypatch.setattr(blocks, "BLOCK_ROWS", rows)
        monkeypatch.setenv("MODETEST_JAX_THREADS", threads)
        assert mt.screen(x, method=method, backend=backend, rng=0).to_frame().equals(expected)


def planted(rng, size, signals, n=60):
    return rng.normal(size=(n, size)) + 8 * (np.arange(n)[:, None] % 2) * (
        np.arange(size) < signals
    )


def test_one_signal_among_many_is_found(rng):
    result = mt.screen(planted(rng, 500, 1), rng=0)
    assert np.flatnonzero(result.rejected).tolist() == [0]
    assert result.n_resamples[0] >= 10 * 500 / 0.05 - 10
    assert np.median(result.n_resamples) < 40
    assert "Top hits: 0" in repr(result)


@pytest.mark.parametrize("procedure", ["bh", "by"])
def test_decisions_are_those_of_running_every_test_to_its_end(procedure, rng):
    x = rng.normal(size=(60, 60)) + np.linspace(0, 5, 60) * (np.arange(60)[:, None] % 2)
    result = mt.screen(x, fdr=0.1, fdr_method=procedure, rng=0)
    ended = mt.modetest(x, early_stop=True, n_resamples=40_000, rng=0).pvalue
    assert np.array_equal(
        result.rejected, stats.false_discovery_control(ended, method=procedure) <= 0.1
    )
    assert np.all(result.pvalue >= ended)
    np.testing.assert_allclose(
        result.qvalue, stats.false_discovery_control(result.pvalue, method=procedure)
    )


def test_the_false_discovery_rate_is_kept(rng):
    found = [mt.screen(planted(rng, 200, 40), fdr=0.1, rng=seed).rejected for seed in range(12)]
    assert np.mean([hits[40:].sum() / hits.sum() for hits in found]) <= 0.1
    assert all(hits[:40].all() for hits in found)


def test_a_low_cap_is_warned_about_and_kept(rng):
    with pytest.warns(mt.ModeTestWarning, match="at least 1,999"):
        result = mt.screen(planted(rng, 100, 1), max_resamples=1000, rng=0)
    assert (result.n_resamples.max(), result.pvalue[0], result.rejected.any()) == (
        1000,
        1 / 1001,
        False,
    )


@pytest.mark.parametrize("method", oracles.METHODS)
def test_every_method_screens(method, rng):
    assert mt.screen(planted(rng, 6, 3), method=method, rng=0).rejected[:3].all()
