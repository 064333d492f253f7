"""`rejection_rates`: run every cell of models × n × methods."""

import functools
import itertools
import os
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modetest_jax._api import arguments
from modetest_jax._api.blocks import check_client, gather, on_cluster, progress_bar
from modetest_jax._api.plan import Plan, TestBlock, make_plan, method_name
from modetest_jax._api.sources import Source
from modetest_jax._engine.driver import Stage
from modetest_jax._kernels.samples import Floats, Indices
from modetest_jax.simulation._checkpoint import Checkpoint, describe, digest
from modetest_jax.simulation._models import MODELS
from modetest_jax.simulation._table import RejectionRates

_VALUES_A_DRAW = 2**16  # Replications are drawn in groups of about this many values.


def _draw(model: Any, size: int, rng: np.random.Generator) -> Floats:
    if hasattr(model, "rvs"):
        values = model.rvs(size=size, random_state=rng)
    else:
        values = model.sample(size, rng=rng) if hasattr(model, "sample") else model(size, rng)
    if np.shape(values) != (size,):
        raise ValueError(f"A model asked for {size} values returned shape {np.shape(values)}.")
    return np.asarray(values, float)


@dataclass(frozen=True)
class _Cell:
    name: str
    model: Any
    n: int
    label: str
    plan: Plan
    stage: Stage
    replications: int
    settings: dict[str, Any]

    def pvalues(self) -> Floats:
        group = max(1, _VALUES_A_DRAW // self.n)

        @functools.lru_cache(maxsize=4)
        def samples(number: int) -> Floats:
            rng = np.random.default_rng([self.plan.test.seed, number])
            return _draw(self.model, group * self.n, rng).reshape(group, self.n)

        def read(positions: Indices) -> Floats:
            return np.stack([samples(at // group)[at % group] for at in positions.tolist()])

        source = Source((self.replications,), np.full(self.replications, self.n), read)
        out = gather(TestBlock(self.plan, self.stage), source)
        enough = self.stage.enough or np.inf
        # A stopped test is known only to be above every level asked about.
        least = np.where(out["exceedances"] >= enough, (enough + 1) / (self.stage.stop + 1), 0)
        return np.maximum(out["pvalue"], least)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def _named_models(models: Any) -> dict[str, Any]:
    named = dict(models) if isinstance(models, Mapping) else {}
    for number, model in enumerate([] if isinstance(models, Mapping) else _listed(models), 1):
        name = model if isinstance(model, str) else getattr(model, "name", f"model {number}")
        if name in named:
            raise ValueError(f"Two models are named {name!r}; pass a dict of name: model.")
        named[name] = model
    for name, model in named.items():
        if isinstance(model, str):
            if model not in MODELS:
                raise ValueError(f"There is no model {model!r}; the built-in ones are M1 to M26.")
            named[name] = MODELS[model]
        elif not (hasattr(model, "rvs") or hasattr(model, "sample") or callable(model)):
            raise TypeError(
                "A model must be a name, a Mixture, a scipy.stats distribution "
                f"or a function (size, rng), not {model!r}."
            )
    return named


def _variants(methods: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(methods, Mapping):
        return {method_name(method): {"method": method_name(method)} for method in _listed(methods)}
    return {
        label: dict(variant) if isinstance(variant, Mapping) else {"method": variant}
        for label, variant in methods.items()
    }


def rejection_rates(
    models: Any,
    n: Any = 200,
    methods: Any = "acr",
    alpha: Any = (0.01, 0.05, 0.10),
    *,
    k: int | str = 1,
    replications: int = 500,
    n_resamples: int = 500,
    rng: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool | str = "auto",
    **options: Any,
) -> RejectionRates:
    """How often each method rejects `k` modes, for each model, sample size and level.

    All methods see the same samples and the same random numbers. A test stops once
    it can no longer reject at the largest level, which changes no rate.

    Args:
        models: One or a list of: a name in `MODELS`, a `Mixture`, a frozen
            `scipy.stats` distribution, or a function `(size, rng)` that returns
            independent draws. A dict gives them names.
        n, alpha: One value or a list.
        methods: One name or a list; or a dict from a label to `modetest` options,
            such as `{"plain": {"calibration": "kde"}}`.
        k: The null's number of modes, or "true" for each model's own `n_modes`.
        checkpoint: A directory in which each finished cell is saved, and from which
            the same call resumes.
        client: A `dask.distributed.Client` to run the cells on.
        **options: `modetest` options for every method.
    """
    levels = [arguments.probability("alpha", level) for level in _listed(alpha)]
    sizes = [arguments.integer("n", size, arguments.MAX_N, 4) for size in _listed(n)]
    replications = arguments.integer("replications", replications, 10**8)
    stop = arguments.integer("n_resamples", n_resamples, arguments.MAX_RESAMPLES)
    named, variants = _named_models(models), _variants(methods)
    if not (levels and sizes and named and variants):
        raise ValueError("models, n, methods and alpha must each have at least one entry.")
    check_client(client)
    store, seed = None if checkpoint is None else Checkpoint(checkpoint), arguments.root_seed(rng)
    if store is not None and rng is None:
        seed = store.default_seed(seed)

    cells = []
    for (name, model), size, label in itertools.product(named.items(), sizes, variants):
        if k == "true" and not hasattr(model, "n_modes"):
            raise ValueError(f"k='true' needs n_modes, which {name!r} lacks; pass a number.")
        chosen = options | variants[label]
        cell_seed = np.random.SeedSequence([seed, zlib.crc32(str(name).encode()), size])
        plan = make_plan(
            model.n_modes if k == "true" else k, arguments.root_seed(cell_seed), **chosen
        )
        # A shared null would make the replications dependent, and the standard errors wrong.
        test = replace(plan.test, may_share_null=False, rule=plan.test.rule.up_to(max(levels)))
        plan = replace(plan, test=test)
        enough = None if plan.monte_carlo else max(1, int(max(levels) * (stop + 1) + 1e-9))
        draws = _draw(model, 256, np.random.default_rng(0)).astype(np.float32)
        settings = {"model": str(name), "draws": digest(draws.tobytes()), "n": size}
        settings |= {"k": plan.test.k, "options": describe(chosen), "replications": replications}
        settings |= {"n_resamples": stop, "stop_at": enough, "seed": str(seed)}
        cells.append(
            _Cell(name, model, size, label, plan, Stage(0, stop, enough), replications, settings)
        )

    pvalues = _run(cells, store, client, progress)
    if failed := sum(int(np.isnan(values).sum()) for values in pvalues):
        arguments.warn(f"{failed:,} replications gave no p-value; rates are over the rest.")
    keys = [(cell.name, cell.n, cell.plan.test.k, cell.label) for cell in cells]
    return RejectionRates(dict(zip(keys, pvalues, strict=True)), levels)


def _run(cells: list[_Cell], store: Checkpoint | None, client: Any, progress: Any) -> list[Floats]:
    results = [store and store.load(cell.settings) for cell in cells]
    missing = [number for number, result in enumerate(results) if result is None]
    submit: Callable[[int], Any] = lambda at: client.submit(_Cell.pvalues, cells[at], pure=False)  # noqa: E731
    local = ((number, cells[number].pvalues()) for number in missing)
    with progress_bar(progress, len(cells), "Simulating", "cell") as advance:
        advance(len(cells) - len(missing))
        for number, pvalues in local if client is None else on_cluster(client, submit, missing):
            results[number] = pvalues
            if store is not None:
                store.save(cells[number].settings, pvalues)
            advance(1)
    return results  # type: ignore[return-value]
