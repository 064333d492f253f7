"""Simulation studies: the level and power of any test on any model."""

import sys as _sys

from modetest_jax._tidy import Table
from modetest_jax.simulation._circular import CIRCULAR_MODELS, CircularMixture
from modetest_jax.simulation._hard_shapes import HARD_SHAPES
from modetest_jax.simulation._marron_wand import MARRON_WAND
from modetest_jax.simulation._models import MODELS, Mixture
from modetest_jax.simulation._rates import RejectionRates
from modetest_jax.simulation._study import rejection_rates

__all__ = [
    "CIRCULAR_MODELS",
    "HARD_SHAPES",
    "MARRON_WAND",
    "MODELS",
    "CircularMixture",
    "Mixture",
    "RejectionRates",
    "Table",
    "rejection_rates",
]

_sys.modules[f"{__name__}._table"] = _sys.modules[__name__]  # As early pickles name it.
