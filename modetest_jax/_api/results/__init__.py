"""Result objects. Fields are scalars for one sample, and arrays shaped like the batch for many."""

from modetest_jax._api.results.found import FoundModes
from modetest_jax._api.results.modes import ModeLocations, ModeSelection
from modetest_jax._api.results.tests import ModeTestResult, ScreenResult

__all__ = ["FoundModes", "ModeLocations", "ModeSelection", "ModeTestResult", "ScreenResult"]
