"""Tied samples as cells: how they are found, tested, placed and drawn."""

import itertools
import json

import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt
from modetest_jax._cells.frequencies import FrequencyTable, first_of_value
from modetest_jax._cells.reading import read_ties
from modetest_jax._cells.simple_rounding import find_simple_rounding

every_backend = pytest.mark.parametrize("backend", oracles.BACKENDS)
spiky = pytest.mark.filterwarnings("ignore:.*spike")
QUICK = {"n_resamples": 99, "early_stop": True, "rng": 0}


def to(step, x):
    return np.round(x / step) * step


def heaped(rng, x, steps, shares):
    return to(rng.choice(steps, x.shape, p=shares), x)


def difference(rng, z):
    before = rng.normal(80, 5, z.shape)
    return np.round(before + z, 1) - np.round(before, 1)


def fractions(rng, z):
    depth = rng.poisson(30, z.shape)
    return rng.binomial(depth, 0.5) / depth


# How standard normal z is recorded, and the cells and resolution that should be found.
KINDS = {
    "arcsinh": (lambda _, z: np.arcsinh(to(1, 150 * np.sinh(1 + z / 2)) / 150), "uneven", None),
    "log of ms": (lambda _, z: np.log(to(1, np.exp(4 + 0.4 * z))), "uneven", None),
    "log of counts": (lambda rng, z: np.log1p(rng.poisson(6, z.shape)), "uneven", None),
    "inches as cm": (lambda _, z: to(1, 2.54 * to(1, 69 + 3 * z)), "rounded", 2.54),
    "miles as km": (lambda _, z: to(1, 1.609 * to(1, 50 + 6 * z)), "rounded", 1.609),
    "difference": (difference, "rounded", 0.1),
    "noisy integers": (lambda rng, z: to(1, 3 * z) + rng.normal(0, 1e-9, z.shape), "rounded", 1),
    "ages": (lambda rng, z: heaped(rng, 40 + 10 * z, [1, 5], [0.8, 0.2]), "heaped", 5),
    "incomes": (
        lambda rng, z: heaped(rng, np.exp(10.6 + 0.55 * z), [1, 1e3, 1e4], [0.4, 0.4, 0.2]),
        "heaped",
        1e4,
    ),
    "fractions": (fractions, "heaped", None),
    "fractions to two places": (lambda rng, z: fractions(rng, z).round(2), None, None),
}


@pytest.mark.filterwarnings("ignore:[1-4] of 400 samples are flagged. a spike")  # By chance.
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_read_and_keeps_its_level(kind, rng):
    record, cells, resolution = KINDS[kind]
    result = mt.modetest(record(rng, rng.normal(size=(3000, 400))), **QUICK)
    assert np.isfinite(result.pvalue).all()
    # A true level of 0.05 passes 99 times in 100, and one of 0.10 about 5 times.
    assert np.mean(result.pvalue <= 0.05) <= 0.075
    if cells:
        assert np.mean(result.cells == cells) > 0.75
    if resolution:
        assert np.median(result.resolution) == pytest.approx(resolution, rel=0.01)


@pytest.mark.parametrize("kind", ["log of ms", "inches as cm", "difference", "ages"])
def test_real_modes_survive_the_recording(kind, rng):
    record = KINDS[kind][0]
    found = mt.select_modes(record(rng, oracles.two_clusters(rng, 3000)), alpha=0.01, rng=0)
    low, high = record(rng, np.array([[-0.6, 3.4], [0.6, 4.6]]))
    assert found.n_modes == 2 and np.all((low <= found.modes) & (found.modes <= high))
    np.testing.assert_allclose(found.shares, 0.5, atol=0.08)
    assert "finer modes cannot be seen" in repr(found)


def test_heaping_is_reported(rng):
    result = mt.modetest(KINDS["ages"][0](rng, rng.normal(size=3000)), **QUICK)
    assert result.status == "heaped: tested in cells of 5" and "are heaped" in repr(result)


