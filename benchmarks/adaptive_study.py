"""The adaptive test against ACR, on common random numbers, at α = 0.05.

    python benchmarks/adaptive_study.py

The confirmation densities were fixed before the method's first run on them, and
played no part in its design. The other extra densities did: the Cauchy is why the
levels must be low for the null as well as for the sample.
"""

from functools import partial

import numpy as np
from scipy import stats
from timing import against, save

import modetest_jax as mt
from modetest_jax.simulation import MODELS, Mixture, rejection_rates


def mix(first, weight, second):
    return Mixture([(1 - weight, first), (weight, second)])


def paper(first, last):
    return {f"M{i}": MODELS[f"M{i}"] for i in range(first, last + 1)}


EXTRA = {"Student t(3)": stats.t(3), "Cauchy": stats.cauchy(), "exponential": stats.expon()}
UNIMODAL = {
    "Student t(1.5)": stats.t(1.5),
    "Lomax(2)": stats.lomax(2),
    "lognormal(1.3)": stats.lognorm(1.3),
    "Laplace": stats.laplace(),
    "Gumbel": stats.gumbel_r(),
}
BIMODAL = {"two t(2)": mix(stats.t(2), 0.4, stats.t(2, 8))}
SMALL_MODE = {"Gumbel and 5% far": mix(stats.gumbel_r(), 0.05, stats.norm(9, 0.3))}
# What is measured, the models, k, and the replications.
STUDIES = [
    ("level", paper(1, 10) | paper(26, 26), 1, 2000),
    ("level", paper(11, 20), 2, 2000),
    ("power", paper(11, 15), 1, 500),
    ("power", paper(21, 25), 2, 500),
    ("extra level", EXTRA, 1, 500),
    ("confirmation level", UNIMODAL, 1, 500),
    ("confirmation level", BIMODAL, 2, 500),
    ("confirmation power", SMALL_MODE, 1, 500),
]

rows = []
for what, models, k, replications in STUDIES:
    sizes = [200] if "power" in what else [200, 1000]
    study = rejection_rates(
        models,
        sizes,
        ["acr", "adaptive"],
        0.05,
        k=k,
        replications=replications,
        n_resamples=199,
        rng=2,
    )
    for paired, (acr, adaptive) in zip(
        study.compare("acr"), study["rate"].reshape(-1, 2), strict=True
    ):
        rows.append(
            [
                what,
                paired["model"],
                k,
                paired["n"],
                *np.round([acr, adaptive, paired["se"]], 4).tolist(),
            ]
        )
        print(*rows[-1], sep=" | ", flush=True)

x = np.random.default_rng(0).normal(size=1000)
acr = partial(mt.modetest, x, backend="numba")
cost = against(partial(acr, method="adaptive"), acr, 9)[-1]
print(f"Cost over ACR's at n = 1,000 and B = 999: {cost:.1f}")
columns = ["what", "model", "k", "n", "acr", "adaptive", "paired_se"]
save(
    "adaptive_study",
    {"cost": round(cost, 2), "columns": columns, "rows": [",".join(map(str, row)) for row in rows]},
)
