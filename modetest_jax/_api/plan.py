"""Validate a test's arguments once, then run it on any block of samples."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modetest_jax._api import arguments
from modetest_jax._api.blocks import Advance, Columns, gather
from modetest_jax._api.prepare import Cleaning, prepare
from modetest_jax._api.sources import as_source
from modetest_jax._engine import driver, rules
from modetest_jax._engine.jitter import jittered
from modetest_jax._engine.methods import ANY_K, METHODS
from modetest_jax._engine.statistics import CriticalBandwidth, Custom
from modetest_jax._kernels.samples import Batch, Floats, Indices
from modetest_jax.calibrations._builtin import BY_NAME
from modetest_jax.calibrations._custom import Density, Quantile, Sampler
from modetest_jax.calibrations._null import Calibration

_PLOTTED_RESAMPLES = 2000
_REFERENCE_SAMPLES = 499  # For Hall and York's Monte Carlo correction.


@dataclass(frozen=True)
class Plan:
    method: str
    test: driver.Test
    cleaning: Cleaning
    monte_carlo: bool

    @property
    def statistic_name(self) -> str:
        custom = isinstance(self.test.statistic, Custom)
        return "statistic" if custom else METHODS[self.method].statistic_name


def method_name(method: Any) -> str:
    for name, row in METHODS.items():
        if isinstance(method, str) and method.lower() in (name, row.code.lower()):
            return name
    return str(arguments.choice("method", method, list(METHODS)))


def _require(method: str, option: str) -> None:
    if option not in METHODS[method].options:
        others = " or ".join(repr(name) for name, row in METHODS.items() if option in row.options)
        raise ValueError(f"method={method!r} does not take {option}; use method={others}.")


def _calibration(value: Any) -> Calibration:
    if isinstance(value, str):
        return BY_NAME[arguments.choice("calibration", value, list(BY_NAME))]
    if isinstance(value, Calibration):
        return value
    raise TypeError(
        f"calibration must be a name or an object from modetest_jax.calibrations, not {value!r}; "
        f"wrap a function in {Density.__name__}, {Quantile.__name__} or {Sampler.__name__}."
    )


def _hall_york_rule(correction: Any) -> rules.Rule:
    if not isinstance(correction, str):
        return rules.fixed(
            float(rules.hall_york_factor(arguments.probability("correction", correction)))
        )
    name = arguments.choice("correction", correction, ("polynomial", "monte-carlo"))
    return rules.hall_york() if name == "polynomial" else rules.fixed()


def make_plan(
    k: Any,
    seed: int,
    *,
    method: Any = "acr",
    support: Any = None,
    calibration: Any = None,
    statistic: Any = None,
    approximate: Any = False,
    correction: Any = None,
    resolution: Any = "auto",
    n_jitters: Any = 32,
    spikes: Any = "keep",
    nan_policy: Any = "propagate",
    backend: Any = "auto",
) -> Plan:
    method, k = method_name(method), arguments.integer("k", k, arguments.MAX_K)
    row, backend = METHODS[method], arguments.backend_name(backend)
    approximate, support = arguments.flag("approximate", approximate), arguments.interval(support)
    given = {ANY_K: k > 1, "approximate": approximate, "support": support is not None}
    given |= {"correction": correction is not None, "statistic": statistic is not None}
    for option in filter(given.get, given):
        _require(method, option)

    null = _calibration(row.calibration if calibration is None else calibration)
    if null._unimodal and k > 1:
        raise ValueError(
            "The Cheng–Hall calibration has one mode; for k > 1 use calibration='acr'."
        )
    if statistic is not None and (approximate or not callable(statistic)):
        raise TypeError("statistic must be a JAX function (x, k), and does not take approximate.")
    measure = row.statistic(backend, approximate) if statistic is None else Custom(statistic)
    if support and not (null._uses_support or isinstance(measure, CriticalBandwidth)):
        raise ValueError(
            "This calibration does not take a support; use calibration='acr' or 'kde'."
        )

    if isinstance(resolution, str):
        step = arguments.choice("resolution", resolution, ("auto",)) and None
    else:
        wanted = "'auto', 0 or the positive step that the data were rounded to"
        step = arguments.number("resolution", resolution, wanted, low=-5e-324)
    cleaning = Cleaning(
        arguments.choice("nan_policy", nan_policy, ("propagate", "omit", "raise")),
        support,
        fewest_values=4,
        fewest_distinct=k + 1,
        resolution=step,
        spikes=arguments.choice("spikes", spikes, ("keep", "exclude")),
        exact_length=statistic is not None or null._needs_exact_length,
    )
    rule = row.rule(k) if correction is None else _hall_york_rule(correction)
    jitters = arguments.integer("n_jitters", n_jitters, 10_000)
    test = driver.Test(k, measure, null, rule, backend, seed, jitters)
    return Plan(method, test, cleaning, correction == "monte-carlo")


@dataclass(frozen=True)
class TestBlock:
    """One stage of a test, as a task on a block of samples."""

    plan: Plan
    stage: driver.Stage
    earlier: Indices | None = None  # Exceedances in earlier stages.
    alone: bool = False  # The call has one sample: also return what its plot needs.

    def __call__(self, raw: Any, lengths: Indices, positions: Indices, advance: Advance) -> Columns:
        plan, stage, size = self.plan, self.stage, len(positions)
        found = prepare(raw, lengths, plan.cleaning)
        out: Columns = {
            name: np.full(size, np.nan) for name in ("statistic", "pvalue", "bandwidth")
        }
        out |= {name: np.zeros(size, np.intp) for name in ("n_resamples", "exceedances")}
        if stage.keep_null:
            out["null_distribution"] = np.full((size, stage.stop), np.nan)
        if METHODS[plan.method].reports_modal_interval:
            out["modal_interval"] = np.full((size, 2), np.nan)
        if self.alone:
            out["picture"] = np.full(size, None)

        advance(int((found.problem != "").sum()) * (stage.stop - stage.start))
        for rows, batch in found.batches(plan.cleaning):
            batch = replace(batch, alone=self.alone)
            earlier = np.zeros(len(rows), np.intp) if self.earlier is None else self.earlier[rows]
            tally = driver.run(plan.test, stage, batch, positions[rows], earlier, advance)
            found.problem[rows] = tally.failure
            good = tally.failure == ""
            for name, values in self._columns(batch, tally).items():
                out[name][rows[good]] = values[good]
        out |= {"n": found.n, "resolution": found.step, "status": found.status}
        return out | {"spike_value": found.spike_value, "spike_share": found.spike_share}

    def _columns(self, batch: Batch, tally: driver.Tally) -> Columns:
        plan, exceedances = self.plan, tally.exceedances[:, 0]
        unit = batch.scale if isinstance(plan.test.statistic, CriticalBandwidth) else batch.scale**0
        stopped = exceedances >= (self.stage.enough or np.inf)
        pvalue = plan.test.rule.pvalue(tally.exceedances, tally.resamples, stopped)
        if plan.monte_carlo:
            pvalue = _rank_among_normals(plan, self.stage.stop, batch.n, pvalue)
        out: Columns = {"statistic": tally.statistic * unit, "pvalue": pvalue}
        out |= {"n_resamples": tally.resamples, "exceedances": exceedances}
        if tally.null.bandwidth is not None:
            out["bandwidth"] = tally.null.bandwidth * batch.scale
        if tally.null_values is not None:
            out["null_distribution"] = tally.null_values * unit[:, None]
        if METHODS[plan.method].reports_modal_interval:
            from modetest_jax._numba.modal_interval import modal_intervals

            spread = jittered(batch, np.arange(1), 0)[:, 0] if batch.step.any() else batch.x
            out["modal_interval"] = batch.in_data_units(modal_intervals(spread, batch.n))
        if self.alone:
            table = tally.null.table
            curve = table and (batch.in_data_units(np.asarray(table.knots))[0], table.cdf[0])
            out["picture"] = np.full(1, None)
            data = batch.in_data_units(batch.x)[0, : batch.n[0]]
            count = min(int(tally.resamples[0]), _PLOTTED_RESAMPLES)
            out["picture"][0] = data, curve, functools.partial(_replay_null, plan, data, count)
        return out


def _replay_null(plan: Plan, data: Floats, count: int) -> Floats:
    """The first resamples' statistics again, for a plot of a test that did not keep them."""
    task = TestBlock(replace(plan, monte_carlo=False), driver.Stage(0, count, keep_null=True))
    return np.asarray(gather(task, as_source(data))["null_distribution"][0])


