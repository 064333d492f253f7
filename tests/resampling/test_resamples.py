import numpy as np
import oracles
import pytest
from scipy import integrate, stats

import modetest_jax as mt
from modetest_jax._engine.options import Options
from modetest_jax._excess_mass.choosing import drawer
from modetest_jax._resampling.streams import splitmix
from modetest_jax._runtime.jobs import using
from modetest_jax.calibrations import ACR

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("backend", oracles.BACKENDS)
def test_resamples_follow_g(backend):
    x, support = mt.datasets.load("galaxies"), (15000, 30000)
    batch = Options(x, support=support).one_sample()
    draw = drawer(ACR()._fit(batch, 1).table, batch)
    streams = splitmix(np.array([7], np.uint64), np.arange(500))
    with using(backend):
        rows = np.asarray(draw(np.zeros(500, np.intp), streams))
    assert np.all(np.diff(rows) >= 0)
    g, grid = mt.null_density(x, support=support), np.linspace(-5e3, 5e4, 20_001)
    exact = integrate.cumulative_trapezoid(g.pdf(grid), grid, initial=0)
    u = np.interp(batch.in_data_units(rows[:, : len(x)]), grid, exact)
    assert stats.kstest(u.ravel(), "uniform").pvalue > 0.001
    assert stats.kstest(u[:, 20], stats.beta(21, len(x) - 20).cdf).pvalue > 0.001
