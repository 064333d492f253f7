"""Compare the output of `paper_study.py` with the paper, as tables in Markdown."""

from pathlib import Path

import numpy as np
import pandas as pd

import modetest_jax as mt

HERE = Path(__file__).parent
NAMES = {
    "NP": "ACR",
    "SI": "Silverman",
    "HY": "Hall–York",
    "FM": "Fisher–Marron",
    "HH": "dip",
    "CH": "Cheng–Hall",
}
STUDIES = ("level", "power", "fewer_modes")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |")


cells = pd.read_csv(HERE / "results" / "paper_study.csv").fillna({"support": ""})
variance = cells.rate * (1 - cells.rate) / 500 + cells.ours * (1 - cells.ours) / cells.replications
cells["agrees"] = (cells.ours - cells.rate).abs() <= 3 * np.sqrt(variance)
print(cells.groupby("study").agrees.agg(["sum", "count", "mean"]))

print("\nCells within three standard errors")
for code, name in NAMES.items():
    groups = cells[cells.method == code].groupby("study").agrees
    row(
        name,
        *(
            f"{groups.sum()[s]} of {groups.count()[s]}" if s in groups.groups else ""
            for s in STUDIES
        ),
    )

print("\nDisagreements: how many, and the widest")
for (code, study, k, model), group in cells[~cells.agrees].groupby(
    ["method", "study", "k", "model"]
):
    worst = group.loc[(group.ours - group.rate).abs().idxmax()]
    row(
        NAMES[code],
        study,
        k,
        model + " on [0, 1]" * bool(worst.support and code == "NP"),
        len(group),
        worst.n,
        worst.alpha,
        worst.rate,
        worst.ours,
    )

print("\nAt n = 200 and α = 0.05: the range of levels, then the mean power")
usual = cells[
    (cells.n == 200) & (cells.alpha == 0.05) & ((cells.support == "") | (cells.method == "HY"))
]
for (code, k), group in usual.groupby(["method", "k"]):
    level, power = (group.ours[group.study == study] for study in ("level", "power"))
    row(NAMES[code], k, f"{level.min():.3f}–{level.max():.3f}", f"{power.mean():.2f}")

print("\nStamps, k = 1..9")
stamps = mt.datasets.load("stamps")
for options in (
    {"method": "SI"},
    {"method": "SI", "calibration": "kde-inflated", "resolution": 0},
    {"method": "FM"},
    {},
):
    row(options, *(f"{mt.modetest(stamps, k, rng=0, **options).pvalue:.3f}" for k in range(1, 10)))
