"""What each command does."""

import dataclasses
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

import modetest_jax as mt
from modetest_jax._cli.writing import check_output, to_json, write_table
from modetest_jax._engine.plan import Options
from modetest_jax._files import replacing
from modetest_jax._readers.formats import read_sheet
from modetest_jax._readers.options import ReadOptions
from modetest_jax._readers.sheet import Column, Sheet
from modetest_jax._wording import plural

_FLAGS = (
    "method|calibration|spikes|max_modes|max_resamples|n_resamples|alpha|fdr|min_mass|placement"
    "|resolution"
)
_SCREEN_COLUMNS = ("n", "statistic", "pvalue", "qvalue", "rejected", "n_resamples", "status")
_ROWS_AT_ONCE = 64  # A memory-mapped matrix must not be expanded whole.


class _Account(NamedTuple):
    """What was read. The fields are keys of the JSON output."""

    column: str
    skipped_cells: int
    notes: list[str]


def with_flags(message: str) -> str:
    """Turn the library's `name='value'` advice into the command's `--name value`."""
    return re.sub(rf"\b({_FLAGS})=", lambda m: f"--{m[1].replace('_', '-')} ", message)


def _seed(args: Namespace) -> int | None:
    if args.seed is not None and args.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {args.seed}.")
    return args.seed


def _given_options(args: Namespace) -> Options:
    flags = {name: getattr(args, name, None) for name in Options.__annotations__}
    return cast(Options, {name: value for name, value in flags.items() if value is not None})


def _options_for_file(args: Namespace) -> Options:
    """Missing cells are skipped, and the output counts them."""
    return _given_options(args) | {"nan_policy": "omit"}


def _sheet(args: Namespace) -> Sheet:
    if args.dataset:
        return Sheet.from_columns({args.dataset: mt.datasets.load(args.dataset)})
    flags = {field.name: getattr(args, field.name) for field in dataclasses.fields(ReadOptions)}
    return read_sheet(args.file, ReadOptions(**flags))


def _one_column(args: Namespace) -> tuple[Column, _Account]:
    sheet = _sheet(args)
    if args.edges is None:
        column = sheet.single_column(args.column, args.counts)
    elif args.counts is None or args.column:
        raise ValueError("--edges needs --counts, and takes no --column.")
    else:
        column = sheet.histogram(args.counts, args.edges)
    return column, _Account(column.name, int(np.isnan(column.values).sum()), sheet.notes)


def _remarks(notes: list[str], skipped_cells: int) -> list[str]:
    if skipped_cells:
        return [*notes, f"Skipped {plural(skipped_cells, 'missing cell')}."]
    return notes


def _show(args: Namespace, result: mt.ModeTestResult | mt.ModeSelection, account: _Account) -> None:
    if args.json:
        public = {name: value for name, value in vars(result).items() if not name.startswith("_")}
        fields = {name: value for name, value in public.items() if value is not None}
        print(to_json(fields | {"robust_pvalue": result.robust_pvalue} | account._asdict()))
    else:
        print("\n".join([repr(result), *_remarks(account.notes, account.skipped_cells)]))


def _select(args: Namespace, column: Column) -> mt.ModeSelection:
    return mt.select_modes(
        column.values,
        counts=column.counts,
        edges=column.edges,
        alpha=args.alpha,
        max_modes=args.max_modes,
        n_resamples=args.n_resamples,
        placement=args.placement or "auto",
        rng=_seed(args),
        **_options_for_file(args),
    )


def count(args: Namespace) -> None:
    column, account = _one_column(args)
    result = _select(args, column)
    if len(result.pvalues) == 0:
        raise ValueError(f"Column {column.name!r} cannot be tested: {result.status}.")
    _show(args, result, account)


def test(args: Namespace) -> None:
    column, account = _one_column(args)
    result = mt.modetest(
        column.values,
        args.k,
        counts=column.counts,
        edges=column.edges,
        n_resamples=args.n_resamples,
        rng=_seed(args),
        **_options_for_file(args),
    )
    if np.isnan(result.pvalue):
        raise ValueError(f"Column {column.name!r} cannot be tested: {result.status}.")
    _show(args, result, account)


def plot(args: Namespace) -> None:
    from modetest_jax._cli.overview import overview

    output = check_output(args.output, args.file, (".png", ".pdf", ".svg", ".jpg", ".jpeg"))
    column, account = _one_column(args)
    figure = overview(column, _select(args, column), _seed(args), _options_for_file(args))
    with replacing(output) as temporary:
        figure.savefig(temporary, dpi=100)
    if args.json:
        print(to_json({"output": str(output)} | account._asdict()))
    else:
        print("\n".join([f"Wrote {output}.", *_remarks(account.notes, account.skipped_cells)]))


def screen(args: Namespace) -> None:
    output = args.output and check_output(args.output, args.file)
    if args.placement and not args.locate:
        raise ValueError("screen takes --placement only with --locate.")
    sheet = _sheet(args)
    names, counts, groups = None, None, None
    if args.groups is not None:
        _, x, counts, _ = sheet.single_column(args.column, args.counts, besides=args.groups)
        groups = sheet.labels(args.groups)
    elif args.counts is not None:
        raise ValueError("screen takes --counts only with --groups.")
    else:
        names, x = sheet.samples(args.column, args.rows)
    result = mt.screen(
        x,
        args.k,
        counts=counts,
        groups=groups,
        axis=1 if args.rows else 0,
        fdr=args.fdr,
        fdr_method=args.fdr_method,
        max_resamples=args.max_resamples,
        rng=_seed(args),
        **_options_for_file(args),
    )

    if names is not None:
        result = dataclasses.replace(result, labels=names)
    if args.locate:
        table = result.locate(placement=args.placement or "auto")
        columns = {name: table[name] for name in table.columns}
    else:
        columns = {"name": result.labels}
        columns |= {name: getattr(result, name) for name in _SCREEN_COLUMNS}
    write_table(columns, output, args.json)
    starts = range(0, len(x), _ROWS_AT_ONCE)
    missing = sum(int(np.isnan(x[start : start + _ROWS_AT_ONCE]).sum()) for start in starts)
    hits, tests = np.sum(result.rejected), np.size(result.rejected)
    summary = f"{hits:,} of {tests:,} rejected at FDR {args.fdr:g}."
    print("\n".join([summary, *_remarks(sheet.notes, missing)]), file=sys.stderr)


def simulate(args: Namespace) -> None:
    output = args.output and check_output(args.output, None)
    study = mt.simulation.rejection_rates(
        args.models,
        args.n,
        args.methods,
        args.alpha,
        k=args.k,
        replications=args.replications,
        n_resamples=args.n_resamples,
        rng=_seed(args),
        checkpoint=args.checkpoint or (output and Path(f"{output}.cells")),
        progress=True,
        **_given_options(args),
    )
    write_table({name: study[name] for name in study.columns}, output, args.json)
