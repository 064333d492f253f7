"""Calibrations: the densities that resamples are drawn from.

Pass one as `calibration=`. `Density`, `Quantile` and `Sampler` wrap your own.
"""

from modetest_jax.calibrations._builtin import ACR, KDE, ChengHall, Parametric, Uniform
from modetest_jax.calibrations._custom import Density, Quantile, Sampler

__all__ = ["ACR", "KDE", "ChengHall", "Density", "Parametric", "Quantile", "Sampler", "Uniform"]
