"""Every JAX kernel lowers for CUDA as one program that never calls back to the host."""

import importlib
import pkgutil
import re
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest

import modetest_jax as mt
from modetest_jax._cli import commands, gpu_check
from modetest_jax._cli.main import main
from modetest_jax._excess_mass import runs
from modetest_jax._runtime import devices, jobs, primitives
from modetest_jax._runtime.kernels import Kernel
from modetest_jax._runtime.threads import in_parallel
from modetest_jax.calibrations import Density, Quantile, Sampler


def lowered(function, *arguments):
    return jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()


def all_kernels():
    names = [module.name for module in pkgutil.walk_packages(mt.__path__, "modetest_jax.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    return {v for module in modules for v in vars(module).values() if isinstance(v, Kernel)}


@pytest.fixture(scope="module")
def programs():
    """The CUDA text of each kernel, with the arguments that the public functions give it."""
    calls, call = {}, Kernel.__call__

    def record(kernel, *rows, **static):
        shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), rows)
        calls[kernel, jax.tree.structure(rows), static.get("coarse", False)] = shapes, static
        if kernel.needs_jax or kernel.function.__module__.startswith("modetest_jax._excess_mass"):
            return call(kernel, *rows, **static)
        # NumPy gives the next kernel its arguments, with no wait for a compiler.
        return kernel.on_numpy(
            *rows, **static | {"coarse": False} if "coarse" in static else static
        )

    x, large = np.split(np.random.default_rng(0).normal(size=40_050), [50])
    test = partial(mt.modetest, x, backend="jax", n_resamples=9, rng=0)
    with pytest.MonkeyPatch.context() as patch, jobs.using("jax"):
        patch.setattr(Kernel, "__call__", record)
        for method in ("acr", "HY", "FM", "CH", "adaptive", "robust"):
            test(method=method)
        test(support=(-1, 1), approximate=True)
        test(method="robust", resolution=0.1)
        mt.modetest(x.round(1), method="adaptive", n_resamples=9, rng=0)
        test(method="SI", calibration="kde-inflated")
        test(calibration="parametric")
        test(calibration=Density(lambda t, x, k: jnp.exp(-t * t)), statistic=lambda x, k: x[0])
        test(calibration=Quantile(lambda u, x, k: u))
        test(calibration=Sampler(lambda key, x, k: jax.random.normal(key, x.shape)))
        test(method="HY", support=(-1.5, 1.5), n_resamples=99)
        test(k=2, period=6)
        mt.modetest(
            oracles.two_clusters(np.random.default_rng(0), 50, 20),
            2,
            method="robust",
            n_resamples=9,
        )
        mt.excess_mass(x, approximate=True, return_bound=True)
        mt.locate_modes(x, period=6)
        mt.count_modes(x, 0.5)
        mt.locate_modes(x, placement="mass")
        mt.null_density(x).pdf(x)
        mt.critical_bandwidth(large)
        for tool in (mt.locate_modes, mt.mode_tree, mt.sizer, mt.excess_mass_curves):
            tool(x)
    with jax.enable_x64(True):
        return {
            key: lowered(partial(key[0].function, **static), *shapes)
            for key, (shapes, static) in calls.items()
        }


def test_every_kernel_lowers_without_host_calls(programs):
    assert not [k.function.__name__ for k in all_kernels() - {key[0] for key in programs}]
    for text in programs.values():
        assert not re.search("callback|infeed|outfeed|stablehlo.send|stablehlo.recv", text)


def test_searches_loop_on_the_device(programs):
    searching = [
        text
        for key, text in programs.items()
        if key[0].function.__name__ in ("critical_rows", "excess_mass_rows")
    ]
    assert len(searching) >= 3
    assert all("stablehlo.while" in text for text in searching)


def test_bulk_work_is_float32(programs):
    coarse = {key[0].function.__name__: text for key, text in programs.items() if key[2]}
    assert set(coarse) == {
        "excess_mass_rows",
        "verdict_rows",
        "bracketed_rows",
        "fisher_marron_side_rows",
    }
    for text in coarse.values():
        assert not re.search(r"stablehlo\.fft.*f64", text)
    assert not re.search(r"stablehlo\.while.*x16xf64", coarse["excess_mass_rows"])


