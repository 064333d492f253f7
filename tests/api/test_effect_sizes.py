"""`min_mass`, and the table of a screen's hits."""

import copy
import pickle

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import stats

import modetest_jax as mt


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame(rng.normal(size=(600, 6)), columns=list("abcdef"))
    frame["b"] += 5 * (np.arange(600) % 2)
    frame["d"] += 8 * (np.arange(600) % 3)
    frame["e"] += 7 * (np.arange(600) % 4 == 0)
    frame.loc[1, "e"] = 500
    return frame


def test_the_table_of_hits(frame):
    table = mt.screen(frame, rng=0).locate().to_frame()
    assert table["name"].tolist() == list("bbdddee")
    assert table["n_modes"].tolist() == [2, 2, 3, 3, 3, 2, 2]
    np.testing.assert_allclose(table["mode"], [0, 5, 0, 8, 16, 0, 7], atol=0.5)
    shares = [1 / 2, 1 / 2, 1 / 3, 1 / 3, 1 / 3, 3 / 4, 1 / 4]
    np.testing.assert_allclose(table["share"], shares, atol=0.02)
    cuts = [2.5, np.nan, 4, 12, np.nan, 3.7, np.nan]
    np.testing.assert_allclose(table["cut_point"], cuts, atol=0.7)
    depth = 2 * stats.norm.pdf(2.5) / stats.norm.pdf(0)
    assert table["valley_depth"][0] == pytest.approx(depth, abs=0.15)
    assert table["valley_depth"][2] < 0.05
    assert table["excess_mass"][0] == pytest.approx(mt.excess_mass(frame["b"]))
    assert table["excess_mass"][2] == pytest.approx(mt.excess_mass(frame["d"], 2), rel=0.1)
    assert table["placement"][5] == "mass"


def test_no_hits_give_an_empty_table_with_its_columns(frame):
    table = mt.screen(frame[["a", "c"]], rng=0).locate()
    assert len(table) == 0 and "cut_point" in table.to_frame() and "cut_point" in repr(table)


def test_hits_are_read_as_they_were_screened(rng):
    x = np.append(oracles.two_clusters(rng, 400, 6) + 20, [0] * 200 + [np.nan])
    result = mt.screen({"x": x}, spikes="exclude", nan_policy="omit", rng=0)
    np.testing.assert_allclose(result.locate()["mode"], [20, 26], atol=0.5)
    few_cells = mt.screen(np.arange(4), counts=[400, 10, 10, 400], resolution=1, rng=0)
    np.testing.assert_allclose(few_cells.locate()["share"], 0.5, atol=0.02)


def test_more_modes_than_allowed_are_reported(frame):
    with pytest.warns(mt.ModeTestWarning, match="more than max_modes=2 modes in 1 hit"):
        assert set(mt.screen(frame, rng=0).locate(max_modes=2)["n_modes"]) == {2}


def test_changed_or_lost_data_are_refused(frame):
    x = frame.to_numpy().copy()
    result = mt.screen(x, rng=0)
    assert len(copy.deepcopy(result).locate()) == 7
    restored = pickle.loads(pickle.dumps(result))
    assert restored.rejected.tolist() == result.rejected.tolist()
    with pytest.raises(ValueError, match="pickled result holds no data"):
        restored.locate()
    x[0, 1] += 1
    with pytest.raises(ValueError, match="data have changed"):
        result.locate()


def test_the_command_writes_the_same_table(frame, cli):
    rows = cli(frame.to_csv(index=False), "--locate", command="screen")
    table = mt.screen(frame, rng=0).locate()
    assert [row["name"] for row in rows] == table["name"].tolist()
    np.testing.assert_allclose([row["mode"] for row in rows], table["mode"])
    fewer = cli(frame.to_csv(index=False), "--locate", "--min-mass", "0.9", command="screen")
    assert fewer == []
    assert "only with --locate" in cli("x\n1\n", "--placement", "mass", command="screen")


@pytest.mark.parametrize("method", oracles.METHODS)
def test_a_mode_under_min_mass_costs_no_resamples(method, rng):
    x = np.stack([oracles.two_clusters(rng, 60, distance) for distance in (0, 4, 12)], axis=1)
    sizes = mt.excess_mass(x)
    options = {"method": method, "n_resamples": 99, "rng": 0}
    plain, sized = mt.modetest(x, **options), mt.modetest(x, min_mass=sizes[1] * 1.01, **options)
    assert sized.pvalue.tolist() == [1, 1, plain.pvalue[2]]
    assert sized.n_resamples.tolist() == [0, 0, 99]
    assert mt.modetest(x, min_mass=sizes[1] * 0.99, **options).pvalue[1] == plain.pvalue[1]


def test_min_mass_in_selection_and_screening(frame, pyplot):
    result = mt.screen(frame, min_mass=0.17, rng=0)
    assert result.rejected.tolist() == (mt.excess_mass(frame) >= 0.17).tolist()
    assert 0 < result.rejected.sum() < 3 and not result.n_resamples[~result.rejected].any()
    assert mt.select_modes(frame["e"], min_mass=0.25, rng=0).n_modes == 1
    ignored = mt.modetest(frame["e"], min_mass=0.25, rng=0)
    assert "under min_mass=0.25" in repr(ignored) and ignored.plot()[1].has_data()


def test_a_large_mode_is_not_ignored_for_being_low(rng):
    x = mt.simulation.HARD_SHAPES["three-scales"].sample(600, rng)
    assert mt.excess_mass(x, 2) < 0.05
    assert mt.select_modes(x, method="robust", min_mass=0.05, rng=0).n_modes == 3


@pytest.mark.parametrize("value", [-0.1, 1, 5, "a", np.nan])
def test_min_mass_is_a_share(value):
    with pytest.raises((ValueError, TypeError), match="min_mass must be a share"):
        mt.modetest([1, 2, 3, 4], min_mass=value)
