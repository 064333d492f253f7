"""Level, power, merging and cost of `mt.clusters`, beside three peers.

python benchmarks/cluster_study.py [level] [power] [pairs] [merging] [cost]
"""

import json
import multiprocessing
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from diptest import diptest
from isosplit6 import isosplit6
from sklearn.cluster import AgglomerativeClustering, KMeans
from timing import RESULTS, against, in_new_process, save

import modetest_jax as mt

RUNS, PEER_RUNS, ISOSPLIT_RUNS, ALPHA = 400, 100, 20, 0.05
OPTIONS = {"n_resamples": 199, "backend": "numba"}
warnings.simplefilter("ignore")


def heaped(rng, n):
    x = rng.normal(50, 15, (n, 3))
    return np.where(rng.random(x.shape) < 0.6, np.round(x / 5) * 5, np.round(x))


def shifted(rng, n, apart, share=0.5):
    x = rng.normal(size=(n, 10))
    x[:, 0] += apart * (rng.random(n) < share)
    return x


def cigars(rng, n):
    x = rng.normal(size=(n, 10)) * np.linspace(1, 6, 10)
    x[:, 0] = 0.2 * x[:, 0] + 2 * rng.integers(0, 2, n)
    return x


CLOUDS = {
    "normal, d = 10": lambda rng, n: rng.normal(size=(n, 10)),
    "normal, d = 100": lambda rng, n: rng.normal(size=(n, 100)),
    "t(4), d = 10": lambda rng, n: rng.normal(size=(n, 10)) / rng.gamma(2, 0.5, (n, 1)) ** 0.5,
    "lognormal, d = 10": lambda rng, n: rng.lognormal(size=(n, 10)),
    "square": lambda rng, n: rng.random((n, 2)),
    "long box, d = 2": lambda rng, n: rng.random((n, 2)) * [4, 1],
    "cube, d = 10": lambda rng, n: rng.random((n, 10)),
    "box, d = 10": lambda rng, n: rng.random((n, 10)) * np.geomspace(8, 1, 10),
    "counts, d = 5": lambda rng, n: rng.poisson(1, (n, 5)).astype(float),
    "heaped, d = 3": heaped,
    "rounded, correlated 0.9, d = 3": lambda rng, n: np.round(
        rng.normal(size=(n, 1)) + rng.normal(0, 1 / 3, (n, 3))
    ),
}
MIXTURES = {
    "equal, 3.5 sd apart": partial(shifted, apart=3.5),
    "equal, 4 sd apart": partial(shifted, apart=4),
    "10% at 6 sd": partial(shifted, apart=6, share=0.1),
    "parallel cigars": cigars,
}


def dip_on_first_component(x):
    return diptest((x - x.mean(0)) @ np.linalg.svd(x - x.mean(0), False)[2][0])[1] <= ALPHA


def dip_after_two_means(x):
    first, second = KMeans(2, n_init=1, random_state=0).fit(x).cluster_centers_
    return diptest(x @ (second - first))[1] <= ALPHA


def rejections(name, n):
    rng, draw = np.random.default_rng(0), (CLOUDS | MIXTURES)[name]
    samples = [draw(rng, n) for _ in range(RUNS)]
    ours = [mt.clusters.modetest(x, rng=at, **OPTIONS).pvalue for at, x in enumerate(samples)]
    rates = {
        "ours": np.mean(np.array(ours) <= ALPHA),
        "first component": np.mean([*map(dip_on_first_component, samples)]),
        "2-means": np.mean([*map(dip_after_two_means, samples[:PEER_RUNS])]),
    }
    if n == 200 and (samples[0] != np.round(samples[0])).any():  # It does not finish on ties.
        rates["isosplit6"] = np.mean([len(set(isosplit6(x))) > 1 for x in samples[:ISOSPLIT_RUNS]])
    return f"{name}; n = {n}", rates


def pair_level(name, method):
    rng, pvalues = np.random.default_rng(0), []
    for run in range(RUNS):
        x, count = CLOUDS[name](rng, 600), 2 + run % 4
        model = KMeans(count, n_init=1, random_state=0)
        labels = (model if method == "k-means" else AgglomerativeClustering(count)).fit_predict(x)
        pvalues += list(mt.clusters.pairs(x, labels, rng=run, **OPTIONS).pvalue)
    return f"{name}; {method}", {
        "level": np.mean(np.array(pvalues) <= ALPHA),
        "pairs": len(pvalues),
    }


