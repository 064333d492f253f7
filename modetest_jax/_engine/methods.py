"""The table of methods: a statistic, a calibration, and a rule for the p-value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from modetest_jax._engine import rules
from modetest_jax._engine.adaptive import MULTIMODAL_FACTOR, Adaptive
from modetest_jax._engine.statistics import CramerVonMises, CriticalBandwidth, ExcessMass, Statistic


@dataclass(frozen=True)
class Method:
    title: str
    code: str  # As in R multimode.
    statistic_name: str
    statistic: Callable[[str, bool], Statistic]  # From the back end and `approximate`.
    calibration: str
    options: frozenset[str]  # What it takes, of the things that not every method does.
    reports_modal_interval: bool
    rule: Callable[[int], rules.Rule]  # From k.


def _row(
    title: str,
    code: str,
    statistic: tuple[str, Callable[[str, bool], Statistic]],
    calibration: str,
    *options: str,
    rule: Callable[[int], rules.Rule] = lambda k: rules.fixed(),
) -> Method:
    return Method(title, code, *statistic, calibration, frozenset(options), statistic is _DIP, rule)


ANY_K = "k > 1"
_EXCESS_MASS = ("excess mass", ExcessMass)
_DIP = ("dip", partial(ExcessMass, factor=0.5))
_ADAPTIVE = ("adaptive excess mass", lambda backend, _: Adaptive(backend))
_BANDWIDTH = ("critical bandwidth", lambda *_: CriticalBandwidth())
_CRAMER = ("Cramér–von Mises", lambda *_: CramerVonMises())

METHODS = {
    "acr": _row("ACR", "ACR", _EXCESS_MASS, "acr", ANY_K, "support", "approximate", "statistic"),
    "silverman": _row("Silverman", "SI", _BANDWIDTH, "kde-shrunk", ANY_K),
    "hall-york": _row(
        "Hall–York",
        "HY",
        _BANDWIDTH,
        "kde",
        "support",
        "correction",
        rule=lambda k: rules.hall_york(),
    ),
    "fisher-marron": _row("Fisher–Marron", "FM", _CRAMER, "kde", ANY_K),
    "dip": _row("Hartigan's dip", "HH", _DIP, "uniform", "approximate"),
    "cheng-hall": _row("Cheng–Hall", "CH", _EXCESS_MASS, "cheng-hall", "approximate"),
    "adaptive": _row(
        "Adaptive",
        "adaptive",
        _ADAPTIVE,
        "acr",
        ANY_K,
        "support",
        rule=lambda k: rules.fixed(MULTIMODAL_FACTOR if k > 1 else 1),
    ),
}
