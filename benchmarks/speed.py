"""Time every path beside the peers, as ratios within one run.

    python benchmarks/speed.py [SECTION ...]

A dip unit is the time that one resample takes in PyPI diptest on two threads, at
the same n. Results go to benchmarks/results/.
"""

import contextlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import diptest
import numpy as np
from timing import RESULTS, against, in_new_process, machine, save, seconds

import modetest_jax as mt

B, REPEATS = 9999, 5
COMPILED = {"backend": "numba"}  # What "auto" comes to once it has had enough work.
PATHS = {
    "ACR k = 1": {},
    "dip": {"method": "dip"},
    "Cheng–Hall": {"method": "cheng-hall"},
    "ACR k = 2": {"k": 2},
    "ACR k = 4": {"k": 4},
    "ACR k = 2, JAX, approximate": {"k": 2, "backend": "jax", "approximate": True},
    "ACR k = 2, JAX, exact": {"k": 2, "backend": "jax"},
    "Silverman": {"method": "silverman"},
    "Hall–York": {"method": "hall-york", "support": (-1.5, 1.5)},
    "Fisher–Marron": {"method": "fisher-marron"},
}


def normals(n):
    return np.random.default_rng(0).normal(size=n)


def in_dip_units(n, resamples, options, repeats=REPEATS):
    x, options = normals(n), COMPILED | options
    ours = partial(mt.modetest, x, n_resamples=resamples, rng=0, progress=False, **options)
    theirs = partial(diptest.diptest, x, boot_pval=True, n_boot=resamples, n_threads=2)
    first, warm, unit, ratio = against(ours, theirs, repeats)
    return {
        "units": ratio,
        "warm_s": warm,
        "first_call_s": first,
        "unit_us": 1e6 * unit / resamples,
    }


def paths():
    """`first_call_s` includes compilation unless the cache has it; see `startup.py`."""
    for name, options in PATHS.items():
        given = {"n_resamples": B} | COMPILED | options
        call = f"mt.modetest(np.random.default_rng(0).normal(size=1000), **{given})"
        timing = in_dip_units(1000, B, options)
        peak = in_new_process(f"import numpy as np, modetest_jax as mt; {call}")[2]
        yield name, timing | {"peak_mb": peak}


def grid():
    """The λ-grid and the exact search in JAX, run in turn."""
    call = partial(mt.modetest, normals(1000), 2, n_resamples=B, backend="jax", progress=False)
    call()
    yield "approximate / exact", {"ratio": against(partial(call, approximate=True), call, 11)[3]}


def avx2():
    """The compiled loops as they are built for AVX2, whatever else this processor has."""
    code = f"""
import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})
from speed import B, in_dip_units
for n, k in (1000, 1), (1000, 4), (100, 1):
    print(k, n, in_dip_units(n, B, dict(k=k), 15)["units"])
"""
    features = "+avx,+avx2,+fma,+bmi,+bmi2,+lzcnt,+popcnt,+sse4.2"
    lines, _, _ = in_new_process(code, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES=features)
    for k, n, units in map(str.split, lines):
        yield f"k = {k}, n = {n}", {"units": float(units)}


def sizes():
    for k in (1, 2):
        for n in (100, 300, 1000, 10_000, 100_000):
            resamples = B if n <= 1000 else 499
            yield (
                f"k = {k}, n = {n}",
                {"k": k, "n": n} | in_dip_units(n, resamples, {"k": k}, 5 if n > 1000 else 21),
            )


def large():
    warnings.filterwarnings("ignore", module="diptest")  # Its table ends at n = 72,000.
    x = normals(10**6)
    pairs = {
        "excess mass, k = 2 / dipstat": (
            partial(mt.excess_mass, x, 2, **COMPILED),
            partial(diptest.dipstat, x),
        ),
        "default modetest / table look-up": (
            partial(mt.modetest, x, rng=0),
            partial(diptest.diptest, x),
        ),
        "critical bandwidth / np.sort": (partial(mt.critical_bandwidth, x), partial(np.sort, x)),
    }
    for name, pair in pairs.items():
        yield (
            name,
            dict(
                zip(("first_call_s", "ours_s", "theirs_s", "ratio"), against(*pair, 9), strict=True)
            ),
        )