def excess_mass_of_cells(edges, counts, k):
    """By trying every choice of cells at every level where two choices tie."""
    best = {}
    for chosen in itertools.product([0, 1], repeat=len(counts)):
        runs = np.sum(np.diff(chosen, prepend=0) == 1)
        best.setdefault(runs, []).append((np.dot(chosen, counts), np.dot(chosen, np.diff(edges))))
    fewer, more = (np.concatenate([best[j] for j in best if j <= most]) for most in (k, k + 1))
    rises, runs = (fewer[:, None] - fewer).reshape(-1, 2).T
    levels = np.unique(rises[runs > 1e-9] / runs[runs > 1e-9])
    levels = levels[levels > 0, None]
    totals = [(lines[:, 0] - levels * lines[:, 1]).max(1) for lines in (fewer, more)]
    return (totals[1] - totals[0]).max() / np.sum(counts)


@every_backend
@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("size", [1, 10**6])
def test_the_statistic_is_that_of_the_cells(size, k, backend, rng):
    edges = np.cumsum(rng.uniform(0.3, 2, 9))
    counts = rng.integers(1, 8, (8, 12)) * (rng.random((8, 12)) < 0.85) * size
    result = mt.modetest(k=k, edges=edges, counts=counts, n_resamples=9, backend=backend, rng=0)
    expected = [excess_mass_of_cells(edges, column, k) for column in counts.T]
    np.testing.assert_allclose(result.statistic, expected, atol=1e-11)
    assert max(expected) > 0.05


@pytest.mark.parametrize("method", ["acr", "robust", "adaptive", "dip"])
def test_back_ends_agree_on_cells(method, rng):
    z = oracles.two_clusters(rng, 60, 2.5)
    samples = [z.round(1), np.log(to(0.3, z) + 4)]
    options = {"method": method, "n_resamples": 99, "rng": 0}
    full = mt.modetest(samples, keep_null=True, **options)
    for backend in oracles.BACKENDS:
        found = mt.modetest(samples, backend=backend, **options)
        assert found.pvalue.tolist() == full.pvalue.tolist()
        np.testing.assert_allclose(found.statistic, full.statistic, rtol=1e-6)


def test_resamples_of_counts_and_of_values_have_one_law(rng):
    """A sample is kept as counts from 16,385 values."""
    x = to(0.05, rng.normal(size=16_385))
    options = {"calibration": "uniform", "n_resamples": 400, "keep_null": True, "rng": 0}
    x[0] = x[1]
    counted, drawn = (mt.modetest(sample, **options).null_distribution for sample in (x, x[1:]))
    assert stats.ks_2samp(counted, drawn).pvalue > 0.001


@pytest.mark.parametrize(
    ("values", "counts", "modes"),
    [
        (np.arange(4), [400, 10, 10, 400], [0, 3]),
        (np.arange(4), [400, 0, 0, 400], [0, 3]),
        (np.arange(5), [100, 20, 100, 20, 100], [0, 2, 4]),
    ],
)
def test_few_cells(values, counts, modes):
    np.testing.assert_allclose(mt.select_modes(values, counts=counts, rng=0).modes, modes, atol=0.1)


@pytest.mark.parametrize("base", [2, 10])
def test_a_bell_over_growing_buckets(base):
    bell = [5, 20, 60, 100, 60, 20, 5]
    assert mt.select_modes(base ** np.arange(7), counts=bell, rng=0).n_modes == 1
    assert mt.select_modes(edges=base ** np.arange(8), counts=bell, rng=0).n_modes == 1


def huge(rng, distance):
    edges = np.linspace(-4, 7, 61)
    chances = np.diff(stats.norm.cdf(edges) + stats.norm.cdf(edges, distance))
    return {"edges": edges, "counts": rng.multinomial(10**9, chances / chances.sum())}


@pytest.mark.parametrize("method", oracles.METHODS)
def test_a_billion_counts(method, rng):
    two, one = (mt.modetest(**huge(rng, apart), method=method, **QUICK) for apart in (3, 1))
    assert (two.n, two.cells, two.pvalue) == (10**9, "binned", 0.01)
    assert one.pvalue > 0.05


def test_a_billion_counts_are_placed_and_drawn(rng, pyplot):
    histogram = huge(rng, 3)
    for placement in "auto", "mass":
        found = mt.select_modes(**histogram, placement=placement, rng=0)
        np.testing.assert_allclose(found.modes, [0.04, 2.96], atol=0.15)
        np.testing.assert_allclose(found.shares, 0.5, atol=0.02)
    bars = found.plot().patches
    assert sum(bar.get_height() * bar.get_width() for bar in bars) == pytest.approx(1)


