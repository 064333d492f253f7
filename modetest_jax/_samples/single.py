"""Prepare one sample, or raise an error, for the tools that cannot return NaN."""

import numpy as np

from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.status import Problem


def one_sample(source: Source, cleaning: Cleaning) -> Batch:
    if not source.alone:
        raise ValueError(f"x must be one 1-D sample, not a batch of shape {source.shape}.")
    found = cleaning.prepare(source.block(np.arange(1)))
    if not found.status.usable[0]:
        missing = found.status.problem[0] == Problem.MISSING
        advice = "; pass nan_policy='omit' to skip them" if missing else ""
        raise ValueError(f"The sample cannot be used: {found.status.reason(0)}{advice}.")
    _, batch = next(found.batches())
    return batch
