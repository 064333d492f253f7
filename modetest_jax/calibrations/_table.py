"""The table of calibrations that have a name."""

from modetest_jax import _arguments as arguments
from modetest_jax.calibrations._acr import ACR
from modetest_jax.calibrations._base import Calibration
from modetest_jax.calibrations._cheng_hall import ChengHall
from modetest_jax.calibrations._kde import KDE
from modetest_jax.calibrations._parametric import Parametric
from modetest_jax.calibrations._taut_string import TautString
from modetest_jax.calibrations._uniform import Uniform

CALIBRATIONS: dict[str, Calibration] = {
    "acr": ACR(),
    "kde": KDE(),
    "kde-shrunk": KDE("shrunk"),
    "kde-inflated": KDE("inflated"),
    "uniform": Uniform(),
    "cheng-hall": ChengHall(),
    "parametric": Parametric(),
    "taut-string": TautString(),
}


def calibration_name(calibration: Calibration) -> str:
    """Its name in the table, or else that of its class."""
    names = (name for name, known in CALIBRATIONS.items() if known == calibration)
    return next(names, type(calibration).__name__)


def find_calibration(value: object, k: int, needs_support: bool, geometry: str) -> Calibration:
    """From a name or an object, if it can serve."""
    if isinstance(value, str):
        value = CALIBRATIONS[arguments.choice("calibration", value, CALIBRATIONS)]
    if not isinstance(value, Calibration):
        raise TypeError(
            "calibration must be a name or an object from modetest_jax.calibrations, "
            f"not {value!r}; wrap a function in Density, Quantile or Sampler."
        )
    if value._unimodal and k > 1:
        raise ValueError(
            f"The {value._title} calibration has one mode; for k > 1 use calibration='acr'."
        )
    if geometry not in value._geometries:
        raise ValueError(
            "This calibration has no circular form; with a period, use calibration='acr', "
            "'taut-string' or 'kde'."
        )
    if needs_support and not value._uses_support:
        raise ValueError(
            "This calibration does not take a support; use calibration='acr' or 'kde'."
        )
    return value
