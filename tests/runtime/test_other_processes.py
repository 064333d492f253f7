"""Forks, interrupts, and a host program's own JAX settings."""

import contextlib
import gc
import signal
import time

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax._interrupts import keeping_interrupts

FORK = """
import multiprocessing, numpy as np, modetest_jax as mt
x = np.random.default_rng(0).normal(size=50)
def attempt(backend):
    try:
        return mt.modetest(x, rng=0, backend=backend).pvalue
    except RuntimeError as error:
        return error
parent = attempt("jax")
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(parent, *pool.map_async(attempt, ["auto", "numba", "jax"]).get(200), sep="\\n")
"""


def test_a_forked_child_works_or_names_spawn():
    parent, *children, error = oracles.run_python("-c", FORK).splitlines()
    assert children == [parent, parent] and "spawn" in error


@pytest.mark.parametrize("goes_on", [False, True])
def test_an_interrupt_in_a_collection_callback_is_not_lost(goes_on, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job has none.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupt(phase, _):
        gc.callbacks.remove(interrupt)
        raise KeyboardInterrupt

    reached = []
    with pytest.raises(KeyboardInterrupt), keeping_interrupts():
        gc.callbacks.append(interrupt)
        gc.collect()
        for _ in range(1000 * goes_on):
            time.sleep(0.01)
        reached.append(goes_on)
    assert True not in reached


@contextlib.contextmanager
def strict_settings():
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.debug_nans(True),
        jax.debug_infs(True),
        jax.disable_jit(True),
        jax.transfer_guard("disallow"),
    ):
        yield


@pytest.mark.backend("numba")
def test_strict_settings_change_nothing(rng, monkeypatch):
    monkeypatch.setenv("MODETEST_JAX_THREADS", "1")  # The settings above are this thread's.
    x, key = jnp.asarray(oracles.two_clusters(rng, 50, 6)), jax.random.key(0)
    quick = {"rng": key, "n_resamples": 19}
    calls = [
        lambda: mt.modetest(x, backend="jax", **quick).pvalue,
        lambda: mt.modetest(x, method="HY", support=(-2, 8), **quick).pvalue,
        lambda: mt.select_modes(x, placement="mass", **quick).modes,
        lambda: mt.null_density(x).pdf(x),
        lambda: mt.sizer(x, rng=key).codes,
        lambda: np.concatenate(mt.mode_tree(x).modes),
        lambda: mt.functional.excess_mass(x),
        lambda: mt.functional.critical_bandwidth(x),
        lambda: mt.functional.kde(x, 1.0, x),
    ]
    with strict_settings():
        found = [call() for call in calls]
    for call, values in zip(calls, found, strict=True):
        np.testing.assert_array_equal(values, call())
