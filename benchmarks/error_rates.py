"""Error rates of ACR on rounded data, and of SiZer where the smoothed density is flat.

python benchmarks/error_rates.py
"""

import numpy as np
from timing import save

import modetest_jax as mt

rng, results = np.random.default_rng(0), {}


def rejected(x):
    return float(
        np.mean(mt.modetest(x, axis=1, n_resamples=199, early_stop=True, rng=rng).pvalue <= 0.05)
    )


for step in (0.1, 0.5, 1):
    # Each sample has its own offset from the lattice.
    z = rng.normal(size=(400, 5000)) + rng.uniform(size=(400, 1))
    clusters = z[:40] + 4 * (np.arange(5000) % 2)
    level, power = (rejected(np.round(x / step) * step) for x in (z, clusters))
    results[f"step {step}"] = {"level": level, "power": power}
results["Poisson(30)"] = {"level": rejected(rng.poisson(30, (100, 10**5)))}

flat = {"bandwidths": np.geomspace(0.01, 0.04, 5), "grid": np.linspace(0.2, 0.8, 100), "rng": rng}
samples = rng.uniform(size=(400, 1000))
for rule in (1, 2, 3, 4):
    wrong = np.array(
        [np.abs(mt.sizer(x, rule=rule, n_resamples=250, **flat).codes) == 1 for x in samples]
    )
    rates = wrong.mean(), wrong.any(2).mean(), wrong.any((1, 2)).mean()
    results[f"SiZer rule {rule}"] = dict(
        zip(("pixel", "row", "map"), np.round(rates, 3).tolist(), strict=True)
    )

print(*(f"{name}: {row}" for name, row in results.items()), sep="\n")
save("error_rates", results)
