"""A test's arguments, validated once."""

import math
from dataclasses import dataclass, replace

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import BackendName
from modetest_jax._engine import rules
from modetest_jax._engine.methods import DESIGN_CALIBRATION, Feature, find_method
from modetest_jax._engine.options import Correction, Options
from modetest_jax._engine.schemes import ByDesign, Scheme
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._statistics.statistic import Statistic
from modetest_jax.calibrations._base import Calibration
from modetest_jax.calibrations._table import CALIBRATIONS, find_calibration

ENOUGH_EXCEEDANCES = 10  # To stop a test early. Its p-value is then known to about a third.
_ENOUGH_TO_DECIDE = 20
_FEWEST_VALUES = 4


@dataclass(frozen=True)
class Stage:
    """Resamples `start` to `stop` of each test, or until it has `enough` exceedances."""

    start: int
    stop: int
    enough: int | None = None
    keep_null: bool = False
    sure: float = 0.0  # A test whose p-value bound is this small draws none.

    @classmethod
    def for_a_decision(cls, n_resamples: int) -> "Stage":
        """It stops once a p-value is plainly large, and draws none where the bound is as small."""
        return cls(0, n_resamples, _ENOUGH_TO_DECIDE, sure=1 / (n_resamples + 1))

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
    scheme: Scheme
    rule: rules.Rule
    cleaning: Cleaning
    seed: int
    n_jitters: int | None = None
    monte_carlo: bool = False  # P-values are ranked among those of normal samples.
    may_share_null: bool = True
    min_mass: float = 0.0
    backend: BackendName = "auto"
    calibration_is_given: bool = False

    def with_design(self) -> "Plan":
        """For samples whose weights differ, or whose values are dependent."""
        own = self.calibration if self.calibration_is_given else CALIBRATIONS[DESIGN_CALIBRATION]
        return replace(self, scheme=ByDesign(), calibration=own)

    def for_batch(self, batch: Batch) -> "Plan":
        return self if batch.weighted is None else self.with_design()

    @property
    def shares_null(self) -> bool:
        """Whether samples of one length use one null distribution, as it depends on n alone."""
        same_for_all = self.statistic.shape_alone and not self.calibration._follows_the_data
        return self.may_share_null and same_for_all and self.scheme.depends_on_n_alone

    @property
    def may_use_bound(self) -> bool:
        """Whether the p-value bound can stand in for resamples. A user's own null is respected."""
        return self.calibration._has_k_modes

    def only_stage(self, n_resamples: int, early_stop: bool, keep_null: bool = False) -> Stage:
        stop = arguments.integer("n_resamples", n_resamples, arguments.MAX_RESAMPLES)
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
        return rule.at(correction)
    return rule if correction == "polynomial" else rules.fixed(1)


def make_plan(options: Options) -> Plan:
    """Check that the options go together."""
    asked_for = {
        Feature.ANY_K: options.k > 1,
        Feature.APPROXIMATE: options.approximate,
        Feature.SUPPORT: options.support is not None,
        Feature.CORRECTION: options.correction is not None,
        Feature.STATISTIC: options.statistic is not None,
        Feature.DESIGN: options.has_design,
    }
    k, geometry = options.k, options.geometry.name
    row = find_method(options.method, geometry, [name for name in Feature if asked_for[name]])
    statistic = row.make_statistic(options.approximate, options.statistic)
    calibration = find_calibration(
        row.calibration if options.calibration is None else options.calibration,
        k,
        needs_support=options.support is not None and not statistic.uses_support,
        geometry=geometry,
    )
    if options.has_design:
        _check_with_design(options, calibration)
    exact_length = statistic.needs_exact_length or calibration._needs_exact_length
    cleaning = replace(
        options.cleaning(k),
        fewest_values=_FEWEST_VALUES,
        resolution=None if options.resolution == "auto" else options.resolution,
        spikes=options.spikes,
        exact_length=exact_length,
        needs_values=exact_length or options.n_jitters is not None or calibration._needs_values(),
        for_a_test=True,
        serial=options.serial,
    )
    return Plan(
        method=options.method,
        k=k,
        statistic=statistic,
        calibration=calibration,
        scheme=row.scheme,
        rule=_corrected(row.rule(k), options.correction),
        cleaning=cleaning,
        seed=options.rng,
        n_jitters=options.n_jitters,
        monte_carlo=options.correction == "monte-carlo",
        min_mass=options.min_mass,
        backend=options.backend,
        calibration_is_given=options.calibration is not None,
    )


def _check_with_design(options: Options, calibration: Calibration) -> None:
    unfit = {
        "n_jitters": options.n_jitters is not None,
        "a statistic of your own": options.statistic is not None,
        "this calibration": calibration._needs_values(),
        "a support, unless calibration='acr'": options.support and options.calibration is None,
    }
    for name, is_given in unfit.items():
        if is_given:
            raise ValueError(
                f"With {Feature.DESIGN.value}, a test cannot take {name}; leave it out."
            )


def with_method(plan: Plan, method: str, k: int) -> Plan:
    """Another method, as it comes, on data that are read in the same way."""
    geometry = plan.cleaning.geometry.name
    row = find_method(method, geometry)
    support = plan.cleaning.support if Feature.SUPPORT in row.features else None
    return replace(
        plan,
        method=method,
        k=k,
        statistic=row.statistic(),
        calibration=find_calibration(row.calibration, k, False, geometry),
        rule=row.rule(k),
        cleaning=replace(plan.cleaning, k=k, support=support),
        monte_carlo=False,
        calibration_is_given=False,
    )
