"""The table of methods: a statistic, a calibration, and a rule for the p-value."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum

from modetest_jax import _arguments as arguments
from modetest_jax._engine import rules
from modetest_jax._statistics.adaptive import Adaptive
from modetest_jax._statistics.base import Statistic
from modetest_jax._statistics.cramer_von_mises import CramerVonMises
from modetest_jax._statistics.critical_bandwidth import CriticalBandwidth, WrappedBandwidth
from modetest_jax._statistics.custom import Custom, StatisticFunction
from modetest_jax._statistics.dip import Dip
from modetest_jax._statistics.excess_mass import ExcessMass
from modetest_jax._statistics.weighted import WeightedExcessMass


class Option(Enum):
    """What not every method takes, as messages name it."""

    ANY_K = "k > 1"
    APPROXIMATE = "approximate"
    SUPPORT = "support"
    CORRECTION = "correction"
    STATISTIC = "statistic"


@dataclass(frozen=True)
class Method:
    title: str
    code: str  # As in R multimode.
    statistic: type[Statistic]
    calibration: str
    options: tuple[Option, ...]
    rule: Callable[[int], rules.Rule] = rules.plain  # From k.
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
        (Option.ANY_K, Option.SUPPORT, Option.APPROXIMATE, Option.STATISTIC),
        checked_by="robust",
    ),
    "silverman": Method("Silverman", "SI", CriticalBandwidth, "kde-shrunk", (Option.ANY_K,)),
    "hall-york": Method(
        "Hall–York",
        "HY",
        CriticalBandwidth,
        "kde",
        (Option.SUPPORT, Option.CORRECTION),
        rules.hall_york,
    ),
    "fisher-marron": Method("Fisher–Marron", "FM", CramerVonMises, "kde", (Option.ANY_K,)),
    "dip": Method("Hartigan's dip", "HH", Dip, "uniform", (Option.APPROXIMATE,)),
    "cheng-hall": Method("Cheng–Hall", "CH", ExcessMass, "cheng-hall", (Option.APPROXIMATE,)),
    "adaptive": Method(
        "Adaptive",
        "adaptive",
        Adaptive,
        "acr",
        (Option.ANY_K, Option.SUPPORT),
        rules.adaptive,
        checked_by="robust",
    ),
    "robust": Method("Robust", "robust", WeightedExcessMass, "taut-string", (Option.ANY_K,)),
}

# Those that have a circular form. The rest of their work follows the batch's own geometry.
ON_CIRCLE = {
    "acr": replace(METHODS["acr"], options=(Option.ANY_K, Option.APPROXIMATE)),
    "robust": METHODS["robust"],
    "silverman": replace(METHODS["silverman"], statistic=WrappedBandwidth, calibration="kde"),
}


def method_name(method: object) -> str:
    """From a name or a code, in either case."""
    for name, row in METHODS.items():
        if isinstance(method, str) and method.lower() in (name, row.code.lower()):
            return name
    return arguments.choice("method", method, METHODS)


def find_method(method: str, circular: bool, options: Iterable[Option] = ()) -> Method:
    """Its row, if that takes the `options`."""
    table = ON_CIRCLE if circular else METHODS
    if method not in table:
        raise ValueError(
            f"method={method!r} has no circular form; with a period, use method={_either(table)}."
        )
    for option in options:
        others = [name for name, row in table.items() if option in row.options]
        if not others:
            raise ValueError(f"{option.value} has no circular form; with a period, leave it out.")
        if method not in others:
            raise ValueError(
                f"method={method!r} does not take {option.value}; use method={_either(others)}."
            )
    return table[method]


def _either(names: Iterable[str]) -> str:
    return " or ".join(map(repr, names))
