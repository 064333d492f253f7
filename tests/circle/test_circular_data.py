"""Circular data through the public verbs."""

import math
from functools import partial

import numpy as np
import pytest

import modetest_jax as mt
from modetest_jax._cli.main import main
from modetest_jax._geometry.unrolling import cut_open
from modetest_jax._samples.sources import as_source
from modetest_jax.simulation import CIRCULAR_MODELS, rejection_rates


def headings(rng, n, *centres, kappa=8):
    return (np.resize(centres, n) + np.degrees(rng.vonmises(0, kappa, n))) % 360


def apart(first, second, period=360):
    return np.abs((np.subtract(first, second) + period / 2) % period - period / 2)


def test_north_is_one_mode(rng):
    x = headings(rng, 200, 0)
    assert mt.modetest(x, rng=0).pvalue < 0.01
    chosen = mt.select_modes(x, period=360, rng=0)
    assert chosen.n_modes == 1 and apart(chosen.modes, 0) < 10
    assert chosen.shares == [1] and apart(chosen.antimodes, 180) < 45


@pytest.mark.parametrize("method", ["acr", "robust", "silverman"])
@pytest.mark.parametrize("step", [0, 1, 22.5])
def test_rotation_reflection_and_units_change_nothing(method, step, rng):
    x = headings(rng, 200, 10, 100, kappa=2)
    x = np.round(x / step) * step if step else x
    test = partial(mt.modetest, method=method, n_resamples=99, rng=0)
    plain = test(x, period=360)
    turns = 360 * rng.integers(-2, 3, 200)
    for moved, period in [
        ((x + 123.4) % 360, 360),
        (-x, 360),
        (x + 0.1 + turns, 360),
        (np.radians(77 - x), 2 * math.pi),
    ]:
        result = test(moved, period=period)
        unit = period / 360 if method == "silverman" else 1
        assert result.statistic == pytest.approx(plain.statistic * unit, rel=1e-6)
        assert result.resolution == pytest.approx(step * period / 360)
        assert result.pvalue == plain.pvalue


@pytest.mark.parametrize("placement", ["critical-bandwidth", "mass"])
@pytest.mark.parametrize("sign", [1, -1])
def test_places_wrap_around(placement, sign, rng):
    centres = sign * np.array([5, 5, 120, 250])
    x = headings(rng, 240, *centres, kappa=20)
    found = mt.locate_modes(x, 3, period=360, placement=placement)
    owners = found.assign(centres + 720)
    assert (np.diff(found.modes) > 0).all() and (apart(found.modes[owners], centres) < 10).all()
    np.testing.assert_allclose(found.shares[owners], [0.5, 0.5, 0.25, 0.25], atol=0.01)
    np.testing.assert_allclose(found.shares, np.bincount(found.assign(x)) / 240)
    assert found.assign(found.antimodes - 1).tolist() == [0, 1, 2]
    assert found.assign(found.antimodes + 1).tolist() == [1, 2, 0]
    assert found.assign([359, 1, np.nan]).tolist() == [owners[0], owners[0], -1]


def test_heaped_values_may_be_reflected(rng):
    steps = rng.choice([1, 5, 10], (200, 8))
    x = np.round(headings(rng, 1600, 10, 100).reshape(200, 8) / steps) * steps
    test = partial(mt.modetest, method="robust", period=360, n_resamples=9, rng=0)
    first, second = test(x), test(70 - x)
    assert (first.resolution > 1).any()
    np.testing.assert_allclose(first.statistic, second.statistic)


def test_0_and_360_are_one_value(rng):
    x = np.round(headings(rng, 250, 0, kappa=1) / 10) * 10
    test = partial(mt.modetest, period=360, n_resamples=99, rng=0)
    assert {0, 360} <= set(x)
    assert (test(x).statistic, test(x).pvalue) == (test(x % 360).statistic, test(x % 360).pvalue)
    rough = mt.modetest(np.radians(x).round(3), period=2 * math.pi, n_resamples=99, rng=0)
    assert rough.statistic == pytest.approx(test(x).statistic, rel=1e-3)


@pytest.mark.parametrize("shift", [0, 100])
def test_the_leap_day_is_no_valley(shift):
    """Even a million dates that are as flat as can be show no second mode."""
    days, counts = np.arange(1, 367), np.append(np.full(365, 4000), 1000)
    test = partial(mt.modetest, calibration="taut-string", period=365.25, n_resamples=9, rng=0)
    result = test(days + shift, counts=counts)
    assert (result.cells, result.statistic, result.pvalue) == ("rounded", 0, 1)
    assert result.resolution == pytest.approx(1)


def test_four_compass_points_can_show_two_modes():
    chosen = mt.select_modes([0, 90, 180, 270], counts=[25, 5, 20, 5], period=360, rng=0)
    assert chosen.n_modes == 2 and (apart(np.sort(chosen.modes % 270), [0, 180]) < 20).all()


@pytest.mark.parametrize("value", [0, 200])
def test_a_spike_is_a_mode(value, rng):
    x = np.append(headings(rng, 200, 100), np.full(40, value))
    with pytest.warns(mt.ModeTestWarning, match=f"spike at {value} "):
        chosen = mt.select_modes(x, period=360, rng=0)
    spike = chosen.assign(value)
    assert chosen.n_modes == 2 and chosen.modes[spike] == value
    assert chosen.shares[spike] == pytest.approx(1 / 6) and chosen.assign(280) != spike
    assert f"1 spike at {value}" in repr(chosen)


def test_axial_data_that_no_bandwidth_makes_unimodal(rng):
    x = headings(rng, 30, 0)
    for method in ("acr", "silverman"):
        result = mt.modetest(np.append(x, x + 180), method=method, period=360, rng=0)
        assert result.pvalue < 0.01


