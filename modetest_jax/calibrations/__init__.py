"""Calibrations: the densities that resamples are drawn from.

Pass one as `calibration=`. `Density`, `Quantile` and `Sampler` wrap your own.
"""

import sys as _sys

from modetest_jax.calibrations._acr import ACR
from modetest_jax.calibrations._cheng_hall import ChengHall
from modetest_jax.calibrations._custom import Density, Quantile, Sampler
from modetest_jax.calibrations._kde import KDE
from modetest_jax.calibrations._parametric import Parametric
from modetest_jax.calibrations._taut_string import TautString
from modetest_jax.calibrations._uniform import Uniform

__all__ = [
    "ACR",
    "KDE",
    "ChengHall",
    "Density",
    "Parametric",
    "Quantile",
    "Sampler",
    "TautString",
    "Uniform",
]

_sys.modules[f"{__name__}._builtin"] = _sys.modules[__name__]  # As early pickles name it.