def test_measures_of_counts_equal_those_of_the_values(rng):
    x = to(0.25, oracles.two_clusters(rng, 20_000, 3))
    values, counts = np.unique(x, return_counts=True)
    assert mt.excess_mass(values, 2, counts=counts) == pytest.approx(mt.excess_mass(x, 2))
    assert mt.critical_bandwidth(values, counts=counts) == pytest.approx(mt.critical_bandwidth(x))
    assert mt.count_modes(values, 0.5, counts=counts) == 2
    counted = mt.sizer(values, rule=1, counts=counts)
    np.testing.assert_array_equal(counted.codes, mt.sizer(x, rule=1).codes)
    curves = mt.excess_mass_curves(values, levels=[0.1], counts=counts).curves
    np.testing.assert_allclose(curves, mt.excess_mass_curves(x, levels=[0.1]).curves)
    assert mt.modetest(values, 2, counts=counts, rng=0).pvalue == mt.modetest(x, 2, rng=0).pvalue


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [1, 2, 3], "counts": [12.5, 50, 37.5]}, "needs the sample size"),
        ({"edges": [0, 1, 2], "counts": [1, 2, 3]}, "one more entry"),
        ({"edges": [0, 2, 1, 3], "counts": [1, 2, 3]}, "must increase"),
        ({"edges": [0, 1, 2, np.inf], "counts": [1, 2, 3]}, "close an open bin"),
        ({"edges": [0, 1, 2, 3]}, "need counts"),
        ({"x": [5, 6, 7], "edges": [0, 1, 2, 3], "counts": [1, 2, 3]}, "leave x out"),
        ({"edges": [0, 1, 2, 3], "counts": [1, 2, 3], "resolution": 1}, "leave resolution out"),
        ({"x": [1, 2, 3], "counts": [10**8] * 3, "n_jitters": 1}, "leave that out"),
    ],
)
def test_bad_histograms(arguments, message):
    with pytest.raises(ValueError, match=message):
        mt.modetest(**arguments)


def test_edges_on_the_command_line(cli):
    expected = mt.modetest(edges=[0, 1, 2, 4, 8], counts=[30, 5, 9, 90], rng=0)
    sides = "low,high,n\n0,1,30\n1,2,5\n2,4,9\n4,8,90\n"
    for content, edges in [
        (sides, ["low", "high"]),
        (sides, ["0", "1", "2", "4", "8"]),
        ("edge,n\n0,30\n1,5\n2,9\n4,90\n8,\n", ["edge"]),
    ]:
        result = cli(content, "--counts", "n", "--edges", *edges)
        assert (result["statistic"], result["pvalue"]) == (expected.statistic, expected.pvalue)
    assert "no count" in cli(sides, "--counts", "n", "--edges", "low")
    assert "do not meet" in cli(sides, "--counts", "n", "--edges", "high", "low")


@spiky
@pytest.mark.parametrize("step", [0, 0.01])
def test_a_ceiling_is_one_mode(step, rng):
    x = 0.8 + 0.12 * rng.normal(size=(2000, 40))
    x = np.minimum(to(step, x) if step else x, 1)
    found = mt.select_modes(x, **QUICK)
    assert np.mean(found.n_modes == 2) >= 0.85
    np.testing.assert_allclose(found.modes[found.n_modes == 2, 1], 1, atol=step / 2)
    assert np.mean(mt.select_modes(x, spikes="exclude", **QUICK).n_modes == 1) >= 0.85


@spiky
def test_spikes_are_named_cut_off_and_drawn(rng, pyplot):
    x = np.clip(rng.normal(size=3000), -1.5, 1.5)
    found = mt.select_modes(x, alpha=0.01, rng=0)
    assert found.modes[[0, 2]].tolist() == [-1.5, 1.5] and "2 spikes at -1.5, 1.5" in repr(found)
    np.testing.assert_allclose(found.shares, np.bincount(found.assign(x)) / len(x))
    assert found.shares[0] == pytest.approx(np.mean(x == -1.5))
    assert "spikes" in found.plot().get_legend_handles_labels()[1]
    by_spikes = mt.modetest(x, 2, rng=0)
    assert by_spikes.pvalue < 1e-9 and by_spikes.plot()[0].has_data()
    table = mt.screen([x], rng=0).locate()
    assert table["excess_mass"][0] == pytest.approx(found.shares.min())
    assert mt.select_modes(x, min_mass=0.1, rng=0).n_modes == 1


