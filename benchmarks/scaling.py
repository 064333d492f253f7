"""How much longer each verb takes for ten times the values, warm, on random and regular samples.

python benchmarks/scaling.py [CALL ...]
"""

import json
import sys
import warnings
from functools import partial

import numpy as np
from scipy.stats import norm
from timing import RESULTS, against, machine, save

import modetest_jax as mt

N, REPEATS = 5_000, 3


def samples(n):
    even = (np.arange(n) + 0.5) / n
    rng = np.random.default_rng(0)
    yield "normal draws", rng.normal(size=n)
    # They are shuffled, so that their order does not pass for dependence.
    yield "normal quantiles", rng.permutation(norm.ppf(even))
    yield "blurred quantiles", rng.permutation(norm.ppf(even + rng.uniform(-0.3, 0.3, n) / n))
    yield "evenly spaced", rng.permutation(even)


def calls():
    seeded = {"rng": 0, "n_resamples": 99, "progress": False}
    for backend in ("numba", "jax"):
        for verb in (mt.modetest, mt.select_modes, mt.find_modes):
            yield f"{verb.__name__}, {backend}", partial(verb, backend=backend, **seeded)
        yield f"robust, {backend}", partial(mt.modetest, method="robust", backend=backend, **seeded)
        yield f"excess_mass, k = 2, {backend}", partial(mt.excess_mass, k=2, backend=backend)
        screen = partial(mt.screen, axis=1, backend=backend, rng=0, progress=False)
        yield f"screen, {backend}", lambda x, screen=screen: screen(np.stack([x, -x]))
    for method in ("silverman", "fisher-marron"):
        yield method, partial(mt.modetest, method=method, backend="numba", **seeded)
    yield "mode_forest", partial(mt.mode_forest, n_resamples=4, rng=0)
    yield "count_modes", partial(mt.count_modes, bandwidth=0.1)
    for verb in (mt.dip, mt.critical_bandwidth, mt.locate_modes, mt.null_density):
        yield verb.__name__, verb
    for verb in (mt.mode_tree, mt.sizer, mt.excess_mass_curves):
        yield verb.__name__, verb


if __name__ == "__main__":
    warnings.simplefilter("ignore", mt.ModeTestWarning)
    print(machine())
    results = json.loads((RESULTS / "scaling.json").read_text()) if sys.argv[1:] else {}
    for name, call in calls():
        if sys.argv[1:] and name not in sys.argv:
            continue
        results[name] = {}
        for (kind, short), (_, long) in zip(samples(N), samples(10 * N), strict=True):
            call(short)
            ratio = against(partial(call, long), partial(call, short), REPEATS)[3]
            results[name][kind] = round(ratio, 1)
        print(f"{name:26}", results[name], flush=True)
    save("scaling", results)
