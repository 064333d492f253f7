"""Pure JAX functions of one 1-D sample, for use under `jit`, `vmap`, `lax.map` and `shard_map`.

`modetest` is the whole test, and `fit`, `draw` and the statistics are its steps. They follow the
caller's precision, and do not check values: NaN in gives NaN out. `k`, `n_resamples`, `method`,
`approximate` and `grid_size` must be static.
"""

from modetest_jax.functional._fitted_null import FittedNull, draw, fit
from modetest_jax.functional._pure_statistics import (
    count_modes,
    critical_bandwidth,
    excess_mass,
    kde,
)
from modetest_jax.functional._whole_test import PureResult, modetest

__all__ = [
    "FittedNull",
    "PureResult",
    "count_modes",
    "critical_bandwidth",
    "draw",
    "excess_mass",
    "fit",
    "kde",
    "modetest",
]
