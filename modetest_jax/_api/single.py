"""One sample for the tools that cannot return NaN in place of a result."""

from dataclasses import replace
from typing import Any

import numpy as np

from modetest_jax._api.prepare import Cleaning, prepare
from modetest_jax._api.sources import as_source
from modetest_jax._kernels.samples import Batch


def one_sample(x: Any, counts: Any, cleaning: Cleaning) -> Batch:
    source = as_source(x, 0, counts)
    if source.shape != ():
        raise ValueError(f"x must be one 1-D sample, not a batch of shape {source.shape}.")
    found = prepare(source.read(np.arange(1)), source.lengths, cleaning)
    if problem := found.problem[0]:
        advice = "; pass nan_policy='omit' to skip them" if "missing" in problem else ""
        raise ValueError(f"The sample cannot be used: {problem}{advice}.")
    return replace(next(found.batches(cleaning))[1], alone=True)
