"""Level, power and cost with weights, series and subjects, and how often dependence is noticed.

python benchmarks/designs.py [level] [power] [noticing] [cost]
"""

import json
import sys
import warnings
from functools import partial

import numpy as np
from scipy import signal, stats
from timing import RESULTS, against, save

import modetest_jax as mt

RUNS, ALPHA = 1000, 0.05
GRID = np.linspace(-9, 15, 4801)


def two_normals(z, apart):
    cdf = (stats.norm.cdf(GRID) + stats.norm.cdf(GRID - apart)) / 2
    return np.interp(stats.norm.cdf(z), cdf, GRID)


# Each takes standard normal values to a shape, so that any dependence has that marginal.
SHAPES = {
    "normal": (lambda z: z, {}),
    "skewed": (lambda z: np.exp(0.8 * z), {}),
    "flat": (stats.norm.cdf, {}),
    "rounded": (lambda z: np.round(4 * z), {}),
    "flat, rounded": (lambda z: np.floor(30 * stats.norm.cdf(z)), {}),
    "two modes, k = 2": (partial(two_normals, apart=5), {"k": 2}),
    "circle": (lambda z: 60 * z % 360, {"period": 360}),
}


def autoregressive(rng, correlation, n=1000):
    noise = rng.normal(size=(n, RUNS))
    noise[1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise, axis=0), {"serial": True}


def sticky_chain(rng, step=12.0, n=1000):
    """Metropolis, with proposals so wide that about a tenth are accepted."""
    z = np.empty((n, RUNS))
    z[0] = rng.normal(size=RUNS)
    for time_ in range(1, n):
        proposal = z[time_ - 1] + step * rng.normal(size=RUNS)
        accepted = np.log(rng.random(RUNS)) < (z[time_ - 1] ** 2 - proposal**2) / 2
        z[time_] = np.where(accepted, proposal, z[time_ - 1])
    return z, {"serial": True}


def repeated(rng, subjects, each, spread):
    """A subject's own spread is this share of that between them."""
    z = rng.normal(size=(subjects, 1, RUNS)) + spread * rng.normal(size=(subjects, each, RUNS))
    labels = np.repeat(np.arange(subjects), each)
    return z.reshape(-1, RUNS) / np.hypot(1, spread), {"subjects": labels}


def importance(rng, centre, scale, n=1000):
    z = rng.normal(centre, scale, (n, RUNS))
    return z, {"weights": stats.norm.pdf(z) / stats.norm.pdf(z, centre, scale)}


def survey(rng, n=1000):
    """Values near the middle are sampled a fifth as often, which leaves a false valley."""
    z = rng.normal(size=(3 * n, RUNS))
    chances = np.where(np.abs(z) < 0.4, 0.2, 1)
    taken = np.argsort(rng.random(z.shape) > chances, axis=0, kind="stable")[:n]
    return np.take_along_axis(z, taken, 0), {"weights": 1 / np.take_along_axis(chances, taken, 0)}


def weighted(rng, design, spread=1.0):
    z, options = design(rng)
    return z, options | {"weights": rng.lognormal(0, spread, z.shape)}


def independent(rng, n=1000):
    return rng.normal(size=(n, RUNS)), {}


DESIGNS = {
    "lognormal weights": partial(weighted, design=independent),
    "a survey": survey,
    "importance, wide": partial(importance, centre=0, scale=3),
    "importance, narrow": partial(importance, centre=0, scale=0.75),
    "importance, off centre": partial(importance, centre=1, scale=1),
    "AR(1), 0.5": partial(autoregressive, correlation=0.5),
    "AR(1), 0.9": partial(autoregressive, correlation=0.9),
    "AR(1), 0.98": partial(autoregressive, correlation=0.98),
    "a chain that sticks": sticky_chain,
    "10 × 30, spread 0.02": partial(repeated, subjects=10, each=30, spread=0.02),
    "10 × 30, spread 0.15": partial(repeated, subjects=10, each=30, spread=0.15),
    "10 × 100, spread 1": partial(repeated, subjects=10, each=100, spread=1),
    "40 × 10, spread 0.3": partial(repeated, subjects=40, each=10, spread=0.3),
    "200 × 5, spread 0.1": partial(repeated, subjects=200, each=5, spread=0.1),
    "AR(1), 0.9, weighted": partial(weighted, design=partial(autoregressive, correlation=0.9)),
    "40 × 10, weighted": partial(
        weighted, design=partial(repeated, subjects=40, each=10, spread=0.3)
    ),
}


