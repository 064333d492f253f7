"""Counting by splitting."""

import pickle

import anndata
import dask.array as da
import hard_samples as hard
import numpy as np
import oracles
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import modetest_jax as mt
from modetest_jax._cli.main import main
from modetest_jax._engine import splitting


def covers(found, places):
    return (found.intervals[..., 0] <= places) & (places <= found.intervals[..., 1])


def test_each_mode_is_described(rng):
    x = hard.small_far_mode(rng)
    found = mt.find_modes(x, rng=0)
    assert found.n_modes == 3 and covers(found, found.modes).all()
    np.testing.assert_allclose(found.modes, [0, 5, 12], atol=0.6)
    np.testing.assert_allclose(found.antimodes, [2.7, 8.6], atol=0.6)
    np.testing.assert_allclose(found.shares, np.array([2000, 800, 150]) / 2950, atol=0.005)
    np.testing.assert_allclose(found.shares, np.bincount(found.assign(x)) / len(x))
    assert found.pvalues.max() < 0.01 and found.assign([np.nan, -9, 99]).tolist() == [-1, 0, 2]
    assert "3 modes at" in repr(found) and "Cut points at" in repr(found)
    assert pickle.loads(pickle.dumps(found)).modes.tolist() == found.modes.tolist()


def test_a_faint_mode_has_its_own_p_value():
    quantiles = special.ndtri((np.arange(300) + 0.5) / 300)
    found = mt.find_modes(np.concatenate([quantiles, quantiles + 3.3, quantiles + 30]), rng=0)
    assert found.n_modes == 3 and found.pvalues.min() < 1e-9 and 1e-4 < found.pvalues.max() <= 0.05


@pytest.mark.parametrize("step", [0, 0.5])
def test_thirty_modes(step, rng):
    centres = np.cumsum(rng.uniform(8, 12, 30))
    x = rng.choice(centres, 3000) + rng.normal(size=3000)
    found = mt.find_modes(hard.to(step, x) if step else x, rng=0)
    np.testing.assert_allclose(found.modes, centres, atol=1)


def test_a_round_is_one_batch(rng, monkeypatch):
    sizes, score = [], splitting.score
    monkeypatch.setattr(
        splitting, "score", lambda *given: sizes.append(len(given[2].n)) or score(*given)
    )
    x = rng.normal(size=(240, 10)) + np.resize([0, 9, 100, 109], 240)[:, None]
    assert (mt.find_modes(x, alpha=0.01, rng=0).n_modes == 4).all()
    assert sizes[:2] == [10, 20]


@pytest.mark.parametrize("strays", [[29, 30, 30.5], [-40, -40.01, 17, 17.02, 17.03], [2e6]])
def test_strays_are_no_mode(strays):
    x = [np.append(oracles.two_clusters(np.random.default_rng(s), 1000), strays) for s in range(20)]
    found = mt.find_modes(x, rng=0)
    assert np.mean(found.n_modes == 2) >= 0.9
    assert -2 < np.nanmin(found.modes) and np.nanmax(found.modes) < 6


@pytest.mark.parametrize(
    "law", ["normal", "uniform", "exponential", "lognormal", "standard_cauchy"]
)
def test_few_modes_are_invented(law, rng):
    found = mt.find_modes(getattr(rng, law)(size=(250, 200)), rng=0)
    # ACR's share of the level is not held on a flat density.
    assert np.mean(found.n_modes > 1) <= (0.12 if law == "uniform" else 0.05)


@pytest.mark.parametrize(
    ("draw", "mode", "widest"),
    [
        (lambda rng, size: rng.normal(size=size), 0, 1.2),
        (lambda rng, size: rng.gamma(3, size=size), 2, 1.8),
        (lambda rng, size: rng.exponential(size=size), 0, 0.7),
        (lambda rng, size: rng.triangular(0, 0.5, 4, size), 0.5, 1.8),
        (lambda rng, size: np.abs(rng.normal(size=size)), 0, 1),
        (lambda rng, size: rng.laplace(size=size), 0, 0.7),
        (lambda rng, size: rng.normal(size=size).round(1), 0, 1.2),
    ],
)
def test_intervals_cover_and_are_short(draw, mode, widest, rng):
    found = mt.find_modes(draw(rng, (1000, 200)), rng=0)
    assert covers(found, mode).any(1).mean() >= 0.9
    assert np.median(np.diff(found.intervals[:, 0])) < widest