def separated(rng, d, skewed):
    """Five clusters of 60 to 600 rows, each with its own size and axes, 14 units apart."""
    angles = 2 * np.pi * np.arange(5) / 5
    centres = np.pad(12 * np.column_stack([np.cos(angles), np.sin(angles)]), [(0, 0), (0, d - 2)])
    clusters = []
    for centre, n in zip(centres, (60, 120, 200, 400, 600), strict=True):
        z = (rng.gamma(4, 0.5, (n, d)) - 2) if skewed else rng.normal(size=(n, d))
        axes = np.linalg.qr(rng.normal(size=(d, d)))[0]
        clusters.append(centre + (z * rng.uniform(0.4, 1.6, d)) @ axes)
    return np.vstack(clusters)


def right_count(d, skewed):
    rng, ours, theirs = np.random.default_rng(0), [], []
    for run in range(PEER_RUNS):
        x = separated(rng, d, skewed)
        labels = KMeans(15, n_init=1, random_state=0).fit_predict(x)
        ours.append(mt.clusters.merge(x, labels, rng=run, **OPTIONS).n_clusters == 5)
        theirs += [len(set(isosplit6(x))) == 5] if run < ISOSPLIT_RUNS else []
    name = f"{'skewed' if skewed else 'normal'}, d = {d}"
    return name, {"ours": np.mean(ours), "isosplit6": np.mean(theirs)}


LARGE = """
import time, numpy as np, modetest_jax as mt
rng = np.random.default_rng(0)
labels = rng.integers(0, 30, {n})
x = rng.normal(size=({n}, 30))
x[np.arange({n}), labels // 2] += 8
start = time.perf_counter()
mt.clusters.{call}
print(time.perf_counter() - start)
"""


def cost():
    rng = np.random.default_rng(0)
    one = rng.normal(size=(1000, 50))
    two = one + 6 * np.outer(rng.integers(0, 2, 1000), np.eye(50)[0])
    for name, x in ("one cluster", one), ("two clusters", two):
        for backend in "numpy", "numba":
            ours = partial(mt.clusters.modetest, x, rng=0, backend=backend)
            _, seconds, _, ratio = against(ours, partial(isosplit6, x), 3)
            yield f"1,000 × 50, {name}, {backend}", {"seconds": seconds, "of isosplit6": ratio}
    for call in "modetest(x, rng=0)", "pairs(x, labels, rng=0)", "merge(x, labels, rng=0)":
        for n in 10**5, 10**6:
            code = LARGE.format(n=n, call=call.replace(")", ", backend='numba')"))
            (seconds,), _, megabytes = in_new_process(code)
            yield f"{call.split('(')[0]}, {n:,} × 30", {"seconds": float(seconds), "MB": megabytes}


def in_parallel(function, *cases):
    alone = {"MODETEST_JAX_THREADS": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    before = dict(os.environ)
    os.environ |= alone
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(function, *zip(*cases, strict=True))
    os.environ.clear()
    os.environ |= before


PAIRED = "normal, d = 10", "t(4), d = 10", "lognormal, d = 10", "long box, d = 2", "box, d = 10"
STUDIES = {
    "level": partial(in_parallel, rejections, *((c, n) for c in CLOUDS for n in (200, 1000))),
    "power": partial(in_parallel, rejections, *((m, n) for m in MIXTURES for n in (200, 1000))),
    "pairs": partial(
        in_parallel, pair_level, *((c, m) for c in PAIRED for m in ("k-means", "Ward"))
    ),
    "merging": partial(in_parallel, right_count, *((d, s) for d in (2, 10) for s in (False, True))),
    "cost": cost,
}

if __name__ == "__main__":
    path = RESULTS / "cluster_study.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    stored.pop("machine", None)
    for study in sys.argv[1:] or STUDIES:
        stored[study] = {}
        for name, figures in STUDIES[study]():
            stored[study][name] = {key: round(float(value), 3) for key, value in figures.items()}
            print(f"{name:40}", stored[study][name], flush=True)
        save("cluster_study", stored)
