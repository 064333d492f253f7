"""Rules that hold for every tied sample, checked on seeded ones of many kinds."""

import hard_samples as hard
import numpy as np
import pytest
from hard_samples import heaped, to

import modetest_jax as mt

pytestmark = pytest.mark.filterwarnings("ignore::modetest_jax.ModeTestWarning")


def on_a_step(rng):
    """Whole numbers of steps: plain, heaped, rough, copied, spiked or mostly coarser."""
    n, width = int(rng.choice([30, 200, 1000])), rng.choice([1, 3, 10, 40])
    x = width * (
        rng.standard_gamma(rng.choice([2, 20]), n) / 2 + 4 * (rng.random(n) < rng.random())
    )
    kind = rng.integers(6)
    if kind == 1:
        x = heaped(rng, x, [1, *rng.choice([2, 5, 10, 25], 2)], rng.dirichlet([2, 2, 2]))
    elif kind == 2:
        x = rng.choice(x[:40], n, p=rng.dirichlet(np.ones(len(x[:40]))))
    elif kind == 3:
        x = np.repeat(x[: n // 3], 3)
    elif kind == 4:
        x[: n // 5] = x[0]
    elif kind == 5:
        x = np.where(rng.random(n) < rng.uniform(0.85, 1), to(rng.choice([2.54, 5, 10]), x), x)
    return np.round(x)


def on_no_step(rng):
    n = int(rng.choice([30, 200, 1000]))
    depth, values = 1 + rng.poisson(30, n), rng.normal(size=rng.integers(3, 30))
    return [
        np.log1p(rng.poisson(rng.choice([1, 6, 50]), n)),
        rng.binomial(depth, 0.4) / depth,
        rng.choice(values, n),
        to(1, 2.54 * to(1, rng.normal(69, 3, n))),
        heaped(rng, rng.normal(size=n), [0.01, 0.1], [0.5, 0.5]),
    ][rng.integers(5)]


def drawn(make, count):
    samples = (make(np.random.default_rng(seed)) for seed in range(count))
    return [x for x in samples if len(np.unique(x)) >= 3]


STEPPED = drawn(on_a_step, 300)
TIED = STEPPED + drawn(on_no_step, 200)


def read(samples):
    return mt.modetest(samples, n_resamples=1, rng=0)


@pytest.fixture(scope="module")
def plain():
    return read(TIED)


def test_three_distinct_values_get_an_answer():
    assert np.isfinite(read(TIED).pvalue).all()


def test_no_guessed_cell_is_wide():
    result = read(STEPPED)
    guessed = (result.cells == "heaped") & (result.spike_share == 0)
    quartiles = [np.quantile(x, [0.25, 0.75], method="inverted_cdf") for x in STEPPED]
    assert guessed.sum() > 30
    # The cap is on the values as tested, and thinning or mirroring can move a quartile by a step.
    assert (result.resolution <= 0.6 * (np.ptp(quartiles, axis=1) + 1))[guessed].all()


def test_rounding_is_claimed_only_for_values_on_the_step():
    result = read(STEPPED)
    rows = np.flatnonzero((result.cells == "rounded") & (result.spike_share == 0))
    assert np.sum(result.resolution[rows] > 1.5) > 3
    for row in rows:
        x, step = STEPPED[row], result.resolution[row]
        turns = np.exp(2j * np.pi * x / step)
        misses = np.abs(np.angle(turns / turns.mean())) / (2 * np.pi) * step
        assert np.mean(misses <= (0.5 if step % 1 == 0 else 1)) >= 0.93, row


@pytest.mark.parametrize(("shift", "scale"), [(1234.5, 1), (0, 0.0731), (0, -1), (3, -2.54)])
def test_units_and_direction_change_nothing(shift, scale, plain):
    moved = read([shift + scale * x for x in TIED])
    assert plain.cells.tolist() == moved.cells.tolist()
    np.testing.assert_allclose(moved.resolution, abs(scale) * plain.resolution, rtol=1e-6)
    np.testing.assert_allclose(moved.statistic, plain.statistic, rtol=1e-6, atol=1e-9)


def ages(rng):
    return heaped(rng, rng.normal(45, 12, 4000), [1, 5], [0.6, 0.4])


@pytest.mark.parametrize("peak", [28, 37, 62])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_peak_between_heaps_is_named(peak, sign, rng):
    x = sign * np.append(ages(rng), np.full(90, peak))
    found = mt.find_modes(x, rng=0)
    assert (found.n_modes, found.possible.tolist()) == (1, [sign * peak])
    assert f"suggested but not shown, at {sign * peak}" in repr(found)
    for result in mt.modetest(x, rng=0), mt.select_modes(x, rng=0):
        assert result.status.endswith(f"cells of 5; the cells may hide peaks at {sign * peak}")


def test_the_heaps_themselves_are_not_named(rng):
    found = mt.find_modes([ages(rng) for _ in range(30)], rng=0)
    assert not any("hide" in status for status in found.status)


def test_tight_clusters_are_counted_or_named(rng, pyplot):
    x = hard.tight_clusters(rng)
    found = mt.find_modes(x, rng=0)
    np.testing.assert_allclose(
        np.union1d(found.modes, found.possible), range(0, 500, 100), atol=0.1
    )
    assert (
        sum(bar.get_height() > 0 for bar in found.plot().containers[0])
        <= 10
        < len(found.plot().containers[0])
    )
    assert "may hide peaks" in mt.modetest(x, rng=0).status
    assert mt.modetest(to(1, 3 * rng.normal(size=1000)) + rng.normal(0, 1e-9, 1000)).status == "ok"


def test_heaps_that_no_cell_may_cover_are_a_doubt():
    counts = [
        10350,
        7880,
        3678,
        1724,
        759,
        1247,
        189,
        275,
        45,
        163,
        7,
        246,
        11,
        7,
        40,
        3,
        4,
        24,
        1,
        14,
    ]
    result = mt.modetest(np.arange(20), counts=counts, rng=0)
    assert result.resolution == 1 and "favourite values may count as modes" in result.status


@pytest.mark.parametrize("make", hard.ONE_MODE, ids=lambda make: make.__name__)
def test_recording_makes_no_modes(make):
    samples = [make(np.random.default_rng(seed)) for seed in range(20)]
    assert np.mean(mt.find_modes(samples, rng=0).n_modes == 1) >= 0.9


def test_schooling_keeps_its_peaks(rng):
    found = mt.find_modes(hard.years_of_schooling(rng), rng=0)
    np.testing.assert_allclose(found.modes, [12, 16], atol=0.5)


def test_a_spike_keeps_its_share_among_copies(rng):
    x = rng.permutation(np.append(np.tile(rng.normal(6, 1, 150), 4), np.zeros(200)))
    found = mt.find_modes(x, rng=0)
    assert "150 independent" in found.status
    np.testing.assert_allclose(found.shares, [0.25, 0.75])
