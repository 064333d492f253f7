"""`rejection_rates`: run every cell of models × n × methods."""

from __future__ import annotations

import functools
import itertools
import math
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import Progress, Rng
from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.near_ties import may_have_near_ties
from modetest_jax._engine.cluster import check_client, on_cluster
from modetest_jax._engine.gathering import gather
from modetest_jax._engine.methods import method_name
from modetest_jax._engine.one_test import BlockTest
from modetest_jax._engine.options import TEST_OPTIONS, Options
from modetest_jax._engine.plan import Plan, Stage, make_plan
from modetest_jax._engine.progress import progress_bar
from modetest_jax._runtime import jobs
from modetest_jax._runtime.devices import running
from modetest_jax._samples.blocks import Source
from modetest_jax.simulation._checkpoint import REVISION, Checkpoint, Settings, describe, digest
from modetest_jax.simulation._circular import CIRCULAR_MODELS, CircularMixture
from modetest_jax.simulation._hard_shapes import HARD_SHAPES
from modetest_jax.simulation._marron_wand import MARRON_WAND
from modetest_jax.simulation._models import MODELS, Distribution, Mixture
from modetest_jax.simulation._rates import Key, RejectionRates, older_note

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
Model: TypeAlias = Mixture | Distribution | Callable[[int, np.random.Generator], ArrayLike]
Models = str | Model | Sequence[str | Model] | Mapping[str, str | Model]
Methods = str | Sequence[str] | Mapping[str, str | Mapping[str, object]]

_BUILT_IN = {**MODELS, **MARRON_WAND, **HARD_SHAPES, **CIRCULAR_MODELS}
_VALUES_A_DRAW = 2**16  # Replications are drawn in groups of about this many values.
_FINGERPRINT_DRAWS = 256
_MOST_REPLICATIONS = 10**8
_ROUGH_PERIOD = 1e-3  # So that 6.28 stands for 2π.
_ROUND_OFF = 1e-9  # 0.29 × 100 falls just short of 29.


def _draw(model: Model, size: int, rng: np.random.Generator) -> Floats:
    if hasattr(model, "rvs"):
        values = model.rvs(size=size, random_state=rng)
    else:
        values = model.sample(size, rng=rng) if hasattr(model, "sample") else model(size, rng)
    if np.shape(values) != (size,):
        raise ValueError(f"A model asked for {size} values returned shape {np.shape(values)}.")
    return np.asarray(values, float)


