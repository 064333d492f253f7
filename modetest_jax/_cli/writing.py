"""Strict JSON, and tables that are safe to open in a spreadsheet."""

import csv
import json
import math
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TextIO

from modetest_jax._files import replacing, try_writing


def check_output(
    name: str | None,
    source: str | None,
    suffixes: tuple[str, ...] = (".csv", ".tsv", ".json", ".txt", ""),
) -> Path | None:
    """Refuse a bad output path before the work is done, not after. None is standard output."""
    if not name or name == "-":
        return None
    path = Path(name)
    if path.is_dir() or name.endswith(os.sep) or path.suffix.lower() not in suffixes:
        raise ValueError(
            f"The output must be a {', '.join(filter(None, suffixes))} file, not {name}."
        )
    if source and path.exists() and Path(source).exists() and path.samefile(source):
        raise ValueError(f"The output would overwrite the input, {name}; pass another -o.")
    try:
        try_writing(path)
    except OSError as error:
        raise ValueError(f"Cannot write {name}: {error.strerror}.") from None
    return path


def _plain(value: object) -> object:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: object) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def _inert(cell: object) -> object:
    """Spreadsheets run text that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(cell, str) and (
        cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r")
    )
    return f"'{cell}" if risky else cell


def _write(columns: Mapping[str, Iterable[object]], file: TextIO, suffix: str) -> None:
    rows = [[*map(_plain, row)] for row in zip(*columns.values(), strict=True)]
    if suffix == ".json":
        print(to_json([dict(zip(columns, row, strict=True)) for row in rows]), file=file)
        return
    writer = csv.writer(file, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_inert, row) for row in rows)


def write_table(
    columns: Mapping[str, Iterable[object]], output: Path | None, as_json: bool
) -> None:
    suffix = output.suffix.lower() if output else ".csv"
    if as_json:
        suffix = ".json"
    if not output:
        _write(columns, sys.stdout, suffix)
        return
    with replacing(output) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        _write(columns, file, suffix)
