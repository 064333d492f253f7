"""The shortcuts in the Numba loops, against versions that take none."""

import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt
from modetest_jax._excess_mass.forms import CellRows
from modetest_jax._excess_mass.numba import scoring, written_out
from modetest_jax._resampling.streams import splitmix


def statistics(x, k, at):
    at = np.atleast_1d(at)
    rows = np.tile(np.sort(x) / np.ptp(x), (len(at), 1))
    tests = scoring.Tests(np.full(len(at), len(x)), k, rows)
    return scoring.scores(tests, np.arange(len(at)), at)


def lumpy(rng, n):
    """Clusters of any size, spread and shape, so that D takes every value from 0 to n / 2."""
    shapes = rng.normal, rng.uniform, rng.standard_cauchy, lambda size: np.linspace(0, 1, size)
    sizes = rng.multinomial(n, rng.dirichlet(np.ones(rng.integers(1, 8))))
    x = np.concatenate(
        [rng.normal() * 3 + np.exp(rng.normal()) * rng.choice(shapes)(size=size) for size in sizes]
    )
    return x.round(2) if rng.random() < 0.3 else x


@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_thinning_keeps_the_brute_force_value_and_its_side(k, rng):
    for n in (15, 16, 17, 18, 33, 64, 65, 66, 81, 130):
        for _ in range(4):
            x = lumpy(rng, n)
            expected = oracles.excess_mass(x, k)
            assert statistics(x, k, np.nan)[0] == pytest.approx(expected, abs=1e-10)
            at = np.append(expected + np.array([-1e-9, 1e-9]), np.arange(-1.001, n) / n)
            assert np.array_equal(statistics(x, k, at) >= at, expected >= at)


def test_the_string_agrees_with_the_search_over_levels(rng):
    samples = [lumpy(rng, n) for n in rng.integers(600, 1025, 32)]
    samples[0] = oracles.two_clusters(rng, 1000, 30)  # D is past the longest reach.
    samples[1] = stats.norm.ppf((np.arange(700) + rng.random(700)) / 700)  # D is under the guess.
    for k in (1, 2):
        values = mt.excess_mass(samples, k, backend="jax")
        for x, expected in zip(samples, values, strict=True):
            at = np.array([np.nan, expected - 1e-9, expected + 1e-9])
            exact, under, over = statistics(x, k, at)
            assert exact == pytest.approx(expected, abs=1e-11)
            assert under >= at[1] and over < at[2]


@pytest.mark.parametrize("cells", [1, 255, 257, 512, 20_000])
def test_draws_are_the_tables_quantiles_at_sorted_uniforms(cells, rng):
    masses = rng.exponential(size=cells) ** 4 * (np.arange(cells) % 7 < 5)
    cdf = np.append(0, masses.cumsum()) / masses.cumsum()[-1]
    knots = np.sort(rng.normal(size=cells + 1))
    streams = rng.integers(2**64, size=1, dtype=np.uint64)
    for n in (2, 15, 16, 17, 31, 32, 33, 1000):
        words = splitmix(streams, np.arange(n)).view(np.uint32)[: n + 1] & 0x7FFFFFFF
        sums = np.cumsum(-np.log((words + 0.5) / 2**31))
        x = written_out.resamples(
            knots[None], cdf[None], np.array([n]), np.array([0]), streams, n + 3
        )[0]
        np.testing.assert_allclose(np.interp(x[:n], knots, cdf), sums[:n] / sums[n], atol=2e-7)
        assert np.all(np.diff(x) >= 0) and x[-1] == x[n - 1]


def null_tests(x, k, **fields):
    knots, cdf = (np.array([part]) for part in mt.null_density(x, k)._table)
    return scoring.Tests(np.array([len(x)]), k, knots, cdf, has_k_modes=True, **fields)


