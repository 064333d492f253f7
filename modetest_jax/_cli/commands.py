"""What each command does."""

import dataclasses
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import modetest_jax as mt
from modetest_jax._cli.reading import read_sheet
from modetest_jax._cli.writing import check_output, to_json, write_table
from modetest_jax._files import replacing

_FLAGS = "method|calibration|spikes|max_modes|max_resamples|n_resamples|alpha|fdr"


def with_flags(message: str) -> str:
    """Turn the library's `name='value'` advice into the command's `--name value`."""
    message = message.replace("pass resolution", "pass --resolution")
    return re.sub(rf"\b({_FLAGS})=", lambda m: f"--{m[1].replace('_', '-')} ", message)


def _options(args: Namespace) -> dict[str, Any]:
    if args.seed is not None and args.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {args.seed}.")
    names = "method calibration support approximate backend resolution spikes n_resamples".split()
    given = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    return given | {"rng": args.seed}


def _one_column(args: Namespace) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The column's name, the arguments that pass it, and an account of the reading."""
    sheet = read_sheet(args)
    name, x, counts = sheet.single_column(args.column, args.counts)
    account = {"column": name, "skipped_cells": int(np.isnan(x).sum()), "notes": sheet.notes}
    return name, {"x": x, "counts": counts}, account


def _remarks(account: dict[str, Any]) -> list[str]:
    skipped = account["skipped_cells"]
    return account["notes"] + [f"Skipped {skipped:,} missing cell{'s' * (skipped > 1)}."] * (
        skipped > 0
    )


def _show(args: Namespace, result: Any, account: dict[str, Any]) -> None:
    if args.json:
        names = [field.name for field in dataclasses.fields(result) if field.name[0] != "_"]
        fields = {name: getattr(result, name) for name in names}
        print(
            to_json({name: value for name, value in fields.items() if value is not None} | account)
        )
    else:
        print("\n".join([repr(result), *_remarks(account)]))


def count(args: Namespace) -> None:
    name, data, account = _one_column(args)
    limits = {"alpha": args.alpha, "max_modes": args.max_modes}
    result = mt.select_modes(**data, **limits, nan_policy="omit", **_options(args))
    if len(result.pvalues) == 0:
        raise ValueError(f"Column {name!r} cannot be tested: {result.status}.")
    _show(args, result, account)


def test(args: Namespace) -> None:
    name, data, account = _one_column(args)
    result = mt.modetest(**data, k=args.k, nan_policy="omit", **_options(args))
    if np.isnan(result.pvalue):
        raise ValueError(f"Column {name!r} cannot be tested: {result.status}.")
    _show(args, result, account)


def plot(args: Namespace) -> None:
    from modetest_jax._plots.overview import overview

    output = check_output(args.output, args.file, (".png", ".pdf", ".svg", ".jpg", ".jpeg"))
    name, data, account = _one_column(args)
    figure = overview(
        name=name, alpha=args.alpha, max_modes=args.max_modes, **data, **_options(args)
    )
    with replacing(output) as temporary:
        figure.savefig(temporary, dpi=100)
    lines = [f"Wrote {output}.", *_remarks(account)]
    print(to_json({"output": str(output)} | account) if args.json else "\n".join(lines))


def screen(args: Namespace) -> None:
    output = args.output and check_output(args.output, args.file)
    sheet = read_sheet(args)
    if args.groups is not None:
        _, x, counts = sheet.single_column(args.column, args.counts, besides=args.groups)
        names, data = None, {"x": x, "counts": counts, "groups": sheet.labels(args.groups)}
    elif args.counts is not None:
        raise ValueError("screen takes --counts only with --groups.")
    else:
        names, matrix = sheet.samples(args.column, args.rows)
        data = {"x": matrix, "axis": int(args.rows)}
    limits = {"fdr": args.fdr, "fdr_method": args.fdr_method, "max_resamples": args.max_resamples}
    result = mt.screen(**data, k=args.k, **limits, nan_policy="omit", **_options(args))

    fields = ("n", "statistic", "pvalue", "qvalue", "rejected", "n_resamples", "status")
    columns = {"name": result.labels if names is None else names}
    write_table(columns | {name: getattr(result, name) for name in fields}, output, args.json)
    missing = sum(
        int(np.isnan(data["x"][at : at + 64]).sum()) for at in range(0, len(data["x"]), 64)
    )
    summary = f"{result.rejected.sum():,} of {result.rejected.size:,} rejected at FDR {args.fdr:g}."
    print(
        "\n".join([summary, *_remarks({"skipped_cells": missing, "notes": sheet.notes})]),
        file=sys.stderr,
    )


def simulate(args: Namespace) -> None:
    output = args.output and check_output(args.output, None)
    checkpoint = args.checkpoint or (output and Path(f"{output}.cells"))
    settings = {"k": args.k, "replications": args.replications, "checkpoint": checkpoint}
    study = mt.simulation.rejection_rates(
        args.models, args.n, args.methods, args.alpha, **settings, progress=True, **_options(args)
    )
    write_table({name: study[name] for name in study.columns}, output, args.json)
