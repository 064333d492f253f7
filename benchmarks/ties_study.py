"""ACR's level and power on tied data of many kinds, at α = 0.05, and its speed on histograms.

    python benchmarks/ties_study.py

Power is on two equal normals, 3.2 apart at n = 200 and 2.4 apart at n = 3,000, put through the
same recording. It is measured where cells are under half a standard deviation.
"""

import warnings
from functools import partial

import numpy as np
from scipy import stats
from timing import save, seconds

import modetest_jax as mt

REPLICATIONS = {200: 1000, 3000: 300}
DISTANCE = {200: 3.2, 3000: 2.4}
rng = np.random.default_rng(0)


def to(step, x):
    return np.round(x / step) * step


def heaped(x, steps, shares):
    return to(rng.choice(steps, x.shape, p=shares), x)


def difference(z):
    before = rng.normal(80, 5, z.shape)
    return to(0.1, before + z) - to(0.1, before)


def fractions(z, depth):
    depth = np.broadcast_to(depth, z.shape)
    return rng.binomial(depth, 0.5) / depth


def varying_depth(z):
    return rng.poisson(30, z.shape)


# Each kind records standard normal z. Beside it is whether power is compared.
KINDS = {
    "arcsinh(whole / 150)": (lambda z: np.arcsinh(to(1, 150 * np.sinh(1 + z / 2)) / 150), True),
    "log(milliseconds)": (lambda z: np.log(to(1, np.exp(4 + 0.4 * z))), True),
    "log(1 + counts)": (lambda z: np.log1p(rng.poisson(6, z.shape)), False),
    "reads / depth": (lambda z: fractions(z, varying_depth(z)), False),
    "the same to two places": (lambda z: to(0.01, fractions(z, varying_depth(z))), False),
    "the same at depth 30": (lambda z: to(0.01, fractions(z, 30)), False),
    "inches as whole centimetres": (lambda z: to(1, 2.54 * to(1, 69 + 3 * z)), True),
    "rounded to 0.005, 6% imputed zeros": (
        lambda z: to(0.005, z / 2) * (rng.random(z.shape) > 0.06),
        False,
    ),
    "after - before": (difference, True),
    "integers with noise": (lambda z: to(1, 3 * z) + rng.normal(0, 1e-9, z.shape), True),
    "ages, a fifth heaped": (lambda z: heaped(40 + 10 * z, [1, 5], [0.8, 0.2]), False),
    "incomes": (
        lambda z: heaped(np.exp(10.6 + 0.55 * z), [1, 1e3, 5e3, 1e4], [0.3, 0.35, 0.2, 0.15]),
        False,
    ),
    "mixed precision": (lambda z: heaped(z, [0.01, 0.1], [0.5, 0.5]), True),
    "rounded to 0.1": (partial(to, 0.1), True),
    "rounded to 0.45": (lambda z: to(0.45, z + rng.random((len(z), 1))), True),
    "rounded to 1": (lambda z: to(1, z + rng.random((len(z), 1))), False),
    "geometric counts": (lambda z: rng.geometric(0.2, z.shape), False),
}


def pvalues(x, k=1):
    return mt.modetest(x, k, axis=1, n_resamples=199, early_stop=True, rng=0).pvalue


def share(mask):
    return round(float(np.mean(mask)), 3)


def study():
    for n, replications in REPLICATIONS.items():
        z = rng.normal(size=(replications, n))
        pairs = z + DISTANCE[n] * (rng.random(z.shape) < 0.5)
        unrounded = share(pvalues(pairs) <= 0.05)
        for name, (record, compared) in KINDS.items():
            p = pvalues(record(z))
            power = [share(pvalues(record(pairs)) <= 0.05), unrounded] if compared else ["", ""]
            yield [name, n, share(np.isnan(p)), share(p <= 0.05), *power]
        saturated = np.minimum(0.8 + 0.12 * z, 1)
        p, found = pvalues(saturated, 2), share(pvalues(saturated) <= 0.05)
        yield ["saturated, k = 2", n, share(np.isnan(p)), share(p <= 0.05), found, ""]


def histogram_seconds():
    edges = np.linspace(-5, 5, 1001)
    chances = np.diff(stats.norm.cdf(edges))
    counts = rng.multinomial(10**9, chances / chances.sum())
    test = partial(mt.modetest, edges=edges, counts=counts, rng=0)
    test()
    return round(min(seconds(test) for _ in range(3)), 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mt.ModeTestWarning)
    rows = []
    for row in study():
        rows.append(";".join(map(str, row)))
        print(rows[-1], flush=True)
    results = {"seconds for 10^9 counts in 1,000 bins": histogram_seconds()}
    print(results)
    columns = ["kind", "n", "refused", "level", "power", "power unrounded"]
    save("ties_study", results | {"columns": columns, "rows": rows})
