"""The options that public functions share, each declared once: its default, check and text."""

import functools
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Literal, ParamSpec, TypeAlias, TypeVar, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import BackendName, Data, NanPolicy, Placement, Progress, SpikePolicy
from modetest_jax._docstrings import described
from modetest_jax._engine.methods import method_name
from modetest_jax._geometry import Circle, Geometry, Line
from modetest_jax._interrupts import keeping_interrupts
from modetest_jax._runtime import devices
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.single import one_sample
from modetest_jax._samples.sources import ONE_BY_ONE, as_source
from modetest_jax._statistics.user_defined import StatisticFunction
from modetest_jax.calibrations._base import Calibration

T = TypeVar("T")
P = ParamSpec("P")
Check = Callable[..., object]  # From an option's name and value to the value that is used.
Resolution: TypeAlias = float | Literal["auto"]
Correction: TypeAlias = float | Literal["polynomial", "monte-carlo"] | None

# Those that say how to test, which a study passes on to each of its methods.
TEST_OPTIONS = (
    "method support calibration statistic approximate correction resolution n_jitters spikes "
    "nan_policy backend min_mass period"
).split()
_MOST_JITTERS = 10_000
_LONGEST_PERIOD = 1e100
_JUST_UNDER_ZERO = -5e-324


def _option(default: T, text: str, check: Check = lambda _, value: value) -> T:
    """Where the default is None, that value needs no check."""
    return cast(T, field(default=default, metadata={"text": text, "check": check}))


def _one_of(literal: object) -> Check:
    return partial(arguments.choice, allowed=get_args(literal))


def _number(wanted: str, low: float, high: float) -> Check:
    return partial(arguments.number, wanted=wanted, low=low, high=high)


def _step(name: str, value: object) -> object:
    if isinstance(value, str):
        return arguments.choice(name, value, ("auto",))
    wanted = "'auto', 0 or the positive step that the data were rounded to"
    return arguments.number(name, value, wanted, low=_JUST_UNDER_ZERO)


def _serial(name: str, value: object) -> object:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, int | np.integer) or not 1 <= value <= arguments.MAX_N:
        raise ValueError(f"{name} must be True, False or a block length, not {value!r}.")
    return int(value)


def _correction(name: str, value: object) -> object:
    if isinstance(value, str):
        return arguments.choice(name, value, ("polynomial", "monte-carlo"))
    return arguments.probability(name, value)


