"""One sample, for the tools that cannot return NaN in place of a result."""

import numpy as np

from modetest_jax._arguments import UserObject
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.prepare import prepare
from modetest_jax._samples.sources import as_source
from modetest_jax._samples.status import Problem


def one_sample(x: UserObject, counts: UserObject, cleaning: Cleaning) -> Batch:
    source = as_source(x, 0, counts)
    if not source.alone:
        raise ValueError(f"x must be one 1-D sample, not a batch of shape {source.shape}.")
    found = prepare(source.block(np.arange(1)), cleaning)
    if not found.status.usable[0]:
        missing = found.status.problem[0] == Problem.MISSING
        advice = "; pass nan_policy='omit' to skip them" if missing else ""
        raise ValueError(f"The sample cannot be used: {found.status.reason(0)}{advice}.")
    _, batch = next(found.batches(alone=True))
    return batch
