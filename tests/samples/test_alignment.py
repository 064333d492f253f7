"""Arguments that go with the data follow its index, and containers are taken whole."""

import anndata
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import modetest_jax as mt

pytestmark = pytest.mark.quick

QUICK = {"n_resamples": 9, "rng": 0}


@pytest.fixture
def table(rng):
    columns = {"x": rng.poisson(9, 60), "y": rng.poisson(20, 60), "counts": rng.integers(1, 4, 60)}
    columns |= {"groups": ["a", "b"] * 30, "size_factors": rng.uniform(1, 2, 60)}
    return pd.DataFrame(columns).rename(lambda row: f"cell {row}").rename_axis("cell")


CONTAINERS = {
    "series": lambda table: {"x": table.x},
    "frame": lambda table: {"x": table[["x", "y"]]},
    "rows": lambda table: {"x": table[["x", "y"]].T, "axis": 1},
    "dict": lambda table: {"x": dict(table[["x", "y"]].items())},
    "xarray": lambda table: {"x": table.x.to_xarray()},
    "anndata": lambda table: {"x": anndata.AnnData(table[["x", "y"]])},
}


@pytest.mark.parametrize(
    ("name", "container"),
    [
        *(("groups", kind) for kind in ("series", "xarray", "anndata")),
        *(("counts", kind) for kind in ("series", "xarray")),
        *(("size_factors", kind) for kind in CONTAINERS),
    ],
)
def test_a_shuffled_argument_is_aligned_and_a_foreign_one_is_refused(name, container, table):
    data, shuffled = (
        CONTAINERS[container](table) | QUICK,
        table[name].sample(frac=1, random_state=0),
    )
    expected = mt.modetest(**data, **{name: table[name].to_numpy()}).statistic
    for given in [shuffled, shuffled.to_xarray()][: 2 if container in ("series", "xarray") else 1]:
        assert mt.modetest(**data, **{name: given}).statistic == pytest.approx(expected)
    with pytest.raises(ValueError, match=f"{name} cannot be aligned"):
        mt.modetest(**data, **{name: shuffled.rename(str.upper)})


def test_a_series_from_a_list_goes_with_named_rows_by_position(table):
    result = mt.modetest(table.x, groups=pd.Series(list(table.groups)), **QUICK)
    assert result.statistic[0] == mt.modetest(table.x[::2], **QUICK).statistic


@pytest.mark.parametrize("missing", [np.nan, None, pd.NA, pd.NaT])
def test_a_missing_label_is_no_group(missing, table):
    with pytest.raises(ValueError, match="none missing"):
        mt.modetest(table.x, groups=[missing] * 10 + ["a"] * 50)
    with pytest.raises(ValueError, match="none missing"):
        mt.modetest(table.x, groups=np.ma.masked_less(np.arange(60) // 10, 1))


@pytest.mark.filterwarnings("ignore::anndata.ExperimentalFeatureWarning")
def test_a_lazy_anndata_is_read_whole(table, tmp_path):
    data = anndata.AnnData(table[["x", "y"]], table[["groups", "counts"]])
    data.write_h5ad(tmp_path / "a.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "a.h5ad")
    for options in {}, {"groups": "groups"}:
        found, expected = (mt.modetest(x, **options, **QUICK) for x in (lazy, data))
        assert (found.statistic == expected.statistic).all() and (found.n == expected.n).all()


def test_a_container_that_numpy_misreads_is_refused():
    class Lazy(list):
        shape = 400, 5

    with pytest.raises(TypeError, match=r"shape \(400, 5\), but NumPy reads it as \(12,\)"):
        mt.modetest(Lazy(range(12)))


def test_a_datasets_variables_are_not_broadcast(rng):
    field, mean = rng.normal(size=(30, 3)), rng.normal(size=30)
    data = xr.Dataset({"field": (("member", "lat"), field), "mean": ("member", mean)})
    with pytest.raises(ValueError, match=r"'field' has .* 'mean' has"):
        mt.screen(data, dim="member")


def test_a_few_long_lists_are_still_rows_but_warn(rng):
    lists = rng.normal(size=(5, 12)).tolist()
    with pytest.warns(mt.ModeTestWarning, match="pass axis=1"):
        assert mt.modetest(lists, **QUICK).n.shape == (12,)
    assert mt.modetest(lists, axis=1, **QUICK).n.shape == (5,)
    assert mt.modetest(np.transpose(lists).tolist(), **QUICK).n.shape == (5,)