def cores():
    """Every thread is pinned before each call, so that both timings come from one process."""
    available = os.sched_getaffinity(0) if sys.platform == "linux" else ()
    if len(available) < 2:
        print("this needs Linux and two cores")
        return

    def pin(allowed):
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), allowed)

    def on(count):
        pin(sorted(available)[:count])
        mt.modetest(normals(1000), n_resamples=10**5, rng=0, progress=False)

    on(2)
    speedup = against(partial(on, 1), partial(on, 2), 15)[3]
    pin(available)
    yield "two cores / one", {"speedup": speedup}


def peers():
    x = normals(1000)
    try:
        import critband
    except ImportError:
        print("critband is not installed")
    else:
        pair = partial(mt.critical_bandwidth, x), partial(critband.critical_bandwidth, x)
        _, ours, theirs, ratio = against(*pair, REPEATS)
        yield (
            "critband, one critical bandwidth",
            {"ours_s": ours, "theirs_s": theirs, "ratio": ratio},
        )
        pair = (
            partial(mt.modetest, x, method="SI", n_resamples=49, rng=0, **COMPILED),
            partial(critband.silverman_test, x, n_resamples=49),
        )
        _, ours, theirs, ratio = against(*pair, 1)
        yield "critband, Silverman, B = 49", {"ours_s": ours, "theirs_s": theirs, "ratio": ratio}
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(multimode)"], capture_output=True).returncode
    ):
        print("R multimode is not installed")
        return
    for code in ("ACR", "SI", "FM", "HH", "CH"):
        script = (
            f"x <- rnorm(1000); cat(system.time(multimode::modetest(x, method='{code}', B=200))[3])"
        )
        ours = partial(mt.modetest, x, method=code, n_resamples=200, **COMPILED)
        ours()
        runs = [
            (seconds(ours), float(subprocess.check_output(["Rscript", "-e", script])))
            for _ in range(3)
        ]
        yield f"R multimode, {code}, B = 200", {"ratio": statistics.median(a / b for a, b in runs)}


def kernel():
    """The stages of one resample on one core."""
    import numba

    from modetest_jax._excess_mass.numba import scoring, written_out
    from modetest_jax._excess_mass.numba.maxima import new_search_buffers
    from modetest_jax._excess_mass.numba.vector_thinning import MARGIN, thin
    from modetest_jax._excess_mass.string_search import maximum
    from modetest_jax._runtime.loops import register_inner_functions

    register_inner_functions()
    calls = 2000

    @numba.njit(_nrt=False, error_model="numpy")
    def stages(rows, n, bar, search, work):
        kept = 0
        for row in range(len(rows)):
            size = thin(rows[row], n, int(bar), False, work.marks, work.tube.points)
            kept += size
            if search:
                maximum(work.tube, size, work.k, 0.0, bar, bar, work.hills)
        return kept / len(rows) / n

    streams = np.random.default_rng(0).integers(2**64, size=calls, dtype=np.uint64)
    for n, k in (1000, 1), (1000, 4), (100, 1):
        x, lengths, tests = normals(n), np.array([n]), np.zeros(calls, np.intp)
        observed = mt.excess_mass(x, k)
        table = [np.array([part]) for part in mt.null_density(x, k)._table]
        rows = written_out.resamples(*table, lengths, tests, streams, n)
        rows = np.pad(rows, [(0, 0), (MARGIN, MARGIN)], constant_values=np.nan)
        whole = scoring.Tests(lengths, k, *table, True), tests, np.full(calls, observed), streams
        runs = [partial(scoring.scores, *whole)]
        for search in False, True:
            runs.append(
                partial(stages, rows, n, observed * n - 1, search, new_search_buffers(n, k, 0))
            )
        times = [[seconds(run) for run in runs] for _ in range(30)]
        whole_us, thinning_us, both_us = 1e6 * np.min(times, 0) / calls
        row = {"whole_us": whole_us, "thinning_us": thinning_us, "string_us": both_us - thinning_us}
        yield f"k = {k}, n = {n}", row | {"share_kept": runs[1]()}


if __name__ == "__main__":
    sections = {
        section.__name__: section
        for section in (paths, grid, avx2, sizes, large, cores, peers, kernel)
    }
    saved = RESULTS / "speed.json"
    results = json.loads(saved.read_text()) if saved.exists() and sys.argv[1:] else {}
    print(machine())
    for title in sys.argv[1:] or sections:
        results[title] = {}
        for name, row in sections[title]():
            results[title][name] = {key: float(f"{value:.3g}") for key, value in row.items()}
            print(
                f"{title:8} {name:34}",
                *(f"{key} {value:g}," for key, value in results[title][name].items()),
            )
        save("speed", results)
