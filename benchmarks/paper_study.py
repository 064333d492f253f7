"""Reproduce all 1,530 cells of the paper's simulation tables.

    python benchmarks/paper_study.py [--checkpoint DIR]

Writes benchmarks/results/paper_study.csv. A killed run resumes from its checkpoint.
`paper_report.py` then compares the result with the paper.
"""

import argparse
import csv
import itertools
import time
from pathlib import Path

from tqdm import tqdm

import modetest_jax as mt

HERE = Path(__file__).parent
SETTING = ("study", "model", "k", "method", "support", "n")
# The paper's Silverman tables match inflated resamples, not the shrunk ones of its text.
OPTIONS = {"NP": {"method": "acr"}, "SI": {"method": "silverman", "calibration": "kde-inflated"}}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoint", default="paper-study")
    checkpoint = parser.parse_args().checkpoint
    with (HERE / "paper_rejection_rates.csv").open() as file:
        cells = list(csv.DictReader(file))

    def setting(cell):
        return tuple(cell[name] for name in SETTING)

    groups = [
        (key, list(rows)) for key, rows in itertools.groupby(sorted(cells, key=setting), setting)
    ]
    wall, cpu = time.perf_counter(), time.process_time()
    for (_, model, k, method, support, n), rows in tqdm(groups, unit="setting", mininterval=10):
        options = OPTIONS.get(method, {"method": method}) | {"support": (0, 1) if support else None}
        levels = [float(row["alpha"]) for row in rows]
        study = mt.simulation.rejection_rates(
            model,
            int(n),
            {method: options},
            levels,
            k=int(k),
            rng=0,
            checkpoint=checkpoint,
            progress=False,
        )
        for row, ours in zip(rows, study, strict=True):
            row |= {"ours": f"{ours['rate']:.4g}", "replications": ours["replications"]}
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{len(cells):,} cells in {wall / 60:.1f} minutes ({cpu / 60:.1f} CPU minutes)")

    (HERE / "results").mkdir(exist_ok=True)
    with (HERE / "results" / "paper_study.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(cells[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(cells)


if __name__ == "__main__":
    main()
