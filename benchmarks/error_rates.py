"""Error rates of SiZer where the smoothed density is flat.

python benchmarks/error_rates.py
"""

import numpy as np
from timing import save

import modetest_jax as mt

rng, results = np.random.default_rng(0), {}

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
