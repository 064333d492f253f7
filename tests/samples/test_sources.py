"""Every form of input."""

import dask.array as da
import jax.numpy as jnp
import numpy as np
import oracles
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import modetest_jax as mt

pytestmark = pytest.mark.quick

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
