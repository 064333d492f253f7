"""Time and memory of large screens and large bootstraps, and the realised FDR.

    python benchmarks/screening.py

A table loop is `diptest.diptest(column)` over the columns, which looks each p-value up.
"""

import json
import tempfile
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import diptest
import numpy as np
from timing import against, in_new_process, machine, save, seconds

import modetest_jax as mt

N = 200
SCREEN = """
import json, time, numpy as np, modetest_jax as mt
x = np.load({path!r})
mt.screen(x[:2000], axis=1)
start = time.perf_counter()
result = mt.screen(x, axis=1, rng=0, progress=False)
took = time.perf_counter() - start
output = sum(v.nbytes for v in vars(result).values() if isinstance(v, np.ndarray))
print(json.dumps([took, (x.nbytes + output) / 2**20]))
"""


def columns(count, rng, model="MW1"):
    """Every twentieth has two modes, five standard deviations apart."""
    models = {**mt.simulation.MODELS, **mt.simulation.MARRON_WAND, **mt.simulation.HARD_SHAPES}
    x = models[model].sample((count, N), rng)
    x[::20] = rng.normal(size=x[::20].shape) + 5 * rng.integers(2, size=x[::20].shape)
    return x


def table_loop(x):
    return [diptest.diptest(row) for row in x]


def bootstrap_seconds(x):
    run = seconds(
        lambda: [diptest.diptest(row, boot_pval=True, n_boot=999, n_threads=2) for row in x[:200]]
    )
    return run * len(x) / 200


def speeds(rng):
    x = columns(20_000, rng)
    screen = partial(mt.screen, axis=1, rng=0, progress=False)
    for method in ("acr", "robust", "dip"):
        pair = partial(screen, x, method=method), partial(table_loop, x)
        _, ours, _, ratio = against(*pair, 21 if method == "dip" else 7)
        row = {"seconds": ours, "table_loops": ratio, "of_bootstrap": ours / bootstrap_seconds(x)}
        yield method, row
    with mock.patch("modetest_jax.calibrations._acr._WIDEST_FOR_LOOP", 0):
        _, _, _, ratio = against(partial(screen, x), partial(table_loop, x), 3)
    yield "acr, with g fitted by JAX and not by its loop", {"table_loops": ratio}
    for kappa in (2, 20):
        angles = rng.vonmises(0, kappa, x.shape)
        angles[::20] = x[::20] * np.pi / 5
        ratio = against(partial(screen, angles, period=2 * np.pi), partial(screen, x), 3)[3]
        yield f"acr, von Mises with κ = {kappa}", {"of_linear": ratio}
    for digits in (0, 1, 2):
        ratio = against(partial(screen, x.round(digits)), partial(screen, x), 5)[3]
        yield f"acr, rounded to {10**-digits}", {"of_unrounded": ratio}


def sizes(rng):
    with tempfile.TemporaryDirectory() as directory:
        for count in (20_000, 200_000):
            path = Path(directory) / "x.npy"
            np.save(path, columns(count, rng))
            (line,), _, peak = in_new_process(SCREEN.format(path=str(path)))
            took, data = json.loads(line)
            yield (
                f"{count} columns",
                {"seconds": took, "peak_mb": peak, "beyond_data_mb": peak - data},
            )
    for resamples in (10**4, 10**6):
        code = "import numpy as np, modetest_jax as mt; x = np.random.normal(size=1000)"
        code += f"; mt.modetest(x, n_resamples={resamples})"
        yield f"B = {resamples}", {"peak_mb": min(in_new_process(code)[2] for _ in range(2))}


def false_discoveries(rng):
    for model in ("M1", "M4", "M7", "uniform"):
        for method in ("acr", "robust"):
            screens = (columns(1000, rng, model) for _ in range(10))
            found = [mt.screen(x, axis=1, method=method, rng=rng).rejected for x in screens]
            shares = [1 - hits[::20].sum() / hits.sum() for hits in found]
            row = {"fdr": np.mean(shares), "se": np.std(shares) / np.sqrt(10)}
            yield (
                f"{method}, nulls from {model}",
                row | {"power": np.mean(np.array(found)[:, ::20])},
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mt.ModeTestWarning)
    print(machine())
    results = {}
    for section in (speeds, sizes, false_discoveries):
        for name, row in section(np.random.default_rng(0)):
            results[name] = {key: float(f"{value:.3g}") for key, value in row.items()}
            print(name, results[name], flush=True)
    save("screening", results)
