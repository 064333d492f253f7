"""How often modes are put in the right place, with k given and with k chosen.

    python benchmarks/places.py

A place is right if it is in the true mode's basin, and either the density there is at least
halfway from the higher valley up to the peak, or it is within 0.34 of the basin's mass from
the mode (one standard deviation, for a normal). The first table has stricter limits of its own.
The second needs scikit-learn.
"""

import itertools
import warnings

import numpy as np
from scipy import signal, stats
from timing import save

import modetest_jax as mt
from modetest_jax.simulation import HARD_SHAPES, MARRON_WAND, MODELS, Mixture

PLACEMENTS = ("critical-bandwidth", "mass", "auto")
SAMPLES, PEER_SAMPLES, PEER_N = 400, 50, 500
PAIR = Mixture([(0.5, stats.norm()), (0.5, stats.norm(6))])
# Name, model, n, and how near each mode must be.
HARD_ROWS = [
    ("two normals and a value at 40", PAIR, 500, [1, 1]),
    ("two-t", HARD_SHAPES["two-t"], 5000, [3**0.5, 3**0.5]),
    ("two-lognormals", HARD_SHAPES["two-lognormals"], 500, [0.4, 2.5]),
    ("two-lognormals", HARD_SHAPES["two-lognormals"], 5000, [0.4, 2.5]),
    ("three-scales", HARD_SHAPES["three-scales"], 500, [0.1, 0.4, 6]),
    ("lognormal", HARD_SHAPES["lognormal"], 500, [0.4]),
    ("rare-cluster", HARD_SHAPES["rare-cluster"], 500, [1, 1]),
]


def judge(model):
    """A function that says whether a list of places is right for the model."""
    modes = model.modes
    between = [np.linspace(a, b, 4001) for a, b in itertools.pairwise(modes)]
    cuts = np.array([grid[model.pdf(grid).argmin()] for grid in between])
    ends = np.concatenate([[-np.inf], cuts, [np.inf]])
    floors = np.pad(model.pdf(cuts), 1)
    halfway = (model.pdf(modes) + np.maximum(floors[:-1], floors[1:])) / 2
    reach = 0.34 * np.diff(model.cdf(ends))

    def is_right(places):
        places = places[~np.isnan(places)]
        if len(places) != len(modes):
            return False
        near = np.abs(model.cdf(places) - model.cdf(modes)) <= reach
        inside = (places > ends[:-1]) & (places < ends[1:])
        return bool(np.all(inside & (near | (model.pdf(places) >= halfway))))

    return is_right


def places(x, k):
    """For each placement: (samples, k)."""
    return [mt.locate_modes(x, k, axis=1, placement=name).modes for name in PLACEMENTS]


def with_k_given(rng):
    rows = []
    for name, model, n, limits in HARD_ROWS:
        x = model.sample((SAMPLES, n), rng)
        if model is PAIR:
            x[:, 0] = 40
        right = [(abs(found - model.modes) <= limits).all(1) for found in places(x, len(limits))]
        rows.append([name, n, *np.mean(right, axis=1).round(3).tolist()])
        print(*rows[-1], sep=" | ", flush=True)
    for name in [f"M{number}" for number in range(1, 26)]:
        model = MODELS[name]
        is_right = judge(model)
        for n in 50, 200, 1000:
            found = places(model.sample((SAMPLES, n), rng), model.n_modes)
            right = [[is_right(row) for row in each] for each in found]
            rows.append([name, n, *np.mean(right, axis=1).round(3).tolist()])
            print(*rows[-1], sep=" | ", flush=True)
    return rows


def peaks(grid, heights):
    return grid[signal.find_peaks(np.pad(heights, 1))[0] - 1]


def by_mixture(x):
    """The means of the components that BIC chooses, and the peaks of their sum."""
    from sklearn.mixture import GaussianMixture

    fits = (GaussianMixture(k, random_state=0).fit(x[:, None]) for k in range(1, 9))
    best = min(fits, key=lambda fit: fit.bic(x[:, None]))
    means = np.sort(best.means_.ravel())
    grid = np.union1d(np.linspace(x.min(), x.max(), 2000), means)
    return means, peaks(grid, np.exp(best.score_samples(grid[:, None])))


def by_find_peaks(x):
    grid = np.linspace(x.min(), x.max(), 1000)
    return peaks(grid, stats.gaussian_kde(x)(grid))


def with_k_chosen(rng):
    rows = []
    for name, model in {**MODELS, **MARRON_WAND, **HARD_SHAPES}.items():
        x = model.sample((PEER_SAMPLES, PEER_N), rng)
        options = {"axis": 1, "rng": rng, "n_resamples": 199, "early_stop": True}
        found = [mt.select_modes(x, method=method, **options).modes for method in ("acr", "robust")]
        found += zip(*map(by_mixture, x), strict=True)
        found.append([by_find_peaks(row) for row in x])
        is_right = judge(model)
        right = [[is_right(row) for row in each] for each in found]
        rows.append([name, model.n_modes, *np.mean(right, axis=1).round(2).tolist()])
        print(*rows[-1], sep=" | ", flush=True)
    return rows


def table(columns, rows):
    return {"columns": columns, "rows": [",".join(map(str, row)) for row in rows]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    given = table(["model", "n", *PLACEMENTS], with_k_given(np.random.default_rng(0)))
    ways = ["acr", "robust", "mixture components", "mixture peaks", "find_peaks"]
    chosen = table(["model", "modes", *ways], with_k_chosen(np.random.default_rng(1)))
    save("places", {"k given": given, "k chosen": chosen})