@spiky
def test_a_spike_on_the_mode_adds_none(rng):
    x = to(0.005, rng.normal(0, 0.5, (1000, 60))) * (rng.random((1000, 60)) > 0.06)
    result = mt.modetest(x, **QUICK)
    assert (result.spike_value == 0).all()
    assert np.mean(result.pvalue <= 0.05) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 60)


def test_normalised_counts_are_sent_back(rng):
    depth = rng.lognormal(0, 0.2, 700)
    with pytest.warns(mt.ModeTestWarning, match="Normalised counts .* test those raw"):
        mt.modetest(np.log1p(3 * rng.poisson(0.7 * depth) / depth), **QUICK)


def test_a_study_says_which_cells_are_older(tmp_path):
    def study():
        models = {"rounded": lambda size, rng: rng.normal(size=size).round(1), "plain": "M4"}
        options = {"replications": 5, "n_resamples": 19, "rng": 0, "checkpoint": tmp_path / "a"}
        return mt.simulation.rejection_rates(models, 50, **options)

    fresh = study()
    assert study().older == [] and "older" not in repr(fresh)
    for path in (tmp_path / "a").glob("cell-*.json"):
        stored = json.loads(path.read_text())
        del stored["revision"]
        path.write_text(json.dumps(stored))
    with pytest.warns(mt.ModeTestWarning, match="1 cell came from an older release"):
        resumed = study()
    assert list(resumed) == list(fresh) and len(resumed.older) == 2
    assert "2 cells came from an older release" in repr(resumed)
    for path in (tmp_path / "a").glob("cell-*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"revision": 2}))
    with pytest.warns(mt.ModeTestWarning, match="1 cell came from an older release"):
        resumed = study()
    assert list(resumed) == list(fresh) and [key[0] for key in resumed.older] == ["rounded"]


def test_the_quick_look_agrees_with_the_full_reading(rng):
    z = rng.normal(size=(600, 150))
    x = to(rng.choice([0.01, 0.1, 0.5, 1, 2], (600, 1)), z + 50)
    x[::3] = heaped(rng, 40 + 10 * z[::3], [1, 5], [0.85, 0.15])
    x[::7, :9] = 50
    x[::5, 100:] = np.nan
    ordered = np.sort(x)
    plain = find_simple_rounding(ordered, first_of_value(ordered, near=True))
    assert 0.5 < plain.is_simple.mean() < 0.9
    for row in np.flatnonzero(plain.is_simple):
        cells, spikes = read_ties(FrequencyTable.of(ordered[row][~np.isnan(ordered[row])]), None)
        assert len(spikes.values) == 0
        grid = cells.cell_grid
        np.testing.assert_allclose(grid.units, plain.step[row])
        assert (grid.starts - plain.commonest[row]) / plain.step[row] % 1 == pytest.approx(0.5)


LUMPY = {
    "heaped": lambda rng, z: heaped(rng, 40 + 10 * z, [1, 5], [0.8, 0.2]),
    "blurred": lambda rng, z: np.round(1.5 * np.round(40 * z)),
    "fractions": lambda rng, z: to(0.01, rng.binomial(30, 0.5, z.shape) / rng.poisson(30, z.shape)),
    "copied": lambda rng, z: to(0.001, z[:, rng.integers(z.shape[1], size=z.shape[1])]),
    "buckets": lambda rng, z: rng.choice([1.0, 2, 3, 5, 10, 20, 50], z.shape),
}


@pytest.mark.parametrize("kind", LUMPY)
def test_lumps_by_chance_are_told_from_real_ones_in_a_batch(kind, rng):
    z = rng.normal(size=(300, 200))
    x = to(rng.choice([0.01, 0.1, 1], (300, 1)), z + 5 * rng.integers(2, size=z.shape))
    x[::5] = LUMPY[kind](rng, z[::5])
    ordered = np.sort(x)
    plain = find_simple_rounding(ordered, first_of_value(ordered, near=True))
    assert np.delete(plain.is_simple, np.s_[::5]).mean() > 0.9
    for row in np.flatnonzero(plain.is_simple):
        grid = read_ties(FrequencyTable.of(ordered[row]), None).cells.cell_grid
        np.testing.assert_allclose(grid.units, plain.step[row])
        assert (grid.starts - plain.commonest[row]) / plain.step[row] % 1 == pytest.approx(0.5)
