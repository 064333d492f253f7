from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax import functional as f


@pytest.fixture
def samples(rng):
    return np.stack([oracles.two_clusters(rng, 30, d) for d in (0, 3, 5)])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("critical_bandwidth", {"k": 2}),
        ("critical_bandwidth", {"support": (-0.5, 3.0)}),
        ("excess_mass", {"k": 1}),
        ("excess_mass", {"k": 2}),
        ("excess_mass", {"approximate": True}),
    ],
    ids=str,
)
def test_values_and_gradients_under_jit_and_vmap(name, options, samples):
    public = partial(getattr(mt, name), axis=-1, **options)
    with jax.enable_x64(True):
        both = jax.jit(jax.vmap(jax.value_and_grad(partial(getattr(f, name), **options))))
        values, gradients = map(np.asarray, both(samples))
    steps = 1e-6 * np.eye(30)
    differences = (public(samples[:, None] + steps) - public(samples[:, None] - steps)) / 2e-6
    np.testing.assert_allclose(values, public(samples), rtol=1e-8)
    np.testing.assert_allclose(gradients, differences, atol=1e-5)
    assert np.abs(gradients).max() > 0.01


def test_the_callers_precision_is_followed(samples):
    x = jnp.asarray(samples[1], jnp.float32)
    for name in ("critical_bandwidth", "excess_mass"):
        value = jax.jit(getattr(f, name))(x)
        assert value.dtype == jnp.float32
        assert float(value) == pytest.approx(getattr(mt, name)(samples[1]), rel=1e-4)
    widths = jnp.array([0.01, 0.3, 3])
    counts = jax.jit(jax.vmap(partial(f.count_modes, x)))(widths)
    assert counts.tolist() == [len(oracles.modes(samples[1], float(h))) for h in widths]
    np.testing.assert_allclose(
        f.kde(x, 0.5, widths), oracles.kde(samples[1], 0.5, widths), rtol=1e-5
    )


def test_bad_input(samples):
    assert jnp.isnan(jax.jit(f.excess_mass)(jnp.asarray(samples[0]).at[0].set(jnp.nan)))
    with pytest.raises(ValueError, match="1-D"):
        f.excess_mass(samples)
    with pytest.raises(ValueError, match="positive integer"):
        f.critical_bandwidth(samples[0], 0)
