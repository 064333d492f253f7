"""The compiled fit of g, against the kernel."""

import numpy as np
import pytest

from modetest_jax._engine.options import Options
from modetest_jax._engine.plan import make_plan
from modetest_jax._runtime.jobs import using
from modetest_jax._samples.sources import as_source
from modetest_jax.calibrations import ACR
from modetest_jax.calibrations._acr_loop import fit_rows
from modetest_jax.simulation import CIRCULAR_MODELS, HARD_SHAPES, MARRON_WAND, MODELS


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


@pytest.mark.parametrize(("n", "g"), [(130, ACR()), (200, ACR(0.3, None))])
def test_and_on_the_circle(n, g, rng):
    spread_out = [model.sample((2, n), rng) for model in CIRCULAR_MODELS.values()]
    x = np.concatenate(spread_out + [rng.vonmises(1, kappa, (2, n)) for kappa in (4, 30, 1e4)])
    block = as_source(x, 1).block(np.arange(len(x)))
    ((_, batch),) = make_plan(Options(period=2 * np.pi)).cleaning.prepare(block).batches()
    expected, _ = g._fit_with_patches(batch, 1)
    table, h = fit_rows(batch, g.varsigma, g.mass_tolerance or np.inf)
    np.testing.assert_allclose(h, expected.bandwidth, rtol=3e-6)  # The kernel's is on a grid.
    for knots, cdf, *wanted in zip(
        *batch.geometry.for_drawing(table), *expected.table, strict=True
    ):
        np.testing.assert_allclose(cdf, np.interp(knots, *wanted), atol=2e-6)
