"""Seeded calls through every method, back end and input form, with their stored outputs.

    python tests/seeded_calls.py [NAME ...]

records the named calls again. Do that only for a result that was corrected on purpose.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import dask.array as da
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
from scipy import sparse

import modetest_jax as mt
from modetest_jax.calibrations import Density, Quantile, Sampler

STORED = Path(__file__).parent / "reference" / "seeded_outputs.json"
QUICK = {"n_resamples": 99, "rng": 3}
METHODS = [
    "acr",
    "silverman",
    "hall-york",
    "fisher-marron",
    "dip",
    "cheng-hall",
    "adaptive",
    "robust",
]
CALIBRATIONS = [
    "kde",
    "kde-shrunk",
    "kde-inflated",
    "uniform",
    "cheng-hall",
    "parametric",
    "taut-string",
]

rng = np.random.default_rng(2019)
MATRIX = rng.normal(size=(60, 4)) + np.array([0, 2, 3.5, 8]) * (np.arange(60)[:, None] % 2)
X = MATRIX[:, 1]
UNTIDY = [X, X.round(1), np.maximum(X, 0), X[:20], np.append(X[:30], np.nan), X[:3], X[:9] * 0]
FORMS = {
    "rows": (MATRIX.T, {"axis": 1}),
    "rank 3": (MATRIX.reshape(60, 2, 2), {}),
    "flat": (MATRIX[:15], {"axis": None}),
    "nested lists": (MATRIX.tolist(), {}),
    "dict": (dict(zip("abcd", MATRIX.T, strict=True)), {}),
    "pandas": (pd.DataFrame(MATRIX).assign(text="x"), {}),
    "polars": (pl.DataFrame(MATRIX), {}),
    "jax": (jnp.asarray(MATRIX), {}),
    "sparse": (sparse.csc_array(MATRIX), {}),
    "dask": (da.from_array(MATRIX, chunks=(60, 2)), {}),
    "masked": (np.ma.masked_greater(MATRIX, 9), {"nan_policy": "omit"}),
    "groups": (MATRIX.ravel(), {"groups": list("abcd") * 60}),
    "counts": (np.arange(7), {"counts": [3, 12, 6, 2, 9, 14, 4]}),
}
OWN = {
    "density": {"calibration": Density(lambda t, x, k: jnp.exp(-((t - x.mean()) ** 2) / 4))},
    "quantile": {"calibration": Quantile(lambda u, x, k: x[0] + u**2)},
    "sampler": {"calibration": Sampler(lambda key, x, k: jax.random.normal(key, x.shape))},
    "statistic": {"statistic": lambda x, k: jnp.diff(x)[10:-10].max()},
}

CALLS = {}
for method in METHODS:
    for backend in ("numba", "jax"):
        options = {"method": method, "backend": backend}
        CALLS[f"{method}, {backend}"] = partial(mt.modetest, UNTIDY, **options, **QUICK)
    CALLS[f"{method}, null"] = partial(
        mt.modetest, X, method=method, n_resamples=9, keep_null=True, rng=3
    )
    CALLS[f"{method}, screen"] = partial(mt.screen, MATRIX, method=method, rng=3)
for name in CALIBRATIONS:
    CALLS[f"calibration {name}"] = partial(mt.modetest, X, calibration=name, **QUICK)
for name, options in OWN.items():
    CALLS[f"own {name}"] = partial(mt.modetest, X, **options, **QUICK)
for name, (x, options) in FORMS.items():
    CALLS[f"input {name}"] = partial(mt.modetest, x, **options, **QUICK)
CALLS |= {
    "k = 2": partial(mt.modetest, UNTIDY, 2, **QUICK),
    "support": partial(mt.modetest, MATRIX, support=(-1, 4), **QUICK),
    "approximate": partial(mt.modetest, MATRIX, approximate=True, **QUICK),
    "early stop": partial(mt.modetest, MATRIX, early_stop=True, **QUICK),
    "spikes left out": partial(mt.modetest, UNTIDY, spikes="exclude", n_jitters=1, **QUICK),
    "jitters": partial(mt.modetest, UNTIDY, n_jitters=32, **QUICK),
    "select_modes": partial(mt.select_modes, [*UNTIDY, MATRIX[:, 3]], **QUICK),
    "locate_modes": partial(mt.locate_modes, UNTIDY, 2),
    "excess_mass": partial(mt.excess_mass, UNTIDY, 2),
    "critical_bandwidth": partial(mt.critical_bandwidth, UNTIDY, 2),
    "count_modes": partial(mt.count_modes, X, [0.1, 0.3, 1]),
    "null_density": partial(mt.null_density, X, 2),
}


def outputs(call):
    """A call's public fields and warnings, as lists that JSON can hold."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mt.ModeTestWarning)
        result = call()
    fields = vars(result) if hasattr(result, "__dict__") else {"value": result}
    listed = {name: np.asarray(value).tolist() for name, value in fields.items() if name[0] != "_"}
    return listed | {"warnings": [str(warning.message) for warning in caught]}


if __name__ == "__main__":
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    stored |= {name: outputs(CALLS[name]) for name in sys.argv[1:] or CALLS}
    lines = [f"{json.dumps(name)}: {json.dumps(fields)}" for name, fields in stored.items()]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
