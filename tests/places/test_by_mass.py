import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt
from modetest_jax.simulation import HARD_SHAPES, MODELS

both = pytest.mark.parametrize("placement", ["mass", "auto"])


@pytest.fixture
def with_outlier(rng):
    return np.append(oracles.two_clusters(rng, 1000, 6), 40)


@pytest.mark.parametrize("far", [40, -1e3, 1e12, 9.97e36])
def test_an_outlier_is_no_mode(far, with_outlier):
    x = np.append(with_outlier[:-1], far)
    found = mt.select_modes(x, rng=0)
    assert found.placement == "mass" and "by mass" in repr(found)
    np.testing.assert_allclose(found.modes, [0, 6], atol=0.3)
    np.testing.assert_allclose(found.antimodes, [3], atol=0.4)
    np.testing.assert_allclose(found.mode_density, stats.norm.pdf(0) / 2, rtol=0.2)
    np.testing.assert_allclose(found.shares, np.bincount(found.assign(x)) / len(x))
    np.testing.assert_allclose(found.shares, 0.5, atol=0.01)
    assert found.bandwidth == mt.critical_bandwidth(x, 2)


def test_the_papers_places_are_kept_with_a_warning(with_outlier):
    with pytest.warns(mt.ModeTestWarning, match="misplaces the modes, .*placement='auto'"):
        found = mt.locate_modes(with_outlier, 2)
    assert found.placement == "critical-bandwidth" and found.modes[1] == pytest.approx(40)
    with pytest.warns(mt.ModeTestWarning, match="in 1 of 2 samples"):
        mt.locate_modes([with_outlier, with_outlier[:-1]], 2)


@pytest.mark.parametrize(
    ("name", "k"), [("stamps", 4), ("galaxies", 3), ("acidity", 2), ("faithful_eruptions", 2)]
)
def test_auto_keeps_sound_places(name, k):
    x = mt.datasets.load(name)
    found = mt.locate_modes(x, k, placement="auto")
    assert found.placement == "critical-bandwidth"
    assert found.modes.tolist() == mt.locate_modes(x, k).modes.tolist()


@both
@pytest.mark.parametrize(
    ("name", "limits"),
    [("three-scales", [0.1, 0.4, 6]), ("lognormal", [0.4]), ("pair-with-outliers", [1, 1])],
)
def test_hard_shapes(name, limits, placement, rng):
    model = HARD_SHAPES[name]
    found = mt.locate_modes(model.sample((500, 60), rng), len(limits), placement=placement)
    assert (abs(found.modes - model.modes) <= limits).all(1).mean() >= 0.95


def test_auto_keeps_a_rare_cluster(rng):
    found = mt.locate_modes(MODELS["M13"].sample((200, 60), rng), 2, placement="auto")
    assert (abs(found.modes - MODELS["M13"].modes) <= [0.14, 0.02]).all(1).mean() >= 0.95


@both
@pytest.mark.parametrize("kind", ["whole", "logs of counts", "spike", "long"])
def test_ties_and_long_samples(kind, placement, with_outlier, rng):
    x, modes, reach = {
        "whole": (with_outlier.round(), [0, 6], 0.3),
        "logs of counts": (
            np.log1p(np.append(rng.poisson([8, 60], (400, 2)), 10**7)),
            np.log1p([8, 60]),
            0.15,
        ),
        "spike": (np.append(np.maximum(with_outlier, 2.5), -90), [2.5, 6], 0.3),
        "long": (np.append(oracles.two_clusters(rng, 8000, 6), 500), [0, 6], 0.15),
    }[kind]
    np.testing.assert_allclose(mt.locate_modes(x, 2, placement=placement).modes, modes, atol=reach)


def test_a_support_leaves_other_modes_out(rng):
    x = rng.normal(size=900) + np.repeat([0, 10, 20, 20, 20], 180)
    found = mt.locate_modes(x, 2, support=(-5, 15), placement="mass")
    np.testing.assert_allclose(found.modes, [0, 10], atol=0.5)


@both
def test_batches_and_units_change_nothing(placement, with_outlier, rng):
    samples = [with_outlier, rng.lognormal(size=900), with_outlier.round(1), rng.normal(size=30)]
    batch = mt.locate_modes(samples, 2, placement=placement)
    for row, x in enumerate(samples):
        single = mt.locate_modes(x, 2, placement=placement)
        assert single.placement == batch.placement[row]
        np.testing.assert_allclose(single.modes, batch.modes[row], rtol=1e-9)
    for scale, shift in (1e-100, 0), (1e100, 0), (1, 1e6):
        moved = mt.locate_modes(with_outlier * scale + shift, 2, placement=placement)
        np.testing.assert_allclose((moved.modes - shift) / scale, batch.modes[0], atol=1e-3)


@both
def test_tiny_and_tied_samples_get_ordered_places(placement, rng):
    for k in 1, 2, 3:
        samples = [np.append(rng.integers(0, 6, n), np.arange(k + 1)) for n in range(30)]
        samples += [rng.standard_cauchy(n) for n in range(k + 1, 30)]
        found = mt.locate_modes(samples, k, placement=placement)
        assert np.isfinite(found.modes[:, 0]).all()
        assert not (found.antimodes < found.modes[:, :-1]).any()
        assert not (found.antimodes > found.modes[:, 1:]).any()
        np.testing.assert_allclose(np.nansum(found.shares, axis=1), 1)


def test_an_outlier_does_not_squash_a_plot(with_outlier, pyplot):
    x = np.append(with_outlier[:-1], 1e6)
    for result in mt.select_modes(x, rng=0), mt.modetest(x, n_resamples=19, rng=0):
        ax = np.ravel(result.plot())[0]
        assert ax.get_xlim()[1] < 12
        assert sum(bar.get_height() > 0 for bar in ax.patches) > 40
        assert "data (1 value beyond the view)" in ax.get_legend_handles_labels()[1]
    points, heights = mt.select_modes(x, rng=0).plot().lines[0].get_data()
    truth = (stats.norm.pdf(points) + stats.norm.pdf(points, 6)) / 2
    assert np.abs(heights - truth).max() < 0.04


def test_a_bad_placement_names_the_good_ones():
    with pytest.raises(ValueError, match="placement must be one of 'auto', 'mass'"):
        mt.select_modes([1, 2, 3, 4], placement="string")
