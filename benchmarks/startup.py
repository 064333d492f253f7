"""Time whole processes with empty caches, beside one that runs a bootstrap test in PyPI diptest.

python benchmarks/startup.py
"""

import statistics
import tempfile

from timing import in_new_process, machine, save

REPEATS = 7
DATA = """
import numpy as np
rng = np.random.default_rng(0)
x = rng.normal(size=500)
"""
UNIT = DATA + "import diptest; diptest.diptest(x, boot_pval=True, n_boot=999)"
COMMAND = """
import sys
from modetest_jax._cli.main import main
sys.argv[1:] = {!r}.split()
try: main()
except SystemExit: pass
"""
SEVEN_CALLS = """
import modetest_jax as mt
print(mt.modetest(x))
for n in (200, 900, 3000):
    print(mt.select_modes(rng.normal(size=n) + 4 * (np.arange(n) % 2), rng=0))
print(mt.modetest(x, method="silverman"))
columns = rng.normal(size=(200, 50))
columns[:100, :5] += 5
print(mt.screen(columns, rng=0).locate())
print(mt.modetest(rng.vonmises(0, 2, 300), period=2 * np.pi))
"""
CASES = {
    "one test of 500 values": DATA + "import modetest_jax as mt; print(mt.modetest(x))",
    "count --dataset stamps": COMMAND.format("count --dataset stamps"),
    "seven calls": DATA + SEVEN_CALLS,
    "--help": COMMAND.format("--help"),
}
LARGE = DATA + "import modetest_jax as mt; mt.modetest(x, n_resamples=10**6)"


def cold(code):
    with tempfile.TemporaryDirectory() as empty:
        return in_new_process(code, MODETEST_JAX_CACHE=empty, NUMBA_CACHE_DIR=empty)[1:]


def small_jobs():
    for name, code in CASES.items():
        runs = [(*cold(code), cold(UNIT)[0]) for _ in range(REPEATS)]
        seconds, peak, _ = map(statistics.median, zip(*runs, strict=True))
        units = statistics.median(ours / unit for ours, _, unit in runs)
        yield name, {"units": units, "seconds": seconds, "peak_mb": peak}


def large_job():
    with tempfile.TemporaryDirectory() as cache:
        for name in ("a million resamples, first ever", "the same, afterwards"):
            _, seconds, peak = in_new_process(
                LARGE, MODETEST_JAX_CACHE=cache, NUMBA_CACHE_DIR=cache
            )
            yield name, {"units": seconds / cold(UNIT)[0], "seconds": seconds, "peak_mb": peak}


if __name__ == "__main__":
    print(machine())
    results = {}
    for section in (small_jobs, large_job):
        for name, row in section():
            results[name] = {key: float(f"{value:.3g}") for key, value in row.items()}
            print(name, results[name], flush=True)
    save("startup", results)
