"""The table of methods. Each is a statistic, a calibration, a resampling scheme and a rule."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import Enum

from modetest_jax import _arguments as arguments
from modetest_jax._engine import rules
from modetest_jax._engine.schemes import Independent, Scheme
from modetest_jax._statistics.adaptive import Adaptive
from modetest_jax._statistics.cramer_von_mises import CramerVonMises
from modetest_jax._statistics.critical_bandwidth import CriticalBandwidth, WrappedBandwidth
from modetest_jax._statistics.dip import Dip
from modetest_jax._statistics.excess_mass import ExcessMass
from modetest_jax._statistics.statistic import Statistic
from modetest_jax._statistics.user_defined import Custom, StatisticFunction
from modetest_jax._statistics.weighted import WeightedExcessMass


class Feature(Enum):
    """What not every method takes, as messages name it."""

    ANY_K = "k > 1"
    APPROXIMATE = "approximate"
    SUPPORT = "support"
    CORRECTION = "correction"
    STATISTIC = "statistic"
    DESIGN = "weights, serial or subjects"


@dataclass(frozen=True)
class Method:
    """A test: what is measured, what it is compared with, and how that gives a p-value."""

    title: str
    code: str  # As in R multimode.
    statistic: type[Statistic]
    calibration: str
    features: tuple[Feature, ...]
    rule: Callable[[int], rules.Rule] = rules.plain  # From k.
    scheme: Scheme = field(default=Independent(), kw_only=True)
    checked_by: str | None = None  # The method that gives a second opinion when it rejects.

    def make_statistic(self, approximate: bool, function: StatisticFunction | None) -> Statistic:
        """Its own, or a user's `function` in its place."""
        if function is None:
            return self.statistic(approximate)
        if approximate or not callable(function):
            raise TypeError(
                "statistic must be a JAX function (x, k), and does not take approximate."
            )
        return Custom(function=function)


METHODS = {
    "acr": Method(
        "ACR",
        "ACR",
        ExcessMass,
        "acr",
        (Feature.ANY_K, Feature.SUPPORT, Feature.APPROXIMATE, Feature.STATISTIC, Feature.DESIGN),
        checked_by="robust",
    ),
    "silverman": Method("Silverman", "SI", CriticalBandwidth, "kde-shrunk", (Feature.ANY_K,)),
    "hall-york": Method(
        "Hall–York",
        "HY",
        CriticalBandwidth,
        "kde",
        (Feature.SUPPORT, Feature.CORRECTION),
        rules.hall_york,
    ),
    "fisher-marron": Method("Fisher–Marron", "FM", CramerVonMises, "kde", (Feature.ANY_K,)),
    "dip": Method("Hartigan's dip", "HH", Dip, "uniform", (Feature.APPROXIMATE,)),
    "cheng-hall": Method("Cheng–Hall", "CH", ExcessMass, "cheng-hall", (Feature.APPROXIMATE,)),
    "adaptive": Method(
        "Adaptive",
        "adaptive",
        Adaptive,
        "acr",
        (Feature.ANY_K, Feature.SUPPORT),
        rules.adaptive,
        checked_by="robust",
    ),
    "robust": Method(
        "Robust", "robust", WeightedExcessMass, "taut-string", (Feature.ANY_K, Feature.DESIGN)
    ),
}

# For a sample that has a design, as g does not hold the level there.
DESIGN_CALIBRATION = "taut-string"

# Those that have a circular form. The rest of their work follows the batch's own geometry.
ON_CIRCLE = {
    "acr": replace(METHODS["acr"], features=(Feature.ANY_K, Feature.APPROXIMATE, Feature.DESIGN)),
    "robust": METHODS["robust"],
    "silverman": replace(METHODS["silverman"], statistic=WrappedBandwidth, calibration="kde"),
}


def method_name(method: object) -> str:
    """From a name or a code, in either case."""
    for name, row in METHODS.items():
        if isinstance(method, str) and method.lower() in (name, row.code.lower()):
            return name
    return arguments.choice("method", method, METHODS)


def find_method(method: str, geometry: str, features: Iterable[Feature] = ()) -> Method:
    """Its row for the geometry of this name, if that takes the `features`."""
    table = {"line": METHODS, "circle": ON_CIRCLE}[geometry]
    if method not in table:
        raise ValueError(
            f"method={method!r} has no circular form; with a period, use method={_either(table)}."
        )
    for feature in features:
        others = [name for name, row in table.items() if feature in row.features]
        if not others:
            raise ValueError(f"{feature.value} has no circular form; with a period, leave it out.")
        if method not in others:
            raise ValueError(
                f"method={method!r} does not take {feature.value}; use method={_either(others)}."
            )
    return table[method]


def _either(names: Iterable[str]) -> str:
    return " or ".join(map(repr, names))
