"""`functional.modetest` and its steps. Each variant takes seconds to compile, so tests share."""

import re
import runpy
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from scipy import stats

import modetest_jax as mt
from modetest_jax import functional as f

KEY = jax.random.key(0)


def keys_for(x):
    return jax.random.split(KEY, len(x))


def assert_agrees(found, x, resamples, **options):
    """With the verb: the same statistics, and p-values that differ by chance alone."""
    expected = mt.modetest(x, axis=1, n_resamples=resamples, rng=0, **options)
    assert found.settled.all()
    np.testing.assert_allclose(found.statistic, expected.statistic, rtol=1e-4)
    mean = (found.pvalue + expected.pvalue) / 2
    z = (found.pvalue - expected.pvalue) / np.sqrt(2 * (mean * (1 - mean) + 1e-3) / resamples)
    assert np.abs(z).max() < 4.5 and abs(z.mean()) < 4 / np.sqrt(len(z))


def test_in_float32_it_agrees_with_the_verb_holds_its_level_and_flags_bad_samples(rng):
    nulls = mt.simulation.MODELS["M4"].sample((1000, 100), rng)
    normal = nulls[0] - nulls[0].mean()
    others = [oracles.two_clusters(rng, 100, distance) for distance in (3, 6, 1e3)]
    others += [rng.standard_cauchy(100), normal * 1e-25, normal * 1e25, normal + 30]
    others += [stats.norm.ppf((np.arange(100) + 0.5) / 100)]
    bad = [np.append(normal[1:], np.nan), np.append(normal[1:], np.inf), 0 * normal]
    tied = [normal.round(1), np.repeat(normal[:50], 2), np.where(normal < -0.2, 0, normal)]
    x = np.vstack([nulls, others, bad, tied]).astype(np.float32)

    found = jax.lax.map(lambda row: f.modetest(*row, n_resamples=199), (keys_for(x), x))
    assert found.pvalue.dtype == found.statistic.dtype == jnp.float32
    assert 0.025 < np.mean(found.pvalue[:1000] <= 0.05) < 0.07
    good = f.PureResult(*(np.asarray(field[900:-6]) for field in found))
    assert_agrees(good, x[900:-6].astype(float), 199, resolution=0)
    assert not found.settled[-6:].any() and np.isnan(found.pvalue[-6:-3]).all()


@pytest.mark.parametrize("options", [{"method": "silverman"}, {"approximate": True}], ids=str)
def test_in_float64_under_vmap_it_agrees_with_the_verb(options, rng):
    x = np.stack([oracles.two_clusters(rng, 60, distance) for distance in np.linspace(0, 6, 40)])
    with jax.enable_x64(True):
        test = jax.vmap(partial(f.modetest, k=2, n_resamples=499, **options))
        assert "callback" not in str(jax.make_jaxpr(test)(keys_for(x), x))
        found = jax.device_get(test(keys_for(x), x))
    assert found.pvalue.dtype == np.float64
    assert_agrees(found, x, 499, k=2, **options)


def test_the_fit_is_the_verbs_and_varsigma_can_be_traced(rng):
    x = oracles.two_clusters(rng, 80) + 50
    fit = jax.jit(lambda varsigma: f.fit(x, 2, varsigma=varsigma))
    for varsigma in (0.02, 0.3):
        null = fit(varsigma)
        expected = mt.null_density(x, 2, calibration=mt.calibrations.ACR(varsigma))
        np.testing.assert_allclose(null.cdf, expected.cdf(np.asarray(null.knots)), atol=3e-4)
        assert null.bandwidth == pytest.approx(mt.critical_bandwidth(x, 2), rel=1e-4)
    draws = np.asarray(f.draw(KEY, null, 20_000))
    assert stats.kstest(draws, expected.cdf).pvalue > 0.01 and (np.diff(draws) > -1e-5).all()
    assert np.isnan(fit(0.7).knots).all()


def test_a_calibration_can_be_mapped_over_its_parameter(rng):
    def pvalue(share, x):
        def sampler(key, x, k):  # Uniform at 0, and normal at 1.
            u = jax.random.uniform(key, x.shape, minval=1e-6)
            return (1 - share) * u + share * jax.scipy.special.ndtri(u)

        return f.modetest(KEY, x, n_resamples=1999, calibration=sampler).pvalue

    x = oracles.two_clusters(rng, 100, 2.8)
    uniform, normal, broken = jax.vmap(pvalue, (0, None))(jnp.array([0, 1, jnp.nan]), x)
    assert uniform == pytest.approx(mt.modetest(x, method="dip", rng=0).pvalue, abs=0.05)
    assert normal < uniform - 0.05 and np.isnan(broken)


def test_memory_does_not_grow_with_the_resamples():
    def temporary_bytes(resamples):
        options = {"n_resamples": resamples, "method": "silverman"}
        test = partial(
            f.modetest, calibration=lambda key, x, k: x + jax.random.normal(key), **options
        )
        program = jax.jit(test).lower(KEY, jnp.ones(500)).compile()
        return program.memory_analysis().temp_size_in_bytes

    assert temporary_bytes(10**8) < 1.1 * temporary_bytes(999)


def test_two_processes_give_the_answer_of_one(monkeypatch, capsys):
    script = oracles.ROOT / "examples" / "several_hosts.py"
    monkeypatch.setattr("sys.argv", [script.name])
    runpy.run_path(str(script), run_name="__main__")
    alone = capsys.readouterr().out
    assert "0.05: [ 0  8 16 24 32 40 48 56]" in alone
    assert (
        re.sub(r"\[Gloo\].*\n", "", oracles.run_python(script, 2)).strip().endswith(alone.strip())
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k must be a static"),
        ({"n_resamples": 9.5}, "n_resamples must be a static"),
        ({"method": "robust"}, "'acr' or 'silverman'"),
        ({"method": "silverman", "approximate": True}, "for the excess mass"),
        ({"calibration": "kde"}, "must be a function"),
        ({"calibration": lambda key, x, k: x[1:], "approximate": True}, r"return shape \(20,\)"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        jax.eval_shape(partial(f.modetest, **options), KEY, jnp.arange(20.0))