def _rank_among_normals(plan: Plan, resamples: int, n: Indices, pvalue: Floats) -> Floats:
    test, ranks = plan.test, np.empty(len(n))
    for length in np.unique(n):
        reference = _normal_pvalues(
            test.calibration, test.backend, test.seed, int(length), resamples
        )
        ranks[n == length] = np.searchsorted(reference, pvalue[n == length], side="right")
    return (1 + ranks) / (1 + _REFERENCE_SAMPLES)


@functools.lru_cache(maxsize=64)
def _normal_pvalues(null: Calibration, backend: str, seed: int, n: int, resamples: int) -> Floats:
    """Uncorrected Hall–York p-values of standard normal samples on [-1.5, 1.5], sorted."""

    def read(positions: Indices) -> Floats:
        return np.stack([np.random.default_rng([seed, n, at]).normal(size=n) for at in positions])

    options = {"method": "hall-york", "correction": "monte-carlo", "support": (-1.5, 1.5)}
    plan = make_plan(1, seed ^ 1, calibration=null, backend=backend, **options)
    source = replace(as_source(np.broadcast_to(0.0, (n, _REFERENCE_SAMPLES))), read=read)
    task = TestBlock(replace(plan, monte_carlo=False), driver.Stage(0, resamples))
    # A tiny sample may leave the interval empty; counting it as extreme is the safe side.
    return np.sort(np.nan_to_num(gather(task, source)["pvalue"]))
