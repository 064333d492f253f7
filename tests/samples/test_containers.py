"""AnnData, xarray, FCS files and Dask chunks; and counts at unequal depth."""

import collections
import warnings

import anndata
import dask.array as da
import flowio
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import io, sparse

import modetest_jax as mt
from modetest_jax._samples import annotated, chunked

QUICK = {"n_resamples": 99, "rng": 0}


@pytest.fixture
def cells(rng):
    counts = rng.poisson(np.where(rng.random((120, 6)) < 0.5, 5, [5, 5, 5, 5, 40, 40]))
    obs = pd.DataFrame({"cluster": list("baa") * 40, "depth": rng.uniform(1, 2, 120)})
    obs.index = obs.index.astype(str)
    layers = {"csr": sparse.csr_matrix(counts), "csc": sparse.csc_matrix(counts)}
    return anndata.AnnData(counts, obs, pd.DataFrame({"kind": 1}, list("uvwxyz")), layers=layers)


def test_every_form_of_anndata_gives_the_matrix_result(cells, tmp_path, monkeypatch):
    monkeypatch.setattr(annotated, "_PANEL_VALUES", 50)
    monkeypatch.setattr(annotated, "_SLAB_VALUES", 100)
    path, other = tmp_path / "a.h5ad", tmp_path / "b.h5ad"
    cells.write_h5ad(path)
    anndata.AnnData(cells.layers["csr"], cells.obs, cells.var).write_h5ad(other)
    cells.layers["lazy"] = da.from_array(cells.layers["csr"], chunks=(50, 4), asarray=False)
    in_a = (cells.obs.cluster == "a").to_numpy()
    whole = mt.modetest(cells.X, **QUICK)
    parts = [cells.X[members, gene] for gene in range(6) for members in (in_a, ~in_a)]
    forms = [(cells, None), (cells, "csr"), (cells, "lazy"), (path, None), (path, "csc")]
    for x, layer in [*forms, (str(path), "csr"), (anndata.read_h5ad(other, backed="r"), None)]:
        assert np.array_equal(mt.modetest(x, layer=layer, **QUICK).pvalue, whole.pvalue)
        result = mt.modetest(x, layer=layer, groups="cluster", **QUICK)
        assert np.array_equal(result.pvalue.ravel(), mt.modetest(parts, **QUICK).pvalue)


def test_results_join_onto_var(cells):
    assert cells.var.join(mt.screen(cells, rng=0).to_frame()).query("rejected").index.tolist() == [
        "y",
        "z",
    ]
    result = mt.screen(cells, groups="cluster", size_factors="depth", rng=0)
    hits = cells.var.join(result.to_frame()).query("rejected")
    assert list(hits.cluster.items()) == [("y", "a"), ("y", "b"), ("z", "a"), ("z", "b")]
    assert result.to_xarray().n.sel(var="y", cluster="b") == 40
    assert next(iter(result.locate()))["name"] == ("y", "a")


def test_bad_names_say_what_there_is(cells):
    for options, message in [
        ({"layer": "counts"}, "no layer 'counts'; it has"),
        ({"groups": "leiden"}, "it has 'cluster', 'depth'"),
        ({"size_factors": [1, 2]}, "each of a sample's 120 values"),
        ({"dim": "cell"}, "takes no axis, dim"),
    ]:
        with pytest.raises(ValueError, match=message):
            mt.screen(cells, **options)
    with pytest.raises(ValueError, match="need raw counts"):
        mt.screen(cells.X / 3, size_factors=cells.obs.depth)
    with pytest.raises(ValueError, match="layer is for an AnnData"):
        mt.screen(cells.X, layer="csr")


def negative_binomial(rng, means, size):
    return rng.poisson(means * rng.gamma(size, 1 / size, np.shape(means)))


@pytest.mark.filterwarnings("ignore::modetest_jax.ModeTestWarning")
def test_size_factors_remove_the_modes_of_depth_and_keep_real_ones(rng):
    depth = np.repeat([0.5, 1.5], 350) * rng.lognormal(0, 0.2, 700)
    options = {"early_stop": True, **QUICK}
    null = negative_binomial(rng, depth[:, None] * np.geomspace(0.3, 300, 200), 30)
    assert np.mean(mt.modetest(null, **options).pvalue <= 0.05) > 0.3
    assert np.mean(mt.modetest(null, size_factors=depth, **options).pvalue <= 0.05) <= 0.07
    on = 10 * depth[:, None] * (rng.random((700, 40)) < 0.5)
    assert np.mean(mt.modetest(rng.poisson(on), size_factors=depth, **options).pvalue <= 0.05) > 0.9


def test_a_shallow_observation_is_left_out_aloud(rng):
    depth = np.append(np.ones(95), np.full(5, 0.01))
    with pytest.warns(mt.ModeTestWarning, match="Left out 5 observations"):
        assert mt.modetest(rng.poisson(50 * depth), size_factors=depth, **QUICK).n == 95


@pytest.mark.parametrize("spikes", ["keep", "exclude"])
def test_a_normalised_matrix_is_warned_about(spikes, rng):
    depth = rng.lognormal(0, 0.2, (300, 1))
    x = np.log1p(3 * rng.poisson(0.7 * depth, (300, 12)) / depth)
    for matrix in x, (x - x.mean(0)) / x.std(0):
        with pytest.warns(mt.ModeTestWarning, match="looks like normalised counts"):
            mt.modetest(matrix, spikes=spikes, **QUICK)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mt.modetest(rng.gamma(2, size=x.shape).round(1) * (x > 0), spikes=spikes, **QUICK)
    assert not any("looks like" in str(warning.message) for warning in caught)