def test_functional_lowers_with_its_gradients():
    x, f = jnp.ones((4, 50)), mt.functional
    for function in (
        jax.grad(f.critical_bandwidth),
        jax.grad(f.excess_mass),
        lambda x: f.count_modes(x, 1.0),
        lambda x: f.kde(x, 1.0, x),
    ):
        assert "callback" not in lowered(jax.vmap(function), x)


def pretend(monkeypatch, platform, memory=2**32):
    device = SimpleNamespace(platform=platform, memory_stats=lambda: {"bytes_limit": memory})
    real = jax.local_devices
    monkeypatch.setattr(
        jax, "local_devices", lambda backend=None: real(backend=backend) if backend else [device]
    )


def test_chunks_are_sized_from_device_memory_and_at_least_half_full(monkeypatch):
    for memory, rows in (2**30, 256), (2**32, 1024):
        pretend(monkeypatch, "gpu", memory)
        assert devices.chunk_rows(4096) == rows
    for count in range(2, 5000):
        sizes = devices.chunk_sizes(count, 1024)
        assert count <= sum(sizes) <= 2 * count and set(sizes) <= {4, 16, 64, 256, 1024}


def test_work_goes_to_the_cpu_where_a_device_cannot_serve(monkeypatch, rng):
    x = rng.normal(size=(50, 3))
    expected = mt.modetest(x, rng=0).pvalue
    for platform in ("tpu", "METAL"):
        pretend(monkeypatch, platform)
        assert not devices.on_accelerator()
        assert np.array_equal(mt.modetest(x, rng=0, backend="jax").pvalue, expected)
    pretend(monkeypatch, "gpu")
    assert devices.on_accelerator()
    assert np.array_equal(mt.modetest(x, rng=0).pvalue, expected)  # Too small to gain.
    for values, pays in (10**6, False), (10**9, True):
        with devices.running("auto", values):
            assert devices.on_accelerator() == pays
    with jax.default_device(jax.devices("cpu")[0]):
        assert not any(in_parallel(lambda _: devices.on_accelerator(), range(4)))


@pytest.mark.parametrize(
    ("size", "depth", "circular"), [(129, 2, False), (600, 4, False), (300, 3, True)]
)
def test_blocks_of_gaps_give_the_runs_of_one_sweep(size, depth, circular, rng, monkeypatch):
    gaps, counts = rng.exponential(size=size), rng.integers(3, size=size).astype(float)
    levels = np.geomspace(0.2, 5, 16)
    monkeypatch.setattr(runs, "_MOST_UNROLLED", 1)
    with jax.enable_x64(True):
        plain = runs.best_runs(gaps, counts, levels, depth, circular, depth)
        by_blocks = jax.jit(partial(runs._by_blocks, depth=depth, wraps=circular))(
            gaps, counts, levels
        )
    np.testing.assert_allclose(by_blocks, plain, rtol=1e-10)


def test_a_devices_search_and_sums_are_numpys(rng, monkeypatch):
    monkeypatch.setattr(primitives, "on_accelerator", lambda: True)
    sought = np.arange(-1, 12)
    for size, side in [(1, "left"), (8, "right"), (13, "left"), (31, "right")]:
        cells = np.sort(rng.integers(10, size=size))
        found = jax.jit(partial(primitives.search_sorted, side=side))(cells, sought)
        assert np.array_equal(found, np.searchsorted(cells, sought, side))
    terms = rng.normal(size=(31, 1))
    with jax.enable_x64(True):
        sums = jax.jit(partial(primitives.sum_by_cell, size=11))(terms, cells)
    np.testing.assert_allclose(sums[:, 0], np.bincount(cells, terms[:, 0], 11), atol=1e-14)


def test_the_gpu_check_compares_and_needs_a_gpu(rng, monkeypatch, capsys):
    assert main(["check-gpu"]) and "no GPU" in capsys.readouterr().err
    test = partial(mt.modetest, rng.normal(size=50), n_resamples=99, rng=0)

    def faulty(backend="auto"):
        return test(method="dip" if backend == "jax" else "acr")

    monkeypatch.setattr(commands, "has_accelerator", lambda: True)
    monkeypatch.setattr(gpu_check, "cases", lambda _: [("sound", test), ("faulty", faulty)])
    assert main(["check-gpu"])
    out, err = capsys.readouterr()
    assert "gpu_seconds" in out and "fails ['faulty']" in err
