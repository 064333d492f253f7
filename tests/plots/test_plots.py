import numpy as np
import oracles
import pytest

import modetest_jax as mt


@pytest.fixture
def galaxies():
    return mt.datasets.load("galaxies")


def test_everything_plots_with_labelled_axes(galaxies, pyplot, rng):
    named = {
        "=1+1": oracles.two_clusters(rng, 60, 9),
        r"$\bad$ <b>": oracles.two_clusters(rng, 60, 9),
    }
    results = [
        mt.modetest(galaxies, rng=0),
        mt.modetest(galaxies, method="SI", keep_null=True, rng=0),
        mt.modetest(named, rng=0),
        mt.select_modes(galaxies, rng=0),
        mt.locate_modes(galaxies, 3),
        mt.mode_tree(galaxies),
        mt.mode_forest(galaxies, n_resamples=20),
        mt.sizer(galaxies),
        mt.excess_mass_curves(galaxies),
        mt.simulation.rejection_rates("M4", 50, replications=20, n_resamples=49),
        mt.screen(named, rng=0),
    ]
    for result in results:
        _, given = pyplot.subplots()
        assert result.plot(given) is given
        for ax in np.ravel(result.plot()):
            assert ax.get_xlabel() and ax.get_ylabel() and ax.has_data()
            ax.figure.canvas.draw()
        pyplot.close("all")
    assert {tick.get_text().split(" (q")[0] for tick in ax.get_yticklabels()} == set(named)
    assert "&lt;b&gt;" in results[-1]._repr_html_()
    assert "<b>" not in results[-1]._repr_html_()


def test_a_plot_replays_the_tests_own_null(galaxies):
    kept = mt.modetest(galaxies, keep_null=True, rng=0).null_distribution
    np.testing.assert_allclose(mt.modetest(galaxies, rng=0)._picture.null_distribution(), kept)
