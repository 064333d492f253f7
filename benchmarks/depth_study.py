"""Level and power on negative-binomial counts at unequal depth, at α = 0.05.

    python benchmarks/depth_study.py

700 cells lie in two batches of threefold different depth. Null genes have means from 0.1 to 300.
A switched gene is off in half the cells, and averages 10 counts in the rest.
"""

import warnings

import numpy as np
from timing import save

import modetest_jax as mt

CELLS, NULL_GENES, SWITCHED_GENES = 700, 600, 200
rng = np.random.default_rng(0)


def counts(means, size):
    return rng.poisson(means * rng.gamma(size, 1 / size, means.shape))


def rejected(x, **options):
    result = mt.modetest(x, n_resamples=199, early_stop=True, rng=0, **options)
    return round(float(np.mean(result.pvalue <= 0.05)), 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mt.ModeTestWarning)
    depth = np.repeat([0.5, 1.5], CELLS // 2) * rng.lognormal(0, 0.2, CELLS)
    results = {}
    for size in (2, 5, 20):
        null = counts(depth[:, None] * np.geomspace(0.1, 300, NULL_GENES), size)
        switched = counts(10 * depth[:, None] * (rng.random((CELLS, SWITCHED_GENES)) < 0.5), size)
        results[f"size {size}"] = row = {
            "level, raw": rejected(null),
            "level, normalised": rejected(np.log1p(null / depth[:, None])),
            "level": rejected(null, size_factors=depth),
            "power": rejected(switched, size_factors=depth),
        }
        print(size, row, flush=True)
    save("depth_study", results)
