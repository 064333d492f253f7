"""Pickle results of every kind, with what they answer. Run it with a release on PYTHONPATH.

python make.py RELEASE.zip
"""

import json
import pickle
import sys
import zipfile
from functools import partial

import numpy as np

import modetest_jax as mt

rng = np.random.default_rng(0)
many = rng.normal(size=(40, 3))
many[:20, 0] += 8
x, flat = many[:, 0], np.random.default_rng(3).uniform(size=100)
rounded = np.append(rng.normal(size=60), rng.normal(6, 1, 60)).round()
test = partial(mt.modetest, rng=0, n_resamples=39)
select = partial(mt.select_modes, rng=0, n_resamples=39, alpha=0.05)
study = partial(mt.simulation.rejection_rates, "M1", 50, ["acr", "dip"], replications=5, rng=0)
METHODS = "acr dip silverman hall-york fisher-marron cheng-hall robust adaptive".split()
CALLS = {method: partial(test, x, method=method) for method in METHODS} | {
    "rounded": lambda: test(rounded, backend="numba"),
    "flat": lambda: test(flat, backend="jax"),
    "batch": lambda: test(many),
    "circular": lambda: test(x, period=16),
    "circular silverman": lambda: test(x, period=16, method="silverman"),
    "parametric": lambda: test(x, calibration="parametric"),
    "histogram": lambda: test(counts=[5, 40, 9, 2, 30, 4], edges=np.arange(7)),
    "selection": lambda: select(rounded),
    "selections": lambda: select(many),
    "spike": lambda: select(np.append(x, np.full(30, 20.0))),
    "circular selection": lambda: select(x, period=20),
    "mirrored selection": lambda: select(-x, period=20),
    "locations": lambda: mt.locate_modes(x, 2),
    "by mass": lambda: mt.locate_modes(x, 2, placement="mass"),
    "screen": lambda: mt.screen(many, rng=0),
    "hits": lambda: mt.screen(many, rng=0).locate(),
    "null": lambda: mt.null_density(x, 2),
    "circular null": lambda: mt.null_density(x, period=16),
    "normal null": lambda: mt.null_density(x, calibration="kde"),
    "study": study,
    "comparison": lambda: study().compare("dip"),
    "calibration": lambda: mt.calibrations.ACR(0.2),
}


def answers(result):
    found = {}
    if hasattr(result, "to_frame"):
        found["frame"] = json.loads(result.to_frame().to_json())
    if hasattr(result, "compare"):
        found["compared"] = result.compare("dip")["difference"].tolist()
    if hasattr(result, "robust_pvalue"):
        found["robust_pvalue"] = result.robust_pvalue
    if hasattr(result, "pdf"):
        found["pdf"] = result.pdf(np.linspace(-2, 10, 9)).tolist()
    return found


if __name__ == "__main__":
    with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_DEFLATED) as archive:
        for name, call in CALLS.items():
            try:
                result = call()
            except (TypeError, ValueError, AttributeError) as error:
                print(f"This release has no {name}: {error}")
            else:
                stored = pickle.dumps(result)
                archive.writestr(f"{name}.pickle", stored)
                archive.writestr(f"{name}.json", json.dumps(answers(result)))