def assert_sides_are_right(tests, count, rng):
    streams, which = rng.integers(2**64, size=count, dtype=np.uint64), np.zeros(count, np.intp)
    exact = scoring.scores(tests, which, np.full(count, np.nan), streams)
    for factor in (0.5, 0.9, 0.99, 1 - 1e-9, 1 + 1e-9, 1.01, 1.1, 1.5, 2.5, 5):
        at = exact * factor
        assert np.all((scoring.scores(tests, which, at, streams) >= at) == (factor < 1))


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("n", [17, 200, 1000])
def test_kuipers_distance_puts_no_resample_on_the_wrong_side(n, k, rng):
    for x in rng.uniform(size=n), rng.standard_cauchy(n), lumpy(rng, n):
        assert_sides_are_right(null_tests(x, k), 200, rng)
    cell_grid = {"starts": np.array([[0.003]]), "units": np.array([[0.01]])}
    assert_sides_are_right(null_tests(rng.uniform(size=n), k, **cell_grid), 200, rng)


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("n", [8192, 20_011, 200_031])
def test_nor_does_a_look_at_every_mth_value(n, k, rng):
    knots, cdf = np.array([[[0, 1, 3, 3.5, 9]], [[0, 0.3, 0.5, 0.9, 1]]])
    for table in (knots, cdf), (knots[:, :2].copy(), np.array([[0.0, 1]])):
        assert_sides_are_right(scoring.Tests(np.array([n]), k, *table), 12, rng)


@pytest.mark.parametrize("unit", [0.002, 0.1, 0.9])
def test_every_way_of_binning_gives_the_same_cells(unit, rng):
    drawn = null_tests(
        rng.standard_t(5, 300), 1, starts=np.array([[0.3]]), units=np.array([[unit]])
    )
    streams, which = rng.integers(2**64, size=50, dtype=np.uint64), np.zeros(50, np.intp)
    exact = np.full(50, np.nan)
    x = written_out.resamples(drawn.values, drawn.cdf, drawn.n, which, streams, 300)
    uneven = {"starts": np.tile([0.3, np.inf], (50, 1)), "units": np.full((50, 2), unit)}
    expected = scoring.scores(scoring.Tests(drawn.n[which], 1, x, **uneven), np.arange(50), exact)
    np.testing.assert_allclose(scoring.scores(drawn, which, exact, streams), expected, atol=1e-12)


@pytest.mark.parametrize("circular", [False, True])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_thinned_cells_keep_the_brute_force_value_and_its_side(k, circular, rng):
    for n in rng.integers(20, 400, 12):
        cells = int(rng.integers(k + 2, 12))
        counts = rng.multinomial(n, rng.dirichlet(np.ones(cells)))
        x = np.repeat(np.arange(cells) + 0.5, counts) / (cells + (not circular))
        unit = 1 / (cells + (not circular))
        # A line is a circle with one endless, empty cell.
        padded = counts if circular else np.append(counts, 0)
        widths = np.append(np.ones(cells), [] if circular else 1e13)
        expected = oracles.circular_cell_excess_mass(padded, widths, k)
        at = np.append(np.nan, expected + np.array([-1e-9, 1e-9]))
        cell_grid = {"starts": np.zeros((3, 1)), "units": np.full((3, 1), unit)}
        tests = scoring.Tests(
            np.full(3, n), k, np.tile(x, (3, 1)), wraps=int(circular), **cell_grid
        )
        exact, under, over = scoring.scores(tests, np.arange(3), at)
        assert exact == pytest.approx(expected, abs=1e-10)
        assert under >= at[1] and over < at[2]


@pytest.mark.parametrize("vast", [1e9, 1e30])
def test_a_vast_empty_cell_does_not_swamp_the_others(vast):
    counts, widths = np.array([[[22.0, 0, 30, 5, 40, 9, 20]], [[1, vast, 1, 1, 1, 1, 1]]])
    cells = CellRows(widths, widths, counts, np.array([7]))
    found = [written_out.maxima(cells, k, np.array([np.nan]))[0] for k in (1, 2, 3)]
    assert found == pytest.approx([22, 8.5, 5.5])  # The far cell, and half a valley's depth.


@pytest.mark.parametrize("fill", [1e20, -9.99e30])
def test_back_ends_agree_on_rounded_data_with_a_fill_value(fill, rng):
    x = np.append(rng.normal(size=(20, 200)).round(1), np.full((20, 4), fill), axis=1)
    numba, jax = (
        mt.modetest(x, 2, axis=1, n_resamples=1, backend=name) for name in ("numba", "jax")
    )
    np.testing.assert_allclose(numba.statistic, jax.statistic, atol=1e-10)
