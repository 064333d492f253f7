"""Whether ς, or fixed shares for a mixture's components, explain where we differ from the paper.

python benchmarks/paper_gaps.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from timing import save

import modetest_jax as mt
from modetest_jax.simulation import MODELS, rejection_rates

ALPHA = 0.05
PAPER = pd.read_csv(Path(__file__).parent / "results" / "paper_study.csv").fillna({"support": ""})
METHODS = {"NP": "acr", "CH": "cheng-hall", "HH": "dip", "FM": "fisher-marron"}


def with_fixed_shares(model, n):
    sizes = np.diff(np.round(n * np.cumsum(model.weights)), prepend=0).astype(int)

    def sample(size, rng):
        """A study asks for several samples of n at once."""
        parts = zip(model.distributions, sizes, strict=True)
        rows = np.hstack([part.rvs((-(-size // n), count), rng) for part, count in parts])
        return rng.permuted(rows, axis=1).ravel()[:size]

    return sample


def compare(name, k, code, n):
    def rate(model, **options):
        study = rejection_rates({name: model}, n, METHODS[code], ALPHA, k=k, rng=0, **options)
        return round(float(study["rate"][0]), 3)

    cell = PAPER.query("model == @name and k == @k and method == @code and n == @n")
    rates = {"paper": float(cell.query("alpha == @ALPHA and support == ''").rate.iloc[0])}
    rates["ours"] = rate(MODELS[name])
    rates["fixed shares"] = rate(with_fixed_shares(MODELS[name], n))
    for varsigma in (0.02, 0.45) if code == "NP" else ():
        g = mt.calibrations.ACR(varsigma, None)
        rates[f"varsigma = {varsigma}"] = rate(MODELS[name], calibration=g)
    return rates


if __name__ == "__main__":
    results = {}
    for cell in [
        ("M13", 1, "NP", 200),
        ("M22", 2, "NP", 200),
        ("M23", 2, "NP", 200),
        ("M14", 1, "CH", 50),
        ("M14", 1, "HH", 100),
        ("M20", 2, "FM", 50),
    ]:
        label = "{}, k = {}, {}, n = {}".format(*cell)
        results[label] = compare(*cell)
        print(label, results[label], flush=True)
    save("paper_gaps", results)
