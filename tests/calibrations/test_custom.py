import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt
from modetest_jax.calibrations import Density, Quantile, Sampler

NORMALS = [
    Density(lambda t, x, k: jnp.exp(-(((t - x.mean()) / x.std()) ** 2) / 2)),
    Quantile(lambda u, x, k: x.mean() + x.std() * jax.scipy.special.ndtri(u)),
    Sampler(lambda key, x, k: x.mean() + x.std() * jax.random.normal(key, x.shape)),
]


def interquartile_range(x, k):
    return x[44] - x[14]


@pytest.mark.parametrize("backend", oracles.BACKENDS)
@pytest.mark.parametrize("calibration", NORMALS, ids=["density", "quantile", "sampler"])
def test_own_calibrations_and_statistics(calibration, backend, rng):
    x = 1000 + 7 * rng.normal(size=60)
    options = {"calibration": calibration, "keep_null": True, "rng": 0, "backend": backend}
    normals = np.sort(rng.normal(size=(60, 3000)), axis=0) * x.std()
    own = mt.modetest(x, statistic=interquartile_range, **options)
    assert own.statistic == pytest.approx(interquartile_range(np.sort(x), 1))
    assert stats.ks_2samp(own.null_distribution, interquartile_range(normals, 1)).pvalue > 0.001
    assert (
        stats.ks_2samp(mt.modetest(x, **options).null_distribution, mt.excess_mass(normals)).pvalue
        > 0.001
    )


@pytest.mark.parametrize(
    "options",
    [{"calibration": c} for c in NORMALS]
    + [{"statistic": lambda x, k: jnp.min(jnp.abs(x - x.mean()))}],
)
def test_own_variants_screen_and_simulate(options, rng):
    x = np.stack([oracles.two_clusters(rng, 60, d) for d in (0, 14)], axis=1)
    assert mt.screen(x, rng=0, **options).pvalue.argmin() == 1
    study = mt.simulation.rejection_rates(
        "M19", 60, {"own": options}, 0.1, replications=20, n_resamples=99, rng=0
    )
    assert study["rate"][0] > 0.5


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"calibration": Density(lambda t, x, k: jnp.sin(t))}, "not a distribution"),
        ({"calibration": Quantile(lambda u, x, k: -u)}, "not a distribution"),
        ({"calibration": Sampler(lambda key, x, k: x.at[3].set(jnp.nan))}, "NaN on a resample"),
        ({"statistic": lambda x, k: jnp.log(x[0])}, "not finite"),
    ],
)
def test_a_broken_variant_gives_no_pvalue(options, status, rng):
    with pytest.warns(mt.ModeTestWarning, match=status):
        assert np.isnan(mt.modetest(rng.normal(size=60), **options).pvalue)
