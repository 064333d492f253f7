"""Which genes are switched on in some leukaemia patients and off in others?

The matrix is the training set of Golub et al. (1999), "Molecular classification of
cancer", Science 286: 3,051 genes in 38 patients, as preprocessed by Dudoit,
Fridlyand and Speed (2002) and distributed in Bioconductor's multtest.
"""

import warnings
from pathlib import Path

import pandas as pd

import modetest_jax as mt

genes = pd.read_csv(Path(__file__).with_name("golub.csv.gz"), index_col=0)

with warnings.catch_warnings():
    warnings.simplefilter("ignore", mt.ModeTestWarning)  # The statuses are counted below.
    result = mt.screen(genes, axis=1, fdr=0.1, rng=0)

table = result.to_frame()
print(result)
print(table["status"].str.split(" at |:").str[0].value_counts())
print(table.sort_values("pvalue").head(10)[["statistic", "pvalue", "qvalue", "n_resamples"]])