def rejections(x, **options):
    pvalues = mt.modetest(x, n_resamples=199, early_stop=True, rng=0, **options).pvalue
    return float(np.mean(pvalues <= ALPHA))


def level():
    for name, design in DESIGNS.items():
        z, options = design(np.random.default_rng(0))
        for method in "acr", "robust":
            rates = {
                shape: rejections(to_shape(z), method=method, **options, **own)
                for shape, (to_shape, own) in SHAPES.items()
            }
            yield f"{name}: {method}", rates
        yield f"{name}: ignored", {"normal": rejections(z)}


def thinned(x, weights, rng):
    """To an unweighted sample, by rejection."""
    kept = rng.random(x.shape) < weights / weights.max(0)
    return np.where(kept, x, np.nan)


def power():
    rng = np.random.default_rng(0)
    for n, apart in (200, 3.2), (1000, 2.8):
        x = two_normals(independent(rng, n)[0], apart)
        rates = {"plain": rejections(x), "serial": rejections(x, serial=True)}
        yield f"independent, n = {n}, {apart} apart", rates
    for name, design in DESIGNS.items():
        z, options = design(rng)
        x = two_normals(z, 3.2)
        rates = {method: rejections(x, method=method, **options) for method in ("acr", "robust")}
        if list(options) == ["weights"]:
            fewer = thinned(x, options["weights"], rng)
            rates["acr from g"] = rejections(x, calibration="acr", **options)
            for label, null in ("thinned", "taut-string"), ("thinned, from g", "acr"):
                rates[label] = rejections(fewer, calibration=null, nan_policy="omit")
        yield f"{name}, 3.2 apart", rates


def noticing():
    rng = np.random.default_rng(0)
    z = independent(rng, 300)[0]
    samples = {name: design(rng)[0] for name, design in DESIGNS.items() if "weight" not in name}
    samples = {name: x for name, x in samples.items() if name[:3] not in ("a s", "imp")}
    samples |= {f"independent, n = {n}": independent(rng, n)[0] for n in (20, 100, 1000)}
    samples |= {
        "independent counts": rng.poisson(0.3, z.shape),
        "sorted": np.sort(z, axis=0),
        "by a sorted column": np.sort(z, axis=0) + 0.3 * independent(rng, 300)[0],
    }
    for groups in 2, 3, 5:
        samples[f"{groups} groups"] = repeated(rng, groups, 100, 0.3)[0]
    for name, x in samples.items():
        status = mt.modetest(x, n_resamples=1, rng=0).status
        yield name, {"noticed": float(np.mean(["dependent in" in text for text in status]))}


def ratio(ours, theirs):
    theirs()
    return round(against(ours, theirs, 3)[-1], 3)


def cost():
    """Over the plain test's time, on data for which each scheme has work to do."""
    from modetest_jax._samples.dependence import looks_dependent

    rng = np.random.default_rng(0)
    shapes = [("numpy", (1000,)), ("jax", (1000,)), ("numba", (200, 2000))]
    for backend, shape in shapes + [("numba", (n,)) for n in (10**3, 10**4, 10**5, 10**6)]:
        x, n = rng.normal(size=shape), shape[0]
        series = signal.lfilter([1], [1, -0.7], x, axis=0)
        verb = partial(mt.modetest if len(shape) == 1 else mt.screen, backend=backend, rng=0)
        calls = {
            "weights": partial(verb, x, weights=rng.lognormal(0, 0.5, n)),
            "serial": partial(verb, series, serial=True),
            "subjects": partial(verb, x, subjects=np.arange(n) // 10),
        }
        ratios = {name: ratio(call, partial(verb, x)) for name, call in calls.items()}
        ratios["plain, s"] = round(against(partial(verb, x), int, 3)[1], 4)
        yield f"{backend}, {' × '.join(map(str, shape))}", ratios

    x = rng.normal(size=(2000, 200))
    check = partial(looks_dependent, x, np.sort(x), np.full(2000, 200))
    screen = partial(mt.screen, x, axis=1, backend="numba", rng=0)
    shares = {name: ratio(check, partial(screen, method=name)) for name in ("acr", "robust", "dip")}
    yield "noticing, in a screen", shares


if __name__ == "__main__":
    warnings.simplefilter("ignore", mt.ModeTestWarning)
    path = RESULTS / "designs.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    stored.pop("machine", None)
    for study in level, power, noticing, cost:
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            stored[study.__name__] = {}
            for name, figures in study():
                stored[study.__name__][name] = figures
                print(
                    f"{name:36}",
                    *(f"{key}: {value:g};" for key, value in figures.items()),
                    flush=True,
                )
            save("designs", stored)
