"""The most power that a test can have if it holds its level on every unimodal density.

    python benchmarks/power_bound.py

Such a test holds its level on the unimodal density nearest to the alternative. By the lemma of
Neyman and Pearson, it then has no more power than the likelihood ratio of those two.
"""

import numpy as np
from scipy.optimize import isotonic_regression
from timing import save

from modetest_jax.simulation import HARD_SHAPES, MODELS, rejection_rates

N, ALPHA, CELLS, DRAWS, REPLICATIONS = 200, 0.05, 2000, 100_000, 4000
ALTERNATIVES = {"close-normals": HARD_SHAPES["close-normals"]}
ALTERNATIVES |= {name: MODELS[name] for name in ("M11", "M12", "M15")}


def nearest_unimodal(masses):
    """By Kullback–Leibler divergence, which isotonic regression minimises on each side."""

    def with_mode_at(cell):
        rising = isotonic_regression(masses[:cell]).x
        return np.append(rising, isotonic_regression(masses[cell:], increasing=False).x)

    return max(map(with_mode_at, range(1, len(masses))), key=lambda fit: masses @ np.log(fit))


def bound(model, rng):
    values = model.sample(10**6, rng)
    masses = np.diff(model.cdf(np.linspace(values.min(), values.max(), CELLS + 1))) + 1e-15
    masses /= masses.sum()
    null = nearest_unimodal(masses)
    log_ratios = np.log(masses / null)
    under_null, under_model = (
        rng.choice(log_ratios, (DRAWS, N), p=p / p.sum()).sum(1) for p in (null, masses)
    )
    return np.mean(under_model > np.quantile(under_null, 1 - ALPHA))


if __name__ == "__main__":
    results = {}
    for name, model in ALTERNATIVES.items():
        options = {"replications": REPLICATIONS, "n_resamples": 499, "rng": 0}
        acr, robust = rejection_rates({name: model}, N, ["acr", "robust"], ALPHA, **options)["rate"]
        figures = {"bound": bound(model, np.random.default_rng(0)), "acr": acr, "robust": robust}
        results[name] = {key: round(float(value), 3) for key, value in figures.items()}
        print(name, results[name], flush=True)
    save("power_bound", results)
