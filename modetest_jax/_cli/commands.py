"""What each command does."""

import re
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

import modetest_jax as mt
from modetest_jax._api.results.result import TestedResult
from modetest_jax._arguments import number, root_seed
from modetest_jax._cli import gpu_check
from modetest_jax._cli.inputs import Account, read_cloud, read_many, read_one
from modetest_jax._cli.writing import check_output, to_json, write_table
from modetest_jax._engine.options import TEST_OPTIONS
from modetest_jax._files import replacing
from modetest_jax._readers.choice import Column
from modetest_jax._readers.sheet import listing
from modetest_jax._runtime.devices import has_accelerator, working_devices
from modetest_jax._samples.status import OK
from modetest_jax._tidy import Table
from modetest_jax._wording import plural

R = TypeVar("R")

_FLAGS = (
    "method|calibration|spikes|max_modes|max_resamples|n_resamples|alpha|fdr|min_mass|placement"
    "|resolution|transform|layer|size_factors|period|weights|subjects|counts|noise"
)
_SCREEN_COLUMNS = ("n", "statistic", "pvalue", "qvalue", "rejected", "n_resamples", "status")
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_LEVEL, _FEWEST_RESAMPLES = 0.05, 19


def with_flags(message: str) -> str:
    """Turn the library's `name='value'` advice into the command's `--name value`."""
    message = message.replace("find_modes", "modetest-jax find")
    message = re.sub(r"\b(serial|standardise)=True", r"--\1", message)
    message = re.sub(rf"\b({_FLAGS})=(?=[.,; ]|$)", lambda m: _flag(m[1]), message)
    return re.sub(rf"\b({_FLAGS})=", lambda m: f"{_flag(m[1])} ", message)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _seed(args: Namespace) -> int | None:
    if args.seed is not None and args.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {args.seed}.")
    return args.seed


def _run(verb: Callable[..., R], args: Namespace, *flags: str, **others: object) -> R:
    """Call `verb` with the seed, and those of the test options and `flags` that were given."""
    given = {name: getattr(args, name, None) for name in (*TEST_OPTIONS, *flags)}
    options = {name: value for name, value in given.items() if value is not None}
    return verb(**options | others, rng=_seed(args))


def _on_column(
    verb: Callable[..., R], args: Namespace, column: Column, *flags: str, **others: object
) -> R:
    """Missing cells are skipped, and the output counts them."""
    sample = {"x": column.values, "counts": column.counts, "edges": column.edges}
    sample |= {"weights": column.weights, "subjects": column.subjects}
    return _run(verb, args, "n_resamples", "serial", *flags, **sample, nan_policy="omit", **others)


def _show(args: Namespace, result: TestedResult, account: Account, advice: list[str]) -> None:
    if args.json:
        public = {name: value for name, value in vars(result).items() if not name.startswith("_")}
        fields = {name: value for name, value in public.items() if value is not None}
        if not isinstance(result, mt.FoundModes):
            fields["robust_pvalue"] = result.robust_pvalue
        hint = [result._log_scale_note] if result._log_scale_note else []
        hint += result._design_notes
        notes = [*account.notes, *map(with_flags, hint)]
        print(to_json(fields | account._replace(notes=notes)._asdict()))
    else:
        print("\n".join([with_flags(result._conclusion()), *account.notes, *advice]))


def _select(args: Namespace, column: Column) -> mt.ModeSelection:
    return _on_column(mt.select_modes, args, column, "alpha", "max_modes", "placement")


def find(args: Namespace) -> None:
    picture = check_output(args.plot, args.file, _PICTURES)
    if args.plot == "-":
        raise ValueError("--plot needs a file, since the result goes to standard output.")
    column, account = read_one(args, transformed=False)
    result = _on_column(mt.find_modes, args, column, "alpha", "transform", "cofactor")
    if np.isnan(result.n_modes):
        raise ValueError(f"Column {column.name!r} cannot be tested: {result.status}.")
    if picture is not None:
        from modetest_jax._cli.overview import save_plot

        save_plot(result.plot, picture, column.name)
        account.notes.append(f"Wrote {picture}.")
    advice = "Next: add --plot modes.png to see this over the data."
    _show(args, result, account, [] if picture else [advice])


def count(args: Namespace) -> None:
    column, account = read_one(args)
    result = _select(args, column)
    if len(result.pvalues) == 0:
        raise ValueError(f"Column {column.name!r} cannot be tested: {result.status}.")
    advice = "Next: modetest-jax find gives intervals; modetest-jax plot draws the evidence."
    _show(args, result, account, [advice])


def test(args: Namespace) -> None:
    column, account = read_one(args)
    result = _on_column(mt.modetest, args, column, "k")
    if np.isnan(result.pvalue):
        raise ValueError(f"Column {column.name!r} cannot be tested: {result.status}.")
    if args.n_resamples < _FEWEST_RESAMPLES:
        account.notes.append(
            f"With --n-resamples {args.n_resamples} no p-value can reach {_LEVEL}; "
            f"pass at least {_FEWEST_RESAMPLES}."
        )
    _show(args, result, account, [with_flags(line) for line in result._advice()])


