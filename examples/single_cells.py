"""Which genes are on in some cells of a cluster and off in the others?

The counts are made up: two clusters, each sequenced in two batches of threefold different depth.
Gene 0 is off in half of cluster A. Gene 1 is on in every cell, and so high that depth splits it.
"""

import warnings

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import sparse

import modetest_jax as mt

rng = np.random.default_rng(0)
cells, genes = 1400, 30
cluster = np.repeat(["A", "B"], cells // 2)
depth = rng.choice([0.5, 1.5], cells) * rng.lognormal(0, 0.1, cells)
means = depth[:, None] * np.append([20, 60], rng.lognormal(1, 1, genes - 2))
means[(cluster == "A") & (rng.random(cells) < 0.5), 0] = 0
counts = rng.poisson(means * rng.gamma(30, 1 / 30, means.shape))
adata = anndata.AnnData(
    obs=pd.DataFrame({"cluster": cluster, "depth": depth}, [f"cell {i}" for i in range(cells)]),
    var=pd.DataFrame({"mean": counts.mean(0)}, [f"gene {i}" for i in range(genes)]),
    layers={"counts": sparse.csr_matrix(counts)},
)

with warnings.catch_warnings():
    warnings.simplefilter("ignore", mt.ModeTestWarning)  # Spikes at 0 are in the status column.
    result = mt.screen(adata, layer="counts", groups="cluster", size_factors="depth", rng=0)
    table = adata.var.join(result.to_frame())
    print(table.query("rejected")[["mean", "cluster", "qvalue", "status"]])

    figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    in_a = cluster == "A"
    views = [
        (0, depth[in_a], "at a common depth"),
        (1, None, "raw"),
        (1, depth[in_a], "at a common depth"),
    ]
    for ax, (gene, factors, how) in zip(axes, views, strict=True):
        found = mt.select_modes(counts[in_a, gene], size_factors=factors, rng=0)
        found.plot(ax).set_xlabel(f"gene {gene} in cluster A, {how}")
figure.savefig("single_cells.png", dpi=80)
