"""The level and power of the robust test, beside ACR's and the dip's, at α = 0.05.

    python benchmarks/robust_study.py [CHECKPOINT_DIRECTORY]

The built-in densities served to design the test. The confirmation densities were fixed
before its first run on them, and it has not been changed since.
"""

import sys

from scipy import stats
from timing import save

from modetest_jax.simulation import HARD_SHAPES, MARRON_WAND, MODELS, Mixture, rejection_rates

SIZES = (50, 200, 2000)
REPLICATIONS = 2000
FEWER = 500  # For the other tests' levels, and for power at n = 2,000, which is mostly near 1.
MOST_K = 3
BUILT_IN = {**HARD_SHAPES, **MARRON_WAND, **MODELS}


def block(low, high):
    return stats.uniform(low, high - low)


CONFIRMATION = {
    name: Mixture(parts, name)
    for name, parts in {
        "ramp": [(1, stats.triang(1))],
        "rounded box": [(1, stats.gennorm(8))],
        "wedding cake": [(0.3, block(-1, 1)), (0.4, block(-2, 2)), (0.3, block(-6, 6))],
        "decay on a floor": [(0.5, stats.expon(0, 0.3)), (0.5, block(0, 8))],
        "Pareto": [(1, stats.pareto(1.2))],
        "beta(0.4, 1)": [(1, stats.beta(0.4, 1))],
        "box with outliers": [(0.97, block(0, 1)), (0.03, stats.cauchy(0.5, 5))],
        "box and decay": [(0.6, block(0, 2)), (0.4, stats.expon(3, 0.5))],
        "boxes on a floor": [(0.35, block(0, 1)), (0.35, block(3, 4)), (0.3, block(-1, 5))],
        "two Laplaces": [(0.6, stats.laplace()), (0.4, stats.laplace(4.5))],
        "Gumbel and 5% far": [(0.95, stats.gumbel_r()), (0.05, stats.norm(9, 0.3))],
        "three unequal boxes": [(0.5, block(0, 1)), (0.3, block(2, 4)), (0.2, block(6, 12))],
        "three gammas": [(1 / 3, stats.gamma(20, scale=scale)) for scale in (1, 3, 9)],
    }.items()
}


def rate(name, model, n, k, method, replications):
    study = rejection_rates(
        {name: model},
        n,
        method,
        0.05,
        k=k,
        replications=replications,
        n_resamples=199,
        rng=7,
        checkpoint=sys.argv[1] if len(sys.argv) > 1 else None,
    )
    return round(float(study["rate"][0]), 4)


def cells(models):
    """(what is measured, name, k). Smooth models are not also tried with spare modes."""
    for name, model in models.items():
        smooth = name in MODELS or name in MARRON_WAND
        for k in range(1, MOST_K + 1):
            if k < model.n_modes:
                yield "power", name, k
            elif k == model.n_modes or not smooth:
                yield "level", name, k


rows = []
for group, models in ("design", BUILT_IN), ("confirmation", CONFIRMATION):
    for what, name, k in sorted(cells(models), key=lambda cell: cell[0]):
        model = models[name]
        others = ["acr", "dip"] if k == 1 else ["acr"]
        if what == "level" and (k > model.n_modes or name in MODELS):
            others = []
        for n in SIZES:
            own = FEWER if what == "power" and n == SIZES[-1] else REPLICATIONS
            theirs = own if what == "power" else FEWER
            rates = [rate(name, model, n, k, "robust", own)]
            rates += [rate(name, model, n, k, method, theirs) for method in others]
            rows.append([group, what, name, k, n, *rates, *[""] * (2 - len(others))])
            print(*rows[-1], sep=" | ", flush=True)

columns = ["group", "what", "model", "k", "n", "robust", "acr", "dip"]
save("robust_study", {"columns": columns, "rows": [";".join(map(str, row)) for row in rows]})
