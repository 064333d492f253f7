"""Draw every picture of the manual and the README: python docs/pictures.py

It needs the `test` extra. The two charts of evidence are drawn from stored results.
"""

import contextlib
import json
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from modetest_jax._cli.main import main

ROOT = Path(__file__).resolve().parent.parent
RESULTS, EXAMPLES = ROOT / "benchmarks" / "results", ROOT / "examples"
BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"
METHODS = {
    "NP": "ACR",
    "SI": "Silverman",
    "HY": "Hall–York",
    "FM": "Fisher–Marron",
    "HH": "dip",
    "CH": "Cheng–Hall",
}
STUDIES = {"level": (BLUE, "o"), "power": (ORANGE, "^"), "fewer_modes": (GREEN, "s")}


def from_commands():
    seed = ["--seed", "0"]
    main(["find", "--dataset", "faithful_eruptions", "--plot", "geyser.png", *seed])
    main(["find", "--dataset", "acidity", "--plot", "lakes.png", *seed])
    main(["plot", "--dataset", "stamps", "-o", "stamps.png", *seed])
    circular = ["--period", "360", "--method", "silverman"]
    main(["plot", str(EXAMPLES / "turtles.csv"), "-o", "turtles.png", *circular, *seed])


def from_examples():
    for name in ("cytometry", "digit_clusters", "ensemble", "single_cells"):
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    Path("made_up.fcs").unlink()


def cost():
    sizes = pd.DataFrame(json.loads((RESULTS / "speed.json").read_text())["sizes"].values())
    figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
    for k, colour in ((1, BLUE), (2, GREEN)):
        rows = sizes[sizes.k == k]
        ax.loglog(rows.n, rows.units * rows.unit_us, "o-", color=colour, label=f"ACR, k = {k}")
    ax.loglog(rows.n, rows.unit_us, "s--", color=ORANGE, label="diptest, two threads")
    ax.set(xlabel="sample size n", ylabel="µs a resample, whole call")
    ax.legend(frameon=False)
    figure.savefig("cost.png", dpi=100)


def paper():
    cells = pd.read_csv(RESULTS / "paper_study.csv")
    figure, axes = plt.subplots(
        2, 3, figsize=(10, 7), sharex=True, sharey=True, layout="constrained"
    )
    ticks = [0, 0.01, 0.05, 0.1, 0.25, 0.5, 1]
    for ax, (code, name) in zip(axes.flat, METHODS.items(), strict=True):
        ax.plot([0, 1], [0, 1], color="grey", linewidth=0.8)
        for study, (colour, marker) in STUDIES.items():
            part = cells[(cells.method == code) & (cells.study == study)]
            label = study.replace("_", " ")
            ax.scatter(part.rate, part.ours, s=12, c=colour, marker=marker, alpha=0.6, label=label)
        for scale in (ax.set_xscale, ax.set_yscale):
            scale("function", functions=(lambda p: np.sqrt(np.abs(p)), np.square))
        ax.set(title=name, xlim=(0, 1.03), ylim=(0, 1.03))
        ax.set_xticks(ticks, [f"{tick:g}".lstrip("0") or "0" for tick in ticks])
        ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes[0, 0].legend(frameon=False)
    figure.supxlabel("rejection rate in the paper (square-root scale)")
    figure.supylabel("rejection rate here")
    figure.savefig("paper.png", dpi=100)


if __name__ == "__main__":
    with contextlib.chdir(ROOT / "docs" / "images"):
        for draw in (from_commands, from_examples, cost, paper):
            draw()
