"""Calibrated tests for the number of modes of a distribution.

>>> import modetest_jax as mt
>>> mt.find_modes(mt.datasets.load("faithful_eruptions"), rng=0).n_modes
2
"""

import importlib
from typing import TYPE_CHECKING

import modetest_jax._jax_internals  # noqa: F401  # It must see every fork.
from modetest_jax._interrupts import keeping_interrupts as _keeping_interrupts

if TYPE_CHECKING:
    from modetest_jax import calibrations, clusters, datasets, functional, simulation
    from modetest_jax._api.finding import find_modes
    from modetest_jax._api.measures import count_modes, critical_bandwidth, dip, excess_mass
    from modetest_jax._api.null_density import NullDensity, null_density
    from modetest_jax._api.results import (
        FoundModes,
        ModeLocations,
        ModeSelection,
        ModeTestResult,
        ScreenResult,
    )
    from modetest_jax._api.screening import screen
    from modetest_jax._api.selection import locate_modes, select_modes
    from modetest_jax._api.testing import modetest
    from modetest_jax._arguments import ModeTestWarning
    from modetest_jax._explore.curves import ExcessMassCurves, excess_mass_curves
    from modetest_jax._explore.sizer import SiZer, sizer
    from modetest_jax._explore.trees import ModeForest, ModeTree, mode_forest, mode_tree
    from modetest_jax._readers.fcs import read_fcs

__version__ = "0.3.0"

__all__ = [
    "ExcessMassCurves",
    "FoundModes",
    "ModeForest",
    "ModeLocations",
    "ModeSelection",
    "ModeTestResult",
    "ModeTestWarning",
    "ModeTree",
    "NullDensity",
    "ScreenResult",
    "SiZer",
    "calibrations",
    "clusters",
    "count_modes",
    "critical_bandwidth",
    "datasets",
    "dip",
    "excess_mass",
    "excess_mass_curves",
    "find_modes",
    "functional",
    "locate_modes",
    "mode_forest",
    "mode_tree",
    "modetest",
    "null_density",
    "read_fcs",
    "screen",
    "select_modes",
    "simulation",
    "sizer",
]

# Names load on first use, so that `--help` does not wait for JAX.
_HOMES = {
    "_arguments": ("ModeTestWarning",),
    "_api.finding": ("find_modes",),
    "_api.measures": ("count_modes", "critical_bandwidth", "dip", "excess_mass"),
    "_api.null_density": ("NullDensity", "null_density"),
    "_api.results": (
        "FoundModes",
        "ModeLocations",
        "ModeSelection",
        "ModeTestResult",
        "ScreenResult",
    ),
    "_api.screening": ("screen",),
    "_api.selection": ("locate_modes", "select_modes"),
    "_api.testing": ("modetest",),
    "_explore.curves": ("ExcessMassCurves", "excess_mass_curves"),
    "_explore.sizer": ("SiZer", "sizer"),
    "_explore.trees": ("ModeForest", "ModeTree", "mode_forest", "mode_tree"),
    "_readers.fcs": ("read_fcs",),
}


@_keeping_interrupts()
def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