def plot(args: Namespace) -> None:
    from modetest_jax._cli.overview import overview

    output = check_output(args.output, args.file, _PICTURES)
    column, account = read_one(args)
    chosen = _select(args, column)
    k = max(1, len(chosen.pvalues) - 1)  # The last that was rejected, if any was.
    last_test = _on_column(mt.modetest, args, column, k=k) if len(chosen.pvalues) else None
    figure = overview(column, chosen, last_test, _seed(args))
    if output is None:
        figure.savefig(sys.stdout.buffer, dpi=100, format="png")
        print("\n".join(account.notes), file=sys.stderr)
        return
    with replacing(output) as temporary:
        figure.savefig(temporary, dpi=100)
    if args.json:
        print(to_json({"output": str(output)} | account._asdict()))
    else:
        print("\n".join([f"Wrote {output}.", *account.notes]))


def screen(args: Namespace) -> None:
    output = check_output(args.output, args.file)
    if args.placement and not args.locate:
        raise ValueError("screen takes --placement only with --locate.")
    source, notes = read_many(args, root_seed(_seed(args)))
    flags = "k", "fdr", "fdr_method", "max_resamples", "serial"
    result = _run(mt.screen, args, *flags, x=source, nan_policy="omit")
    if args.locate:
        table = result.locate(placement=args.placement or "auto")
        names = [row["name"] for row in table]
        columns = {name: table[name] for name in table.columns if name != "name"}
    else:
        names = result._names()
        written = *_SCREEN_COLUMNS, *result._design_columns()
        columns = {name: np.ravel(getattr(result, name)) for name in written}
    if len(source.shape) == 2:  # Each gene in each group.
        pairs = cast(list[tuple[object, object]], names)
        columns["group"], names = np.array([pair[1] for pair in pairs]), [pair[0] for pair in pairs]
    write_table({"name": names, **columns}, output, args.json)

    sizes = np.ravel(result.n)
    each = f"{sizes.min():,} to {sizes.max():,}" if np.ptp(sizes) else f"{sizes[0]:,}"
    lines = [
        f"{np.sum(result.rejected):,} of {len(sizes):,} rejected at FDR {args.fdr:g}.",
        f"Read {plural(len(sizes), 'sample')} of {each} values.",
    ]
    lines += map(with_flags, result._on_design())
    print("\n".join(lines + notes), file=sys.stderr)


def clusters(args: Namespace) -> None:
    output = check_output(args.output, args.file)
    picture = check_output(args.plot, args.file, _PICTURES)
    if "-" in (args.output, args.plot):
        raise ValueError("-o and --plot need files, since the result goes to standard output.")
    table, labels, notes = read_cloud(args)
    names = "use_rep", "standardise", "n_resamples", "backend"
    options = {name: getattr(args, name) for name in names}
    options |= {"X": table, "nan_policy": "omit", "rng": _seed(args)}
    result: mt.clusters.ClusterTestResult | mt.clusters.MergedClusters
    drawn: mt.clusters.ClusterTestResult | mt.clusters.ClusterPairs
    if labels is None:
        drawn = result = mt.clusters.modetest(**options)
        fields = {name: getattr(result, name) for name in ("pvalue", "direction", "cut", "n")}
        direction = listing([f"{weight:.3g}" for weight in result.direction])
        lines = [result._conclusion(), f"Direction: {direction}"]
    else:
        options |= {"labels": labels, "noise": args.noise}
        drawn = mt.clusters.pairs(fdr=args.alpha, **options)
        result = mt.clusters.merge(alpha=args.alpha, **options)
        fields = {"pairs": list(drawn.table), "n_clusters": result.n_clusters}
        fields["joins"] = list(result.joins)
        lines = [replace(drawn, notes=[])._conclusion(), result._conclusion()]
    if result.status != OK:
        raise ValueError(f"The rows cannot be tested: {result.status}.")
    if output is not None:
        rows = range(1, len(result.labels) + 1)
        write_table({"row": rows, "cluster": result.labels}, output, False)
    if picture is not None:
        from modetest_jax._cli.overview import save_plot

        save_plot(drawn.plot, picture)
    notes += [f"Wrote {path}." for path in (output, picture) if path]
    if args.json:
        print(to_json(fields | {"notes": [*map(with_flags, result.notes), *notes]}))
    else:
        advice = [] if output or picture else ["Next: -o writes each row's cluster; --plot draws."]
        print("\n".join([*map(with_flags, lines), *notes, *advice]))


def simulate(args: Namespace) -> None:
    output = check_output(args.output, None)
    flags = "models", "n", "methods", "alpha", "k", "replications", "n_resamples"
    checkpoint = args.checkpoint or (output and Path(f"{output}.cells"))
    study = _run(mt.simulation.rejection_rates, args, *flags, checkpoint=checkpoint, progress=True)
    write_table({name: study[name] for name in study.columns}, output, args.json)


def check_gpu(args: Namespace) -> None:
    scale = number("--scale", args.scale, "a positive number, such as 0.1")
    if not has_accelerator():
        raise ValueError("JAX finds no GPU here; install the cuda or cuda13 extra.")
    print(f"Checking {working_devices()[0].device_kind}; compiling takes minutes.", file=sys.stderr)
    table = Table([gpu_check.compare(name, call) for name, call in gpu_check.cases(scale)])
    print(to_json(list(table)) if args.json else table)
    if failed := [row["case"] for row in table if not (row["agrees"] and row["repeats"])]:
        raise ValueError(f"The GPU fails {failed}; set JAX_PLATFORMS=cpu, and report this table.")
