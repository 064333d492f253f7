"""How often the count of modes is right, on graded random mixtures; and what counting costs.

    python benchmarks/counting.py [SAMPLES]

It needs scikit-learn. A plain mode is missed if its basin holds no reported mode. A mode is
invented if two are reported in the basin of one true mode, however faint its neighbours are.
"""

import sys
import warnings
from functools import partial

import numpy as np
from graded import Mixture, grade
from places import by_find_peaks, by_mixture
from timing import against, save

import modetest_jax as mt

SIZES = 300, 3000


def holds(modes, low, high):
    return bool(np.any((modes > low) & (modes < high)))


def errors(truths, found):
    missed, invented, faint = [], [], []
    for truth, modes in zip(truths, found, strict=True):
        modes = modes[~np.isnan(modes)]
        missed.append(not all(holds(modes, *ends) for ends in truth.plain))
        invented.append(len(set(np.searchsorted(truth.valleys, modes))) < len(modes))
        faint += [holds(modes, a, b) and holds(modes, b, c) for a, b, c in truth.faint]
    figures = {"missed": missed, "invented": invented, "faint found": faint}
    return {name: round(float(np.mean(flags)), 3) for name, flags in figures.items()}


def intervals(truths, found):
    """Their coverage, and their width over that of intervals that knew each error's size."""
    covered, halves, misses = [], [], []
    for truth, modes, ends in zip(truths, found.modes, found.intervals, strict=True):
        for mode, (low, high) in zip(modes, ends, strict=True):
            if not np.isnan(mode):
                covered.append(np.any((low <= truth.modes) & (truth.modes <= high)))
                halves.append((high - low) / 2)
                misses.append(np.abs(truth.modes - mode).min())
    # For a normal error, a 95% interval reaches 2.9 times the median error each way.
    excess = np.median(np.divide(halves, misses)) / 2.9
    return {
        "coverage": round(float(np.mean(covered)), 3),
        "width over ideal": round(float(excess), 2),
    }


def accuracy(n, samples, seed=0, peers=True):
    rng = np.random.default_rng([seed, n])
    mixtures = [Mixture(rng) for _ in range(samples)]
    truths = [grade(mixture, n) for mixture in mixtures]
    x = np.array([mixture.sample(n, rng) for mixture in mixtures])
    found = mt.find_modes(x, axis=1, rng=0)
    rows = {"find_modes": errors(truths, found.modes) | intervals(truths, found)}
    rows["select_modes"] = errors(truths, mt.select_modes(x, axis=1, rng=0).modes)
    if peers:
        rows["peaks of a mixture"] = errors(truths, (by_mixture(row)[1] for row in x))
        rows["find_peaks"] = errors(truths, map(by_find_peaks, x))
    return rows


def times():
    """For three modes, as ratios: to `select_modes`, and to a tenth of the values."""
    rows, earlier = {}, None
    for n in 300, 3000, 30_000, 300_000:
        rng = np.random.default_rng(n)
        x = rng.normal(size=n) + 5 * rng.integers(3, size=n)
        find, select = partial(mt.find_modes, x, rng=0), partial(mt.select_modes, x, rng=0)
        select()
        _, ours, _, ratio = against(find, select, 3)
        rows[n] = {"seconds": round(ours, 3), "over select_modes": round(ratio, 2)}
        if earlier:
            rows[n]["over a tenth of the values"] = round(ours / earlier, 1)
        earlier = ours
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    samples = int(sys.argv[1]) if sys.argv[1:] else 1000
    results = {"samples": samples, **{f"n = {n}": accuracy(n, samples) for n in SIZES}}
    results["time"] = times()
    print(results)
    save("counting", results)
