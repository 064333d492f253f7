"""The level, power and cost of the circular tests, at α = 0.05.

python benchmarks/circular_study.py [levels] [power] [rounded] [cost]
"""

import json
import math
import sys
from functools import partial

import numpy as np
from timing import RESULTS, against, save

import modetest_jax as mt
from modetest_jax.simulation import CIRCULAR_MODELS, rejection_rates

METHODS = ["acr", "robust", "silverman"]
SIZES = [100, 1000]
TURN = 2 * math.pi


def rates(models, k, replications, **options):
    for method in METHODS:
        count = min(replications, 500) if method == "silverman" else replications
        study = rejection_rates(
            models, SIZES, method, 0.05, k=k, replications=count, rng=0, **options
        )
        for row in study:
            yield f"{row['model']}, n = {row['n']}, {method}", row["rate"]


def levels():
    return rates(list(CIRCULAR_MODELS), "true", 2000)


def power():
    for k in (1, 2):
        yield from rates(
            [name for name, m in CIRCULAR_MODELS.items() if m.n_modes == k + 1], k, 500
        )


def rounded():
    """Levels on a von Mises, as people record it."""

    def degrees(size, rng, step):
        return np.round(np.degrees(rng.vonmises(0, 1, size)) % 360 / step) * step

    def days(size, rng):
        return np.floor(rng.vonmises(0, 1, size) % TURN * 365.25 / TURN) + 1

    def clock(size, rng):
        steps = rng.choice([1 / 12, 1 / 4, 1 / 2, 1], size)
        return np.round(rng.vonmises(0, 1, size) % TURN * 24 / TURN / steps) * steps

    for name, model, period in [
        ("whole degrees", partial(degrees, step=1), 360),
        ("16 compass points", partial(degrees, step=22.5), 360),
        ("days of the year", days, 365.25),
        ("heaped clock times", clock, 24),
    ]:
        yield from rates({name: model}, 1, 500, period=period)


def cost():
    """A whole test on the circle, over the same on the line."""
    for n in SIZES:
        x = np.random.default_rng(0).vonmises(0, 1, n)
        for method, k, backend, resamples in [
            ("acr", 1, "numba", 200_000),
            ("acr", 3, "numba", 200_000),
            ("robust", 1, "numba", 200_000),
            ("acr", 1, "jax", 20_000),
            ("silverman", 1, "jax", 20_000),
        ]:
            test = partial(mt.modetest, x, k, method=method, backend=backend, n_resamples=resamples)
            pair = partial(test, period=TURN, rng=0), partial(test, rng=0)
            pair[1]()
            yield f"{method}, k = {k}, {backend}, n = {n}", against(*pair, 5)[-1]


if __name__ == "__main__":
    stored = RESULTS / "circular_study.json"
    results = json.loads(stored.read_text()) if sys.argv[1:] else {}
    results.pop("machine", None)
    for part in (levels, power, rounded, cost):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            results[part.__name__] = {}
            for name, figure in part():
                results[part.__name__][name] = round(float(figure), 4)
                print(f"{part.__name__}: {name}: {figure:.4g}", flush=True)
            save("circular_study", results)
