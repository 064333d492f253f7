"""Time and memory of large screens and large bootstraps, and the realised FDR.

python benchmarks/screening.py
"""

import json
import tempfile
from pathlib import Path

import diptest
import numpy as np
from timing import in_new_process, machine, save, seconds

import modetest_jax as mt

N = 200
SCREEN = """
import json, time, numpy as np, modetest_jax as mt
x = np.load({path!r})
mt.screen(x[:64], axis=1)
start = time.perf_counter()
result = mt.screen(x, axis=1, rng=0, progress=False)
took = time.perf_counter() - start
false = result.rejected[np.arange(len(x)) % 20 > 0].sum() / result.rejected.sum()
output = sum(v.nbytes for v in vars(result).values() if isinstance(v, np.ndarray))
print(json.dumps([took, false, result.rejected[::20].mean(), (x.nbytes + output) / 2**20]))
"""


def columns(count, rng, model="M4"):
    """Every twentieth is clearly bimodal."""
    x = mt.simulation.MODELS[model].sample((count, N), rng)
    x[::20] = rng.normal(size=x[::20].shape) + 6 * rng.integers(2, size=x[::20].shape)
    return x


def diptest_seconds(x):
    subset = x[:200]
    run = seconds(
        lambda: [diptest.diptest(row, boot_pval=True, n_boot=999, n_threads=2) for row in subset]
    )
    return run * len(x) / len(subset)


def main():
    rng, results = np.random.default_rng(0), {}
    print(machine())
    with tempfile.TemporaryDirectory() as directory:
        for count in (20_000, 200_000):
            x, path = columns(count, rng), Path(directory) / "x.npy"
            np.save(path, x)
            before = diptest_seconds(x)
            (line,), _, peak = in_new_process(SCREEN.format(path=str(path)))
            took, false, power, data = json.loads(line)
            ratio = took / ((before + diptest_seconds(x)) / 2)
            results[f"{count} columns"] = {"seconds": took, "of_diptest": ratio, "peak_mb": peak}
            results[f"{count} columns"] |= {
                "beyond_data_mb": peak - data,
                "false_share": false,
                "power": power,
            }
    for resamples in (10**4, 10**6):
        code = "import numpy as np, modetest_jax as mt; x = np.random.normal(size=1000)"
        code += f"; mt.modetest(x, n_resamples={resamples})"
        results[f"B = {resamples}"] = {"peak_mb": min(in_new_process(code)[2] for _ in range(2))}
    for model in ("M1", "M4", "M7"):
        found = [mt.screen(columns(1000, rng, model), axis=1, rng=rng).rejected for _ in range(10)]
        shares = [1 - hits[::20].sum() / hits.sum() for hits in found]
        results[f"FDR, nulls from {model}"] = {
            "fdr": np.mean(shares),
            "se": np.std(shares) / np.sqrt(10),
        }
    results = {
        name: {key: float(f"{v:.3g}") for key, v in row.items()} for name, row in results.items()
    }
    print(*(f"{name}: {row}" for name, row in results.items()), sep="\n")
    save("screening", results)


if __name__ == "__main__":
    main()