def test_a_screen_locates_its_hits(rng):
    columns = {"north": headings(rng, 200, 0), "axis": headings(rng, 200, 170, 350)}
    columns["bad"] = np.append(columns["north"], np.inf)
    with pytest.warns(mt.ModeTestWarning, match="infinite"):
        result = mt.screen(columns, period=360, rng=0)
    hits = result.locate()
    assert result.rejected.tolist() == [False, True, False]
    assert (apart(hits["mode"], [170, 350]) < 10).all()
    assert (apart(hits["cut_point"], [260, 80]) < 30).all() and max(hits["valley_depth"]) < 0.2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[
            ({"method": method}, "no circular form.*'acr' or 'robust' or 'silverman'")
            for method in ("dip", "hall-york", "fisher-marron", "cheng-hall", "adaptive")
        ],
        ({"calibration": "kde-shrunk"}, "no circular form"),
        ({"statistic": abs}, "no circular form"),
        ({"support": (0, 90)}, "leave support out"),
        ({"period": -1}, "length of one turn"),
        ({"resolution": 200}, "check the units"),
        ({"x": None, "edges": [0, 200, 400], "counts": [5, 5]}, "more than period"),
    ],
)
def test_what_has_no_circular_form_says_so(options, message):
    with pytest.raises(ValueError, match=message):
        mt.modetest(**{"x": np.arange(9), "period": 360} | options)


def test_mixed_up_units_are_noted(rng):
    x = headings(rng, 200, 0)
    assert "periods, and were wrapped" in repr(mt.modetest(x, period=2 * math.pi, rng=0))
    assert "check its units" in repr(mt.modetest(np.radians(x), period=360, rng=0))


def test_a_rose_shows_the_data_where_they_are(rng, pyplot):
    for x in headings(rng, 200, 60, 60, 200), headings(rng, 200, 300, 300, 160).round():
        chosen = mt.select_modes(x, period=360, rng=0)
        main_mode = chosen.modes[chosen.shares.argmax()]
        for ax in chosen.plot(), mt.modetest(x, 2, period=360, rng=0).plot()[0]:
            petals, (angles, radii) = ax.containers[0], ax.lines[0].get_data()
            longest = max(petals, key=lambda petal: petal.get_height())
            areas = sum(petal.get_height() ** 2 * petal.get_width() for petal in petals)
            assert ax.name == "polar" and areas == pytest.approx(2 * math.pi / 360)
            assert apart(np.degrees(longest.get_center()[0]), main_mode) < 25
            assert apart(np.degrees(angles[radii.argmax()]), main_mode) < 5


def test_the_command(cli, rng, tmp_path):
    text = "\n".join(map(str, np.radians(headings(rng, 200, 0, 180))))
    out = cli(text, "--period", "2pi", command="count")
    assert out["n_modes"] == 2 and out["period"] == 2 * math.pi
    assert "use --method 'acr'" in cli(text, "--period", "360", "--method", "dip")
    picture = tmp_path / "rose.png"
    assert main(["plot", str(tmp_path / "data"), "--period", "2pi", "-o", str(picture)]) == 0
    assert picture.stat().st_size > 10_000


def test_the_command_reads_clock_times_as_hours(cli, rng):
    minutes = (4 * headings(rng, 200, 0)).astype(int)
    expected = mt.modetest(minutes / 60, period=24, rng=0).statistic
    plain = [f"{minute // 60}:{minute % 60:02}" for minute in minutes]
    halves = [f"{(m // 60 - 1) % 12 + 1}:{m % 60:02}:00 {'AP'[m // 720]}M" for m in minutes]
    for times in plain, halves:
        out = cli("\n".join(["time", *times]), "--period", "24")
        assert out["statistic"] == pytest.approx(expected) and "as hours" in out["notes"][1]


def test_the_models_have_their_modes_and_their_law(rng):
    assert [model.n_modes for model in CIRCULAR_MODELS.values()] == [1] * 7 + [2] * 4 + [3] * 2
    grid = np.linspace(0, 2 * math.pi, 2001)
    for model in CIRCULAR_MODELS.values():
        areas = np.cumsum(model.pdf(grid[1:] - grid[1] / 2)) * grid[1]
        np.testing.assert_allclose(model.cdf(grid[1:]), areas, atol=1e-3)
        below = np.searchsorted(np.sort(model.sample(4000, rng)), grid[1:]) / 4000
        assert np.abs(below - areas).max() < 0.035


def test_levels_and_power():
    study = partial(rejection_rates, n=100, alpha=0.05, replications=200, n_resamples=99, rng=0)
    assert study("von-mises", methods="acr")["rate"][0] < 0.09
    assert study("circular-uniform", methods="robust")["rate"][0] < 0.09
    assert study("three-von-mises", k=2)["rate"][0] > 0.9
    assert study("narrow-von-mises", period=None)["rate"][0] == 1
    with pytest.raises(ValueError, match="is in radians"):
        study("von-mises", period=360)


def test_a_block_is_cut_as_each_of_its_rows_would_be(rng):
    x = rng.vonmises(0, rng.uniform(0, 5, (60, 1)), (60, 40)) + rng.uniform(-20, 20, (60, 1))
    x[::3, :7], x[1::9, 1:], x[::5] = np.nan, np.nan, x[::5].round(1)
    block = as_source(x, 1).block(np.arange(60))
    together = cut_open(block, 2 * np.pi)
    in_turn = cut_open(block._replace(counts=np.ones(block.values.shape)), 2 * np.pi)
    np.testing.assert_array_equal(together.block.values, in_turn.block.values)
    np.testing.assert_array_equal(together[1:], in_turn[1:])
