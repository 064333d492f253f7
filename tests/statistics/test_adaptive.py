import numpy as np
from scipy import stats

import modetest_jax as mt


def test_the_adaptive_test_finds_a_small_distant_mode():
    study = mt.simulation.rejection_rates(
        ["M13", "M4"], 200, ["acr", "adaptive"], 0.05, replications=200, n_resamples=199, rng=0
    )
    acr_power, power, _, level = study["rate"]
    assert acr_power < 0.4 and power > 0.8
    assert abs(level - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 200)


def test_the_adaptive_test_keeps_its_level_under_heavy_tails():
    study = mt.simulation.rejection_rates(
        stats.cauchy(), 200, "adaptive", 0.05, replications=200, n_resamples=99, rng=0
    )
    assert study["rate"][0] < 0.05
