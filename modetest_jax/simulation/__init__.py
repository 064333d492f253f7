"""Simulation studies: the level and power of any test on any model."""

from modetest_jax.simulation._models import MODELS, Mixture
from modetest_jax.simulation._study import rejection_rates
from modetest_jax.simulation._table import RejectionRates, Table

__all__ = ["MODELS", "Mixture", "RejectionRates", "Table", "rejection_rates"]