@pytest.fixture
def ensemble(rng):
    values = rng.normal(size=(2, 50, 3))
    values[1, ::2, 2] += 12
    coords = {"lat": [10, 20], "lon": [0, 5, 9], "member": np.arange(50), "level": 850}
    return xr.DataArray(values, coords, ("lat", "member", "lon"))


def test_xarray_gives_maps(ensemble):
    expected = mt.screen(ensemble.values, axis=1, rng=0).pvalue
    for array in ensemble, ensemble.chunk(member=20, lon=2):
        result = mt.screen(array, dim="member", rng=0)
        maps = result.to_xarray()
        assert maps.pvalue.dims == ("lat", "lon") and set(maps.coords) == {"lat", "lon", "level"}
        assert np.array_equal(maps.pvalue, expected)
        assert result.to_frame().query("rejected").index.tolist() == [(20, 9)]
    chosen = mt.select_modes(ensemble, dim="member", **QUICK).to_xarray()
    assert chosen.modes.sel(lat=20, lon=9)[:2].values == pytest.approx([0, 12], abs=1)
    assert mt.modetest(ensemble, dim=["member", "lat"], **QUICK).to_xarray().n.dims == ("lon",)
    both = xr.Dataset({"u": ensemble, "v": ensemble})
    assert mt.locate_modes(both, dim="member").to_xarray().bandwidth.shape == (2, 2, 3)
    with pytest.raises(ValueError, match="among the dimensions"):
        mt.screen(ensemble, dim="time")


@pytest.mark.parametrize("chunks", [(50, 700), (20, 1400), (50, 90)])
def test_a_pass_computes_each_chunk_once(chunks, rng, monkeypatch):
    monkeypatch.setattr(chunked, "_PANEL_VALUES", 10_000)
    x, computed = rng.normal(size=(50, 1400)), collections.Counter()

    def count(block, block_id=None):
        computed[block_id] += 1
        return block

    lazy = da.from_array(x, chunks=chunks).map_blocks(count, meta=x[:0, :0])
    assert np.array_equal(mt.dip(lazy), mt.dip(x))
    assert set(computed.values()) == {1}


def test_masks_sparse_chunks_and_wide_integers(rng):
    x = rng.integers(100, size=(50, 4))
    masked = np.ma.masked_greater(x, 80)
    lazy = da.from_array(masked, chunks=(20, 3), asarray=False)
    for part in np.s_[:, :], np.s_[:, 0]:
        expected = mt.dip(masked[part], nan_policy="omit")
        assert np.array_equal(mt.dip(lazy[part], nan_policy="omit"), expected)
    assert np.array_equal(mt.dip({"a": lazy[:, 0]}, nan_policy="omit"), [expected])
    forms = [sparse.dok_array(x), pl.DataFrame(x).cast(pl.Int128)]
    forms += [da.from_array(x, chunks=(20, 3)).map_blocks(sparse.csr_array)]
    for form in forms:
        assert np.array_equal(mt.dip(form), mt.dip(x))
    assert mt.dip(pl.Series(x[:, 0]).cast(pl.Int128)) == mt.dip(x[:, 0])


def test_fcs_channels_keep_their_markers(cli, tmp_path, rng):
    events = np.float32(
        150 * np.sinh(rng.normal(size=(60, 3)) / 3 + [0, 4, 0] * rng.integers(2, size=(60, 1)))
    )
    with open(tmp_path / "a.fcs", "wb") as file:
        flowio.create_fcs(file, events.ravel().tolist(), ["FSC-A", "PE-A", "Time"], ["", "CD4", ""])
    channels = mt.read_fcs(tmp_path / "a.fcs", transform="arcsinh")
    assert list(channels) == ["FSC-A", "PE-A (CD4)"]
    np.testing.assert_allclose(channels["PE-A (CD4)"], np.arcsinh(events[:, 1] / 150), rtol=1e-6)
    assert mt.locate_modes(flowio.FlowData(tmp_path / "a.fcs"), placement="auto").labels == [
        *channels
    ]
    content = (tmp_path / "a.fcs").read_bytes()
    found = cli(content, "--column", "cd4", "--transform", "arcsinh", command="count")
    assert found["modes"] == pytest.approx([0, 4], abs=0.3)
    rows = cli(content, "--transform", "arcsinh", "--cofactor", "150", command="screen")
    assert [(row["name"], row["rejected"]) for row in rows] == [
        ("FSC-A", False),
        ("PE-A (CD4)", True),
    ]
    assert "Cannot read the FCS file" in cli(content[:300])


def test_the_command_reads_h5ad_and_matrix_market(cells, cli, tmp_path):
    cells.write_h5ad(tmp_path / "a.h5ad")
    content = (tmp_path / "a.h5ad").read_bytes()
    flags = "--layer csr --groups cluster --size-factors depth".split()
    expected = mt.screen(cells, groups="cluster", size_factors="depth", rng=0).pvalue
    rows = cli(content, *flags, command="screen")
    assert [row["pvalue"] for row in rows] == expected.ravel().tolist()
    assert (rows[1]["name"], rows[1]["group"]) == ("u", "b")
    assert cli(content, "--column", "z")["pvalue"] == 0.001
    io.mmwrite(tmp_path / "a.mtx", cells.layers["csr"].T)
    rows = cli((tmp_path / "a.mtx").read_bytes(), "--rows", command="screen")
    assert [row["rejected"] for row in rows] == [False] * 4 + [True] * 2
