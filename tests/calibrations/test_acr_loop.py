"""The compiled fit of g, against the kernel."""

import numpy as np
import pytest

from modetest_jax._engine.options import Options
from modetest_jax._engine.plan import make_plan
from modetest_jax._runtime.jobs import using
from modetest_jax._samples.sources import as_source
from modetest_jax.calibrations import ACR
from modetest_jax.calibrations._acr_loop import fit_rows
from modetest_jax.simulation import HARD_SHAPES, MARRON_WAND, MODELS


@pytest.mark.parametrize(("n", "g"), [(8, ACR()), (200, ACR()), (900, ACR(0.3, None))])
def test_it_gives_the_same_tables_and_seldom_gives_up(n, g, rng):
    models = [*MODELS.values(), *MARRON_WAND.values(), *HARD_SHAPES.values()]
    x = np.concatenate([model.sample((4, n), rng) for model in models])
    block = as_source(x, 1).block(np.arange(len(x)))
    ((_, batch),) = make_plan(Options()).cleaning.prepare(block).batches()
    expected, _ = g._fit_with_patches(batch, 1)
    table, h = fit_rows(batch, g.varsigma, g.mass_tolerance or np.inf)
    done = ~np.isnan(h)
    assert done.mean() > 0.97
    np.testing.assert_allclose(h[done], expected.bandwidth[done], rtol=1e-8)
    np.testing.assert_allclose(table.knots[done], expected.table.knots[done, :512], atol=1e-7)
    np.testing.assert_allclose(table.cdf[done], expected.table.cdf[done, :512], atol=2e-6)
    with using("numba"):
        np.testing.assert_allclose(g._fit(batch, 1).bandwidth, expected.bandwidth, rtol=1e-8)
