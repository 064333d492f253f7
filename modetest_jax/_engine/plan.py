"""A test's arguments, validated once."""

import math
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, TypedDict

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import BackendName, NanPolicy, Spikes, Support
from modetest_jax._engine import rules
from modetest_jax._engine.methods import Option, find_method, method_name
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._statistics.base import Statistic
from modetest_jax._statistics.custom import StatisticFunction
from modetest_jax.calibrations._base import Calibration
from modetest_jax.calibrations._table import find_calibration

Resolution: TypeAlias = float | Literal["auto"]
Correction: TypeAlias = float | Literal["polynomial", "monte-carlo"] | None

ENOUGH_EXCEEDANCES = 10  # To stop a test early. Its p-value is then known to about a third.
_MOST_JITTERS = 10_000
_FEWEST_VALUES = 4
_JUST_UNDER_ZERO = -5e-324


class Options(TypedDict, total=False):
    """The options that every way of running a test takes; `modetest` describes them."""

    method: str
    support: Support
    calibration: str | Calibration | None
    statistic: StatisticFunction | None
    approximate: bool
    correction: Correction
    resolution: Resolution
    n_jitters: int | None
    spikes: Spikes
    nan_policy: NanPolicy
    backend: BackendName
    min_mass: float
    period: float | None


@dataclass(frozen=True)
class Stage:
    """Resamples `start` to `stop` of each test, or until it has `enough` exceedances."""

    start: int
    stop: int
    enough: int | None = None
    keep_null: bool = False
    sure: float = 0.0  # A test whose p-value bound is this small draws none.

    @property
    def length(self) -> int:
        return self.stop - self.start

    def require_reach(self, level: float, name: str) -> None:
        if 1 / (self.stop + 1) > level:
            raise ValueError(
                f"With n_resamples={self.stop} no p-value can reach {name}; "
                f"pass at least {math.ceil(1 / level) - 1}."
            )


@dataclass(frozen=True)
class Plan:
    """Everything but the data that a p-value depends on."""

    method: str
    k: int
    statistic: Statistic
    calibration: Calibration
    rule: rules.Rule
    cleaning: Cleaning
    seed: int
    n_jitters: int | None = None
    monte_carlo: bool = False  # P-values are ranked among those of normal samples.
    may_share_null: bool = True
    min_mass: float = 0.0
    backend: BackendName = "auto"

    @property
    def shares_null(self) -> bool:
        """Whether samples of one length use one null distribution, as it depends on n alone."""
        same_for_all = self.statistic.shape_alone and not self.calibration._follows_the_data
        return self.may_share_null and same_for_all

    @property
    def may_use_bound(self) -> bool:
        """Whether the p-value bound can stand in for resamples. A user's own null is respected."""
        return self.calibration._has_k_modes

    def only_stage(self, n_resamples: int, early_stop: bool, keep_null: bool = False) -> Stage:
        stop = arguments.integer("n_resamples", n_resamples, arguments.MAX_RESAMPLES)
        early_stop = arguments.flag("early_stop", early_stop)
        if early_stop and self.monte_carlo:
            raise ValueError(
                "correction='monte-carlo' cannot stop early; use correction='polynomial'."
            )
        enough = ENOUGH_EXCEEDANCES if early_stop else None
        return Stage(0, stop, enough, arguments.flag("keep_null", keep_null))


def _corrected(rule: rules.Rule, correction: Correction) -> rules.Rule:
    if correction is None:
        return rule
    if not isinstance(correction, str):
        return rule.at(arguments.probability("correction", correction))
    name = arguments.choice("correction", correction, ("polynomial", "monte-carlo"))
    return rule if name == "polynomial" else rules.fixed(1)


def _step(resolution: Resolution, period: float | None) -> float | None:
    if isinstance(resolution, str):
        arguments.choice("resolution", resolution, ("auto",))
        return None
    wanted = "'auto', 0 or the positive step that the data were rounded to"
    step = arguments.number("resolution", resolution, wanted, low=_JUST_UNDER_ZERO)
    if period is not None and step > period / 2:
        raise ValueError(f"resolution={step:g} is over half of period={period:g}; check the units.")
    return step


def _share(min_mass: float) -> float:
    wanted = "a share of the data from 0 up to 1, such as 0.02"
    return arguments.number("min_mass", min_mass, wanted, low=_JUST_UNDER_ZERO, high=1)


def make_plan(
    k: int,
    seed: int,
    *,
    method: str = "acr",
    support: Support = None,
    calibration: str | Calibration | None = None,
    statistic: StatisticFunction | None = None,
    approximate: bool = False,
    correction: Correction = None,
    resolution: Resolution = "auto",
    n_jitters: int | None = None,
    spikes: Spikes = "keep",
    nan_policy: NanPolicy = "propagate",
    backend: BackendName = "auto",
    min_mass: float = 0.0,
    period: float | None = None,
) -> Plan:
    method = method_name(method)
    k = arguments.integer("k", k, arguments.MAX_K)
    approximate = arguments.flag("approximate", approximate)
    ends = arguments.interval(support)
    period = arguments.period(period, ends)
    circular = period is not None
    asked_for = {
        Option.ANY_K: k > 1,
        Option.APPROXIMATE: approximate,
        Option.SUPPORT: ends is not None,
        Option.CORRECTION: correction is not None,
        Option.STATISTIC: statistic is not None,
    }
    row = find_method(method, circular, [option for option, given in asked_for.items() if given])
    measure = row.make_statistic(approximate, statistic)
    null = find_calibration(
        row.calibration if calibration is None else calibration,
        k,
        needs_support=ends is not None and not measure.uses_support,
        circular=circular,
    )
    if n_jitters is not None:
        n_jitters = arguments.integer("n_jitters", n_jitters, _MOST_JITTERS)
    cleaning = Cleaning(
        nan_policy=arguments.choice("nan_policy", nan_policy, ("propagate", "omit", "raise")),
        support=ends,
        k=k,
        fewest_values=_FEWEST_VALUES,
        resolution=_step(resolution, period),
        spikes=arguments.choice("spikes", spikes, ("keep", "exclude")),
        exact_length=measure.needs_exact_length or null._needs_exact_length,
        needs_values=n_jitters is not None or measure.needs_exact_length or null._needs_values(),
        for_a_test=True,
        period=period,
    )
    return Plan(
        method=method,
        k=k,
        statistic=measure,
        calibration=null,
        rule=_corrected(row.rule(k), correction),
        cleaning=cleaning,
        seed=seed,
        n_jitters=n_jitters,
        monte_carlo=correction == "monte-carlo",
        min_mass=_share(min_mass),
        backend=arguments.backend(backend),
    )


def with_method(plan: Plan, method: str, k: int) -> Plan:
    """Another method, as it comes, on data that are read in the same way."""
    row = find_method(method, circular=plan.cleaning.period is not None)
    support = plan.cleaning.support if Option.SUPPORT in row.options else None
    return replace(
        plan,
        method=method,
        k=k,
        statistic=row.statistic(),
        calibration=find_calibration(row.calibration, k, needs_support=False),
        rule=row.rule(k),
        cleaning=replace(plan.cleaning, k=k, support=support),
        monte_carlo=False,
    )
