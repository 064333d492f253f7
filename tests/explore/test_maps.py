import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt


@pytest.fixture
def galaxies():
    return mt.datasets.load("galaxies")


def test_the_tree_holds_the_kdes_modes(galaxies):
    tree = mt.mode_tree(galaxies)
    for h, found in list(zip(tree.bandwidths, tree.modes, strict=True))[::20]:
        np.testing.assert_allclose(found, oracles.modes(galaxies, h), rtol=0, atol=0.01 * h)
    assert sum(len(branch.locations) for branch in tree.branches) == sum(map(len, tree.modes))
    assert tree.critical_bandwidths[3] == pytest.approx(936.049, rel=1e-5)
    for k, branch in enumerate(tree.branches[1:8], 1):
        assert 0.98 < branch.bandwidths[0] / tree.critical_bandwidths[k] <= 1


def test_branches_split_from_their_own_cluster():
    tree = mt.mode_tree([0, 0, 0, 1, 10, 10, 12], bandwidth_range=(0.1, 8))
    ends = [round(branch.locations[-1]) for branch in tree.branches]
    parents = [None if branch.parent is None else ends[branch.parent] for branch in tree.branches]
    assert dict(zip(ends, parents, strict=True)) == {0: None, 10: 0, 12: 10, 1: 0}


def test_the_forest_matches_a_plain_bootstrap(rng):
    x, grid = oracles.two_clusters(rng, 40, 3), np.linspace(-2, 5, 8)
    forest = mt.mode_forest(x, [0.4, 0.9], grid=grid, n_resamples=2000, rng=0)
    for h, shares in zip(forest.bandwidths, forest.shares, strict=True):
        found = [oracles.modes(rng.choice(x, 40), h, 40) for _ in range(600)]
        plain = np.mean([np.isin(grid, np.round(at)) for at in found], axis=0)
        np.testing.assert_allclose(shares, plain, atol=0.08)


@pytest.mark.parametrize("tool", [mt.mode_tree, mt.mode_forest, mt.sizer])
def test_the_three_ways_to_give_bandwidths(tool, galaxies):
    assert tool(galaxies, [900, 700]).bandwidths.tolist() == [700, 900]
    linear = tool(galaxies, bandwidth_range=(500, 900), n_bandwidths=3, scale="linear")
    assert linear.bandwidths.tolist() == [500, 700, 900]
    between = tool(galaxies, mode_range=(1, 3), n_bandwidths=3).bandwidths
    np.testing.assert_allclose(between, np.geomspace(936.049, 3045.92, 3), rtol=1e-5)
    for options, message in [
        ({"bandwidths": [1], "mode_range": (1, 2)}, "only one"),
        ({"bandwidths": [-1]}, "positive"),
        ({"mode_range": (2, 2)}, "wider range"),
    ]:
        with pytest.raises(ValueError, match=message):
            tool(galaxies, **options)
    with pytest.raises(ValueError, match="constant"):
        tool([1, 1, 1])


@pytest.mark.parametrize("rule", [1, 2])
@pytest.mark.parametrize("n", [300, 5000])
def test_sizer_follows_its_definition(rule, n, rng):
    x = oracles.two_clusters(rng, n)
    result = mt.sizer(x, [0.1, 0.5], grid=60, rule=rule)
    for h, codes, slope in zip(result.bandwidths, result.codes, result.slope, strict=True):
        z = (result.grid[:, None] - x) / h
        terms, effective = -z * stats.norm.pdf(z) / h**2, np.exp(-z * z / 2).sum(1)
        blocks = n / effective[effective >= 5].mean() if rule == 2 else 1
        q = stats.norm.ppf((1 + 0.95 ** (1 / blocks)) / 2)
        signs = np.sign(terms.mean(1)) * (np.abs(terms.mean(1)) > q * stats.sem(terms, axis=1))
        np.testing.assert_allclose(slope, terms.mean(1), atol=1e-4)
        assert np.array_equal(codes, np.where(effective < 5, 2, signs))


@pytest.mark.parametrize("rule", [1, 2, 3, 4])
def test_sizer_ignores_units(rule, galaxies):
    plain = mt.sizer(galaxies, rule=rule, rng=0)
    assert plain.codes.shape == (len(plain.bandwidths), len(plain.grid))
    assert plain.codes.dtype.kind == "i"
    for moved in (galaxies * 1e-100, galaxies * 2.54 + 1e6):
        assert np.array_equal(mt.sizer(moved, rule=rule, rng=0).codes, plain.codes)


def test_simultaneous_rules_keep_their_error_rate_on_a_flat_density(rng):
    options = {"bandwidths": [0.02, 0.04], "grid": np.linspace(0.2, 0.8, 60), "n_resamples": 200}
    samples = rng.uniform(size=(200, 500))
    wrong = {
        r: np.array([mt.sizer(x, rule=r, rng=0, **options).codes != 0 for x in samples])
        for r in (1, 3, 4)
    }
    limit = 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200)
    assert wrong[3].any(2).mean() < limit
    assert wrong[4].any((1, 2)).mean() < limit
    assert wrong[1].mean() < limit < wrong[1].any(2).mean()


def test_excess_mass_curves_match_brute_force(galaxies):
    curves, n = mt.excess_mass_curves(galaxies, 2), len(galaxies)
    covers = oracles.shortest_covers(galaxies, 3)[1:, None]
    np.testing.assert_allclose(
        curves.curves, (np.arange(n + 1) / n - curves.levels[:, None] * covers).max(2)
    )
    assert curves.differences[0].max() == pytest.approx(mt.excess_mass(galaxies), rel=0.03)