@dataclass(frozen=True)
class _Cell:
    key: Key
    model: Model
    plan: Plan
    stage: Stage
    settings: Settings

    def is_older(self, store: Checkpoint) -> bool:
        """Whether it was stored before a correction. Revision 3 changes only tied data."""
        revision = store.revision(self.settings)
        return revision == 1 or (revision < REVISION and self.has_ties())

    def has_ties(self) -> bool:
        """Whether a resolution was given, or the model's draws are tied or nearly so."""
        size = max(self.key.n, _FINGERPRINT_DRAWS)
        x = np.sort(_draw(self.model, size, np.random.default_rng(0)))
        near = may_have_near_ties(x[None], np.array([size]))[0]
        return bool(self.plan.cleaning.resolution or near or (np.diff(x) == 0).any())

    def pvalues(self) -> Floats:
        n, replications = self.key.n, self.settings["replications"]
        group = max(1, _VALUES_A_DRAW // n)

        @functools.lru_cache(maxsize=4)
        def samples(number: int) -> Floats:
            rng = np.random.default_rng([self.plan.seed, number])
            return _draw(self.model, group * n, rng).reshape(group, n)

        def read(positions: Indices) -> Floats:
            return np.stack([samples(at // group)[at % group] for at in positions.tolist()])

        source = Source((replications,), np.full(replications, n), read)
        with running(self.plan.backend, source.n_values * self.stage.stop, source.size):
            scores = gather(BlockTest(self.plan, self.stage), source).scores
        enough = self.stage.enough or np.inf
        # A stopped test is known only to be above every level asked about.
        least = np.where(scores.exceedances >= enough, (enough + 1) / (self.stage.stop + 1), 0)
        return np.maximum(scores.pvalue, least)


def _listed(value: T | Sequence[T]) -> list[T]:
    is_many = isinstance(value, list | tuple | range | np.ndarray)
    return list(cast(Sequence[T], value if is_many else [value]))


def _named_models(models: Models) -> dict[str, Model]:
    named: dict[str, str | Model] = dict(models) if isinstance(models, Mapping) else {}
    unnamed = [] if isinstance(models, Mapping) else cast(list[str | Model], _listed(models))
    for number, model in enumerate(unnamed, 1):
        name = model if isinstance(model, str) else getattr(model, "name", f"model {number}")
        if name in named:
            raise ValueError(f"Two models are named {name!r}; pass a dict of name: model.")
        named[name] = model
    for name, model in named.items():
        if isinstance(model, str):
            if model not in _BUILT_IN:
                raise ValueError(
                    f"There is no model {model!r}; the built-in ones are M1 to M26, "
                    f"MW1 to MW15, {', '.join([*HARD_SHAPES, *CIRCULAR_MODELS])}."
                )
            named[name] = _BUILT_IN[model]
        elif not (hasattr(model, "rvs") or hasattr(model, "sample") or callable(model)):
            raise TypeError(
                "A model must be a name, a Mixture, a scipy.stats distribution "
                f"or a function (size, rng), not {model!r}."
            )
    return cast(dict[str, Model], named)


def _variants(methods: Methods, shared: dict[str, object]) -> dict[str, dict[str, object]]:
    """Each label's options."""
    if not isinstance(methods, Mapping):
        names: list[str] = _listed(methods)
        methods = {name: name for name in map(method_name, names)}
    variants = {}
    for label, variant in methods.items():
        chosen = shared.copy()
        chosen.update(variant if isinstance(variant, Mapping) else {"method": variant})
        arguments.check_names("rejection_rates", chosen, TEST_OPTIONS)
        variants[label] = chosen
    return variants


def _on_its_circle(options: dict[str, object], model: Model) -> dict[str, object]:
    """An explicit `period=None` tests a circular model on the line."""
    if not isinstance(model, CircularMixture):
        return options
    period = Options.checked({"period": model.period} | options).period
    if period is not None and not math.isclose(period, model.period, rel_tol=_ROUGH_PERIOD):
        raise ValueError(f"{model.name!r} is in radians; leave out period={period:g}.")
    return options if period is None else options | {"period": model.period}


def rejection_rates(
    models: Models,
    n: int | Sequence[int] = 200,
    methods: Methods = "acr",
    alpha: float | Sequence[float] = (0.01, 0.05, 0.10),
    *,
    k: int | Literal["true"] = 1,
    replications: int = 500,
    n_resamples: int = 500,
    rng: Rng = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Client | None = None,
    progress: Progress = "auto",
    **options: object,
) -> RejectionRates:
    """How often each method rejects `k` modes, for each model, sample size and level.

    All methods see the same samples and the same random numbers. A test stops once
    it can no longer reject at the largest level, which changes no rate.

    Args:
        models: One or a list of: a name in `MODELS`, `MARRON_WAND`, `HARD_SHAPES` or
            `CIRCULAR_MODELS`, a `Mixture`, a frozen `scipy.stats` distribution, or a
            function `(size, rng)` that returns independent draws. A dict gives them names.
        n: One sample size, or a list.
        methods: One name or a list; or a dict from a label to `modetest` options,
            such as `{"plain": {"calibration": "kde"}}`.
        alpha: One level, or a list.
        k: The null's number of modes, or "true" for each model's own `n_modes`.
        replications: The number of samples from each model.
        n_resamples: The most that one test draws.
        rng: A seed, a NumPy `Generator` or a JAX key.
        checkpoint: A directory in which each finished cell is saved, and from which
            the same call resumes.
        client: A `dask.distributed.Client` to run the cells on.
        progress: Show a progress bar; "auto" does on long interactive runs.
        **options: `modetest` options for every method. A `CircularMixture` needs no `period`.

    Returns:
        A table of rates with their standard errors, which can `compare` methods and `plot`.

    Examples:
        >>> rejection_rates("two-blocks", 200, "dip", 0.05, replications=10, rng=0)["rate"]
        array([1.])
    """
    alphas = [arguments.probability("alpha", level) for level in _listed(alpha)]
    sizes = [arguments.integer("n", size, arguments.MAX_N, 4) for size in _listed(n)]
    replications = arguments.integer("replications", replications, _MOST_REPLICATIONS)
    stop = arguments.integer("n_resamples", n_resamples, arguments.MAX_RESAMPLES)
    named, variants = _named_models(models), _variants(methods, options)
    if not (alphas and sizes and named and variants):
        raise ValueError("models, n, methods and alpha must each have at least one entry.")
    check_client(client)
    progress = Options.checked({"progress": progress}).progress
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = arguments.root_seed(rng)
    if store is not None and rng is None:
        seed = store.default_seed(seed)

    cells = []
    for (name, model), size, label in itertools.product(named.items(), sizes, variants):
        modes = getattr(model, "n_modes", None) if k == "true" else k
        if k == "true" and modes is None:
            raise ValueError(f"k='true' needs n_modes, which {name!r} lacks; pass a number.")
        cell_seed = np.random.SeedSequence([seed, zlib.crc32(str(name).encode()), size])
        chosen = _on_its_circle(variants[label], model)
        plan = make_plan(Options.checked(chosen | {"k": modes, "rng": cell_seed}))
        # A shared null would make the replications dependent, and the standard errors wrong.
        plan = replace(plan, may_share_null=False, rule=plan.rule.up_to(max(alphas)))
        enough = None if plan.monte_carlo else max(1, int(max(alphas) * (stop + 1) + _ROUND_OFF))
        draws = _draw(model, _FINGERPRINT_DRAWS, np.random.default_rng(0)).astype(np.float32)
        settings = Settings(
            model=str(name),
            draws=digest(draws.tobytes()),
            n=size,
            k=plan.k,
            options=describe(chosen),
            replications=replications,
            n_resamples=stop,
            stop_at=enough,
            seed=str(seed),
        )
        key = Key(name, size, plan.k, label)
        cells.append(_Cell(key, model, plan, Stage(0, stop, enough), settings))

    pvalues = _run(cells, store, client, progress)
    older = [cell for cell in cells if store is not None and cell.is_older(store)]
    if affected := sum(cell.has_ties() for cell in older):
        arguments.warn(older_note(affected))
    if failed := sum(int(np.isnan(values).sum()) for values in pvalues):
        arguments.warn(f"{failed:,} replications gave no p-value; rates are over the rest.")
    keys = [cell.key for cell in cells]
    return RejectionRates(
        dict(zip(keys, pvalues, strict=True)), alphas, [cell.key for cell in older]
    )


def _run(
    cells: list[_Cell], store: Checkpoint | None, client: Client | None, progress: Progress
) -> list[Floats]:
    results = {}
    for number, cell in enumerate(cells):
        stored = None if store is None else store.load(cell.settings)
        if stored is not None:
            results[number] = stored
    missing = [number for number in range(len(cells)) if number not in results]

    def submit(number: int) -> Future[Floats]:
        assert client is not None
        return client.submit(_Cell.pvalues, cells[number], pure=False)

    here = ((number, cells[number].pvalues()) for number in missing)
    bar = progress_bar(progress, len(cells), "Simulating", "cell")
    with jobs.using(), jobs.repeated(len(missing)), bar as advance:
        advance(len(results))
        for number, pvalues in here if client is None else on_cluster(client, submit, missing):
            results[number] = pvalues
            if store is not None:
                store.save(cells[number].settings, pvalues)
            advance(1)
    return [results[number] for number in range(len(cells))]
