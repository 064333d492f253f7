import anndata
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import modetest_jax as mt
from modetest_jax._cli.main import main

QUICK = {"n_resamples": 39, "rng": 0}


@pytest.fixture
def table(rng):
    frame = pd.DataFrame(rng.normal(size=(120, 3)), columns=["a", "b", "c"])
    frame["w"], frame["who"] = rng.uniform(0.2, 1, 120), rng.choice(list("abcdefghijklmno"), 120)
    return frame.rename(str)


def figures(result):
    return np.ravel([result.statistic, result.pvalue, result.effective_n])


def test_every_container_gives_the_same_tests(table):
    x, w, who = table[["a", "b", "c"]], table.w, table.who
    expected = figures(mt.modetest(x.to_numpy(), weights=list(w), subjects=list(who), **QUICK))
    array = xr.DataArray(x, dims=("row", "column"))
    labels, by_row = who.to_numpy(), w[::-1].rename_axis("row").to_xarray()
    long = {"x": x.to_numpy().T.ravel(), "groups": np.arange(360) // 120}
    forms = [
        {"x": x, "weights": w[::-1], "subjects": who.sample(frac=1).astype("category")},
        {"x": x.T, "axis": 1, "weights": w[::-1], "subjects": who.map(ord).to_numpy()},
        {"x": x, "weights": pd.DataFrame({"c": w, "a": 2 * w, "b": w})[::-1], "subjects": who},
        {"x": dict(x.items()), "weights": dict.fromkeys("cba", w), "subjects": [labels] * 3},
        {"x": array, "dim": "row", "weights": by_row, "subjects": labels},
        {"x": anndata.AnnData(x, table[["w", "who"]]), "weights": "w", "subjects": "who"},
        long | {"weights": np.tile(w, 3), "subjects": np.tile(who, 3)},
    ]
    for form in forms:
        assert figures(mt.modetest(**form, **QUICK)) == pytest.approx(expected)


def test_a_sample_does_not_depend_on_its_batch_or_on_gaps(table, rng):
    x, w = table.a.to_numpy().cumsum().round() % 9, table.w.to_numpy()
    alone = figures(mt.modetest(x, weights=w, serial=6, **QUICK))
    ragged = mt.modetest([x, rng.normal(size=300)], weights=[w, np.ones(300)], serial=6, **QUICK)
    assert figures(ragged)[::2] == pytest.approx(alone)
    holed, missing = np.insert(x, [3, 50], np.nan), np.insert(w, [3, 50], np.nan)
    result = mt.modetest(holed, weights=missing, serial=6, nan_policy="omit", **QUICK)
    assert figures(result) == pytest.approx(alone)


def test_an_index_is_followed_or_refused(table):
    some = table.a[::2]
    expected = mt.modetest(some.to_numpy(), weights=table.w.to_numpy()[::2], **QUICK)
    assert mt.modetest(some, weights=table.w, **QUICK).statistic == expected.statistic
    with pytest.raises(ValueError, match=r"weights cannot be aligned.*lacks '1'"):
        mt.modetest(table.a, weights=table.w[::2])
    with pytest.raises(ValueError, match=r"subjects cannot be aligned.*repeats"):
        mt.modetest(table.a, subjects=table.who.rename(lambda _: "0"))


def test_groups_and_depths_keep_each_cells_weight(table, rng):
    counts, depth = rng.poisson(8, (120, 2)), np.where(np.arange(120) == 4, 0.1, 1)
    obs = table[["w"]].assign(half=np.arange(120) % 3 == 0, depth=depth)
    with pytest.warns(mt.ModeTestWarning, match="Left out 1 observation"):
        result = mt.screen(
            anndata.AnnData(counts, obs), groups="half", weights="w", size_factors="depth", rng=0
        )
    own = (depth == 1) & ~obs.half
    expected = mt.modetest(counts[own], weights=obs.w[own], **QUICK)
    assert result.statistic[:, 0] == pytest.approx(expected.statistic)
    assert {"effective_n", "calibration"} < set(result.to_frame())


@pytest.mark.parametrize("command", ["test", "find", "count"])
def test_flags_name_columns(command, table, cli):
    content = table[["w", "a", "who"]].to_csv(index=False)
    found = cli(content, "--weights", "w", "--subjects", "who", command=command)
    expected = mt.modetest(table.a, weights=table.w, subjects=table.who, **QUICK)
    assert found["effective_n"] == pytest.approx(expected.effective_n)
    assert (found["column"], found["n_subjects"]) == ("a", 15)
    assert cli(content, "--weights", "w", "--serial", "5", command=command)["block_length"] == 5


def test_the_command_screens_plots_and_names_its_flags(table, tmp_path, capsys):
    path = tmp_path / "data.csv"
    table.to_csv(path, index=False)
    assert main(["screen", "--serial", str(path), "--weights", "w"]) == 0
    header, *rows = capsys.readouterr().out.splitlines()
    assert header.endswith("effective_n,block_length,calibration") and len(rows) == 3
    flags = ["--column", "a", "--subjects", "who", "--weights", "w", "-o", str(tmp_path / "a.png")]
    assert main(["plot", str(path), *flags]) == 0
    assert main(["screen", str(path), "--subjects", "who", "--method", "dip"]) == 1
    assert "use --method 'acr' or 'robust'" in capsys.readouterr().err

    np.savetxt(path, np.sin(np.arange(1, 400) / 9))
    assert main(["test", str(path)]) == 0
    assert "pass --serial or --subjects." in capsys.readouterr().err