@dataclass(frozen=True)
class Options:
    """One call's shared options. `checked` makes them from a function's `locals()`."""

    x: Data | None = _option(
        None,
        "One sample, or many: an array of any rank, a frame, a list or dict of samples, a sparse "
        "matrix, a Dask or xarray array, or an AnnData or its path.",
    )
    counts: Data | None = _option(
        None, "How many times each value of `x` occurs, or how many are in each bin."
    )
    edges: ArrayLike | None = _option(
        None, "The edges of a histogram's bins, one more than `counts`; leave `x` out."
    )
    groups: ArrayLike | None = _option(
        None,
        "A label for each value of a 1-D `x`; each group is a sample. For an AnnData, a column "
        "of `obs`; each gene in each group is a sample.",
    )
    dim: Hashable | Sequence[Hashable] = _option(
        None, "For xarray, the dimension along which each sample lies, or a list of them."
    )
    layer: str | None = _option(
        None, 'For an AnnData, the layer to test in place of `X`, or "raw".'
    )
    size_factors: ArrayLike | None = _option(
        None,
        "For raw counts, the depth of each observation, or for an AnnData a column of `obs`. "
        "Counts are thinned at random to the 10th percentile.",
    )
    weights: Data | None = _option(
        None,
        "Sampling or importance weights, on any scale: one for each value, or one list for all the "
        "samples. For frequencies, use `counts`. For an AnnData, a column of `obs`.",
    )
    serial: bool | int = _option(
        False,
        "The values are in time order, and may depend on their neighbours. True chooses a block "
        "length from the data, and a number gives it.",
        _serial,
    )
    subjects: Data | None = _option(
        None,
        "A label for each value, laid out as `weights` are; values that share one may be "
        "dependent, as those of one patient, launch, chain or plate are.",
    )
    axis: int | None = _option(0, "The axis along which each sample lies.")
    nan_policy: NanPolicy = _option(
        "propagate",
        '"propagate", "omit" or "raise", for NaN, NA and masked values.',
        _one_of(NanPolicy),
    )
    period: float | None = _option(
        None,
        "For circular data, the length of one turn: 360, 24, 2π, 365.25, ... Of the methods, "
        '"acr", "robust" and "silverman" have a circular form.',
        _number(
            "the length of one turn, such as 360, 24 or 2 * math.pi",
            1 / _LONGEST_PERIOD,
            _LONGEST_PERIOD,
        ),
    )
    support: tuple[float, float] | None = _option(
        None, "(low, high), known to hold the modes; None leaves an end open.", arguments.interval
    )
    resolution: Resolution = _option(
        "auto",
        'The step that the data were rounded to. "auto" infers the cells from the ties, and 0 '
        "takes the values as they are.",
        _step,
    )
    spikes: SpikePolicy = _option(
        "keep",
        '"keep" counts a heavily repeated value as a mode, and flags it; "exclude" tests the '
        "rest alone.",
        _one_of(SpikePolicy),
    )
    k: int = _option(1, "The number of modes.", partial(arguments.integer, most=arguments.MAX_K))
    method: str = _option(
        "acr",
        '"acr", the paper\'s test; "robust", which holds its level on flat and cornered densities '
        'too; "adaptive", "silverman", "hall-york", "fisher-marron", "dip" or "cheng-hall".',
        lambda _, value: method_name(value),
    )
    calibration: str | Calibration | None = _option(
        None,
        "What resamples are drawn from, if not the method's own: a name or an object from "
        "`modetest_jax.calibrations`.",
    )
    statistic: StatisticFunction | None = _option(
        None, "Your own JAX function `(sorted_sample, k)`, large against the null."
    )
    approximate: bool = _option(
        False, "Take the excess mass over a grid of levels, not exactly.", arguments.flag
    )
    correction: Correction = _option(
        None,
        'For Hall–York: "polynomial" (the default), "monte-carlo", or a level α for the share of '
        "resamples above λ_α times the bandwidth.",
        _correction,
    )
    n_jitters: int | None = _option(
        None,
        "Jitter tied data this many times, and average the p-value; 1 is the paper's way. By "
        "default the excess mass is that of the cells, and other statistics take 32 jitters.",
        partial(arguments.integer, most=_MOST_JITTERS),
    )
    min_mass: float = _option(
        0.0,
        "Ignore a further mode whose excess mass is under this share of the data.",
        _number("a share of the data from 0 up to 1, such as 0.02", _JUST_UNDER_ZERO, 1),
    )
    alpha: float = _option(0.05, "The level of each test.", arguments.probability)
    max_modes: int = _option(
        10, "The most modes to count.", partial(arguments.integer, most=arguments.MAX_K)
    )
    early_stop: bool = _option(
        False,
        "Stop a test at its tenth exceedance. Large p-values are then cheap and less precise.",
        arguments.flag,
    )
    placement: Placement = _option(
        "auto",
        '"critical-bandwidth" takes the turning points of the Gaussian KDE at that bandwidth, as '
        'the paper does, and warns if they are unsound. "mass" goes by the taut string, which '
        'outliers, tails and unequal widths do not move. "auto" is the first where that is '
        "sound, and else the second.",
        _one_of(Placement),
    )
    rng: int = _option(
        0, "A seed, a NumPy `Generator` or a JAX key.", lambda _, rng: arguments.root_seed(rng)
    )
    backend: BackendName = _option(
        "auto",
        '"auto" runs on NumPy at once, and compiles each step that the work repays. "numpy" '
        'compiles nothing. "numba" and "jax" compile everything, and say which of them draws the '
        "resamples and computes the excess mass.",
        _one_of(BackendName),
    )
    progress: Progress = _option(
        "auto",
        'Show a progress bar; "auto" does on long interactive runs.',
        partial(arguments.choice, allowed=("auto", True, False)),
    )

    @classmethod
    def checked(cls, given: Mapping[str, object]) -> "Options":
        """From those of `given` that are shared options. `rng` becomes a 64-bit seed."""
        values = {}
        for option in fields(cls):
            value = given.get(option.name)
            if option.name in given and not (value is None and option.default is None):
                values[option.name] = option.metadata["check"](option.name, value)
        return cls(**values)

    @property
    def _companions(self) -> set[str]:
        """The command line's `x` brings its own."""
        given = {name for name in ("weights", "subjects") if getattr(self, name) is not None}
        return given | set(self.x.companions if isinstance(self.x, Source) else ())

    @property
    def has_design(self) -> bool:
        return bool(self._companions or self.serial)

    def __post_init__(self) -> None:
        if self.serial and "subjects" in self._companions:
            raise ValueError(
                "Pass serial or subjects, not both: subjects allows for any dependence within "
                "each, and serial takes a few long series one after another."
            )
        has_counts = self.x.read_counts if isinstance(self.x, Source) else self.counts
        if self.serial and has_counts is not None:
            raise ValueError(ONE_BY_ONE)
        if self.period is None:
            return
        if self.support is not None:
            raise ValueError("A circle has no ends; with a period, leave support out.")
        if self.resolution != "auto" and self.resolution > self.period / 2:
            raise ValueError(
                f"resolution={self.resolution:g} is over half of period={self.period:g}; "
                "check the units."
            )

    @property
    def geometry(self) -> Geometry:
        return Line() if self.period is None else Circle(self.period)

    def source(self) -> Source:
        return as_source(
            self.x,
            self.axis,
            self.counts,
            self.groups,
            self.edges,
            dim=self.dim,
            layer=self.layer,
            size_factors=self.size_factors,
            seed=self.rng,
            weights=self.weights,
            subjects=self.subjects,
        )

    def running(self, source: Source, passes: float = 1) -> AbstractContextManager[None]:
        """Around the work of a call that goes over its values so many times."""
        return devices.running(self.backend, source.n_values * passes, source.size)

    def cleaning(self, k: int) -> Cleaning:
        """For a quantity of the values as they are, which needs more than `k` distinct ones."""
        return Cleaning(self.geometry, self.nan_policy, self.support, k, fewest_values=k + 1)

    def one_sample(self) -> Batch:
        return one_sample(self.source(), self.cleaning(1))


def public(**advice: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """For a public function: describe its shared options, and refuse unknown ones helpfully.

    `advice` is for names that users might expect it to take.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        names = list(inspect.signature(function).parameters)

        @functools.wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> T:
            arguments.check_names(function.__name__, kwargs, names, **advice)
            with keeping_interrupts():
                return function(*args, **kwargs)

        shared = {option.name: option.metadata["text"] for option in fields(Options)}
        return described(shared)(checked)

    return decorate