def test_one_mode_gets_no_cut(rng):
    found = mt.find_modes(np.append(rng.normal(size=800), rng.normal(2, 1.2, 200)), rng=0)
    assert (found.n_modes, len(found.antimodes), found.pvalues.tolist()) == (1, 0, [0])
    assert "No valley" in repr(found)


def test_the_stamps_and_the_galaxies():
    stamps = mt.find_modes(mt.datasets.load("stamps"), rng=0)
    np.testing.assert_allclose(stamps.modes, [0.072, 0.079, 0.101], atol=1e-3)
    assert stamps.possible[0] == pytest.approx(0.090, abs=1e-3)
    galaxies = mt.find_modes(mt.datasets.load("galaxies"), rng=0)
    assert np.union1d(galaxies.modes, galaxies.possible)[0] == pytest.approx(9600, abs=400)


def test_every_input_form_agrees(rng):
    x = rng.normal(size=(200, 3)) + 7 * (np.arange(200)[:, None] % [1, 2, 3])
    plain = mt.find_modes(x, alpha=0.01, rng=0)
    assert plain.n_modes.tolist() == [1, 2, 3] and plain.intervals.shape == (3, 3, 2)
    for form, options in [
        (x.T, {"axis": 1}),
        (pd.DataFrame(x), {}),
        (da.from_array(x, chunks=(200, 1)), {}),
        (anndata.AnnData(x), {}),
        (xr.DataArray(x, dims=("time", "place")), {"dim": "time"}),
        (x.ravel(), {"groups": [0, 1, 2] * 200}),
        (x, {"backend": "jax"}),
    ]:
        found = mt.find_modes(form, alpha=0.01, rng=0, **options)
        np.testing.assert_allclose(found.modes, plain.modes)
    frame, dataset = plain.to_frame(), plain.to_xarray()
    assert [ends.shape for ends in frame["intervals"]] == [(1, 2), (2, 2), (3, 2)]
    assert dataset["intervals"].dims == ("sample", "mode", "end")
    assert plain.assign(x).max(0).tolist() == [0, 1, 2] and "2 modes: 1 sample" in repr(plain)
    np.testing.assert_allclose(mt.find_modes(x[:, 0], alpha=0.01, rng=0).modes, plain.modes[0, 0])


def test_a_bad_sample_gets_a_status(rng):
    with pytest.warns(mt.ModeTestWarning, match="constant"):
        found = mt.find_modes({"good": rng.normal(size=50), "flat": np.ones(50)}, rng=0)
        alone = mt.find_modes(np.ones(50))
    np.testing.assert_array_equal(found.n_modes, [1, np.nan])
    assert found.assign([0, 1]).tolist() == [0, -1] and "No result: constant" in repr(alone)


