import numpy as np
import oracles
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import modetest_jax as mt
from modetest_jax._kde import batches


@pytest.mark.parametrize("row", oracles.reference_rows("critical_bandwidths.csv"), ids=str)
def test_matches_the_reference(row):
    x, options = mt.datasets.load(row["dataset"]), {"support": row["support"]}
    h = mt.critical_bandwidth(x, row["k"], **options)
    assert h == pytest.approx(float(row["bandwidth"]), rel=1e-5)
    below, at = mt.count_modes(x, [h * (1 - 1e-5), h], **options)
    assert below > row["k"] >= at


HARD = {
    "cauchy": lambda rng: rng.standard_cauchy(200),
    "outlier": lambda rng: np.append(rng.normal(size=150), 1e7),
    "clusters": lambda rng: rng.normal(size=150) + 1e6 * (np.arange(150) % 3),
    "skewed": lambda rng: np.exp(3 * rng.normal(size=100)),
    "symmetric": lambda rng: np.outer([-1, 1], rng.normal(size=50)).ravel(),
    "rounded": lambda rng: rng.normal(size=200).round(1),
}


@pytest.mark.parametrize("kind", HARD)
@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_hard_samples_match_direct_summation(kind, k, rng):
    x = HARD[kind](rng)
    h = mt.critical_bandwidth(x, k)
    assert len(oracles.modes(x, h * (1 - 1e-4))) > k >= len(oracles.modes(x, h * (1 + 1e-4)))


@pytest.mark.parametrize("support", [(-0.5, 1.0), (0.0, None), (None, -0.3), (-5.0, 5.0)])
def test_a_support_counts_only_the_modes_inside(support, rng):
    x = rng.standard_t(2, size=(150, 12))
    low, high = support[0] if support[0] is not None else -np.inf, support[1] or np.inf
    for column, h in zip(x.T, mt.critical_bandwidth(x, support=support), strict=True):
        found = (
            oracles.modes(column, h * factor, edges=(low, high)) for factor in (0.9999, 1.0001)
        )
        below, above = (np.sum((at >= low) & (at < high)) for at in found)
        assert below > 1 >= above


@pytest.mark.parametrize("k", [1, 2])
def test_a_support_gives_the_first_crossing_though_modes_drift_back_in(k, rng):
    x, support, returns = rng.normal(size=(40, 60)), (-1.0, 1.0), 0
    grid = np.linspace(*support, 400)
    for column, h in zip(x.T, mt.critical_bandwidth(x, k, support=support), strict=True):
        factors = np.concatenate([np.geomspace(0.2, 0.99, 40), np.geomspace(1.00001, 3, 25)])
        rising = np.array([oracles.kde(column, h * factor, grid, 1) > 0 for factor in factors])
        counts = (rising[:, :-1] & ~rising[:, 1:]).sum(1)
        assert counts[:40].min() > k >= counts[40]
        returns += counts[40:].max() > k
    assert returns > 0


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_value_on_an_edge_follows_its_neighbours_pull(mirror):
    def both(x, support, h):
        x, support = mirror * np.array(x), sorted(mirror * np.array(support))
        return mt.count_modes(x, h, support=support), mt.critical_bandwidth(x, support=support)

    assert both([0, 2], (0, 2), 0.01) == (2, pytest.approx(1))
    # The value at 0 is pulled inside, and only the nearer one at -1 pulls it outside.
    inward, outward = [-50, 0, 5, 5.5], [-1, 0, 5, 5.5]
    assert both(inward, (0, 9), 0.01) == (3, pytest.approx(mt.critical_bandwidth(inward[1:])))
    assert both(outward, (0, 9), 0.01) == (2, pytest.approx(0.25))


@pytest.mark.parametrize("kind", HARD)
def test_counts_match_direct_summation(kind, rng):
    x, widths = HARD[kind](rng), np.geomspace(0.011, 30, 7)
    assert mt.count_modes(x, widths).tolist() == [len(oracles.modes(x, h)) for h in widths]


def test_counts_broadcast_and_reach_every_value(rng):
    x = rng.normal(size=(40, 3))
    counts = mt.count_modes(x, [[1e-9], [1e9]])
    assert counts.tolist() == [[40] * 3, [1] * 3]
    assert mt.count_modes([5.0], 1) == 1


def test_two_points_merge_at_half_their_distance():
    assert mt.critical_bandwidth([3, 8]) == pytest.approx(2.5, rel=1e-6)
    x = [1e-20, 2e-20, 0.2, 0.3, 0.5, 0.7, 1]
    assert mt.critical_bandwidth(x, 6) == pytest.approx(5e-21, rel=1e-6)


@pytest.mark.parametrize("outlier", [0, 1e5])
def test_condensing_a_large_sample_changes_nothing(outlier, rng, monkeypatch):
    x = np.append(oracles.two_clusters(rng, 2**15, 3), outlier)
    condensed = [mt.critical_bandwidth(x, k) for k in (1, 3)]
    monkeypatch.setattr(batches, "_CONDENSE_FROM", 2**30)
    np.testing.assert_allclose(condensed, [mt.critical_bandwidth(x, k) for k in (1, 3)], rtol=1e-7)


@given(
    st.lists(st.integers(-1000, 1000), min_size=4, max_size=30),
    st.integers(1, 3),
    st.sampled_from([-2.54, 1e-150, 1e150]),
    st.sampled_from([0, 1.7e9]),
)
def test_the_bandwidth_follows_the_units(x, k, scale, shift):
    assume(len(set(x)) > k)
    moved = mt.critical_bandwidth((np.array(x[::-1]) + shift) * scale, k)
    assert moved / abs(scale) == pytest.approx(mt.critical_bandwidth(x, k), rel=1e-4)