def test_a_huge_histogram_shows_a_small_mode():
    edges = np.linspace(-6, 26, 321)
    parts = [(1e9, 0), (3e5, 10), (2e4, 20)]
    counts = sum(size * np.diff(special.ndtr(edges - centre)) for size, centre in parts).round()
    found = mt.find_modes(edges=edges, counts=counts, rng=0)
    np.testing.assert_allclose(found.modes, [0, 10], atol=0.1)
    assert found.shares[1] == pytest.approx(3.2e-4, rel=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_circle(sign, rng, pyplot):
    centres = np.sort(sign * np.array([2, 120, 250]) % 360)
    x = (rng.choice(centres, 900, p=[0.5, 0.3, 0.2]) + rng.normal(0, 12, 900)) % 360
    found = mt.find_modes(x, period=360, rng=0)
    owners = found.assign(centres)
    errors = (centres - found.modes[owners] + 180) % 360 - 180
    assert found.n_modes == len(found.antimodes) == 3 and np.abs(errors).max() < 6
    assert covers(found, found.modes + errors[np.argsort(owners)]).all()
    np.testing.assert_allclose(found.shares[owners], [0.5, 0.3, 0.2], atol=0.05)
    assert found.plot().name == "polar"
    assert mt.find_modes(rng.normal(0, 30, 300), period=360, rng=0).n_modes == 1


def test_a_spike_is_a_mode_with_no_width(rng):
    x = np.append(oracles.two_clusters(rng, 400, 6) + 10, np.zeros(60))
    with pytest.warns(mt.ModeTestWarning, match="spike at 0"):
        found = mt.find_modes(x, rng=0)
    assert found.n_modes == 3 and found.intervals[0].tolist() == [0, 0] and found.pvalues[0] < 1e-9
    assert mt.find_modes(x, spikes="exclude", rng=0).n_modes == 2


def test_min_mass(rng):
    assert mt.find_modes(hard.small_far_mode(rng), min_mass=0.05, rng=0).n_modes == 2


@pytest.mark.parametrize(
    ("options", "back"),
    [
        ({"transform": "log"}, np.exp),
        ({"transform": "log1p"}, np.expm1),
        ({"transform": "asinh", "cofactor": 5}, lambda z: 5 * np.sinh(z)),
        ({"transform": "logit"}, special.expit),
    ],
)
def test_a_transform_reports_in_the_units_of_the_data(options, back, rng, pyplot):
    z = oracles.two_clusters(rng, 600, 5)
    plain, found = mt.find_modes(z, rng=0), mt.find_modes(back(z), rng=0, **options)
    for field in "modes", "antimodes", "intervals":
        np.testing.assert_allclose(getattr(found, field), back(getattr(plain, field)), rtol=1e-4)
    assert found.assign(back(z)).tolist() == plain.assign(z).tolist()
    assert options["transform"] in found.plot().get_xlabel() and options["transform"] in repr(found)


def test_a_histogram_takes_a_transform(rng):
    edges = np.geomspace(0.01, 1e4, 60)
    counts, _ = np.histogram(np.exp(oracles.two_clusters(rng, 3000, 5)), edges)
    found = mt.find_modes(edges=edges, counts=counts, transform="log", rng=0)
    np.testing.assert_allclose(np.log(found.modes), [0, 5], atol=0.3)


def test_values_off_the_scale(rng):
    x = rng.lognormal(size=(50, 2))
    x[0, 1] = 0
    with pytest.raises(ValueError, match="hold 0, which has no log"):
        mt.find_modes(x[:, 1], transform="log")
    with pytest.warns(mt.ModeTestWarning, match="the transform cannot take"):
        found = mt.find_modes(x, transform="log", rng=0)
    np.testing.assert_array_equal(found.n_modes, [1, np.nan])


def test_a_log_scale_is_suggested_only_if_it_shows_more(rng):
    x = np.maximum(hard.raw_tag_counts(rng), 1)
    for verb in mt.find_modes, mt.select_modes:
        assert "2 modes on a log scale; find_modes shows them with transform='log'" in repr(
            verb(x, rng=0)
        )
    np.testing.assert_allclose(mt.find_modes(x, transform="log", rng=0).modes, [15, 600], rtol=0.3)
    assert "transform='log1p'" in repr(mt.find_modes(x - 1, rng=0))
    assert "log scale" not in repr(mt.find_modes(rng.lognormal(size=2000), rng=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "sqrt"}, "transform must be one of"),
        ({"cofactor": 5}, "cofactor needs"),
        ({"transform": "log", "period": 24}, "leave transform out"),
        ({"n_resamples": 19}, "pass at least 79"),
        ({"max_modes": 3}, "any number of modes"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mt.find_modes(np.arange(1, 20), **options)


def test_the_plot_marks_intervals_and_possible_modes(pyplot):
    labels = mt.find_modes(mt.datasets.load("stamps"), rng=0).plot().get_legend_handles_labels()[1]
    assert {"modes", "antimodes", "95% intervals", "possible modes"} <= set(labels)


def test_the_command(cli, rng, tmp_path, capsys):
    x = np.maximum(hard.raw_tag_counts(rng), 1)
    text = "\n".join(map(str, x))
    out, found = (
        cli(text, "--transform", "log", command="find"),
        mt.find_modes(x, transform="log", rng=0),
    )
    assert (out["n_modes"], out["modes"]) == (2, found.modes.tolist())
    assert out["intervals"] == found.intervals.tolist() and out["transform"] == "log"
    assert "--transform 'log'" in cli(text, command="find")["notes"][-1]
    assert "cannot be tested: constant" in cli("x\n1\n1\n1\n1\n1\n", command="find")
    picture = tmp_path / "stamps.png"
    assert main(["find", "--dataset", "stamps", "--seed", "0", "--plot", str(picture)]) == 0
    assert "possible mode" in capsys.readouterr().out and picture.stat().st_size > 10_000
