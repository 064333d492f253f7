"""Open a file of any supported format as a `Sheet`."""

import gzip
import io
import sys
import zlib
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from modetest_jax import datasets
from modetest_jax._api.conversion import check_dtype
from modetest_jax._cli.delimited import Row, decode, split_rows
from modetest_jax._cli.layout import lay_out
from modetest_jax._cli.sheet import Sheet
from modetest_jax._extras import require


def _from_array(array: Any) -> Sheet:
    if array.dtype.names and array.ndim == 1:
        return _from_columns({name: array[name] for name in array.dtype.names})
    if array.ndim not in (1, 2):
        raise ValueError(f"The array must be 1-D or 2-D, not of shape {array.shape}.")
    check_dtype(array.dtype, "The array")
    columns = array[None] if array.ndim == 1 else array.T
    return Sheet([str(at + 1) for at in range(len(columns))], columns, list(range(len(columns))))


def _from_columns(columns: dict[str, Any]) -> Sheet:
    numeric = [at for at, column in enumerate(columns.values()) if column.dtype.kind in "iuf"]
    return Sheet(list(columns), list(columns.values()), numeric)


def _from_parquet(data: bytes) -> Sheet:
    arrow = require("pyarrow")
    table = require("pyarrow.parquet").ParquetFile(arrow.BufferReader(data)).read()
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if arrow.types.is_decimal(column.type):
            column = column.cast(arrow.float64())
        if name.startswith("__index_level") or not arrow.types.is_primitive(column.type):
            columns[name] = np.array(column.cast(arrow.string()).fill_null("").to_pylist(), object)
        else:
            columns[name] = column.to_numpy()
    return _from_columns(columns)


def _workbook_rows(data: bytes, wanted: str | None) -> list[Row]:
    openpyxl = require("openpyxl")
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise ValueError(f"The file is not a readable xlsx workbook: {error}") from None
    filled = {sheet.title: sheet for sheet in book.worksheets if any(sheet.values)}
    if wanted not in filled and (wanted is not None or len(filled) != 1):
        raise ValueError(f"Pass --sheet; the sheets with data are {list(filled)}.")
    sheet = filled[wanted or next(iter(filled))]

    def cell(value: Any) -> Any:
        return "" if value is None else value if type(value) in (int, float) else str(value)

    return [(line, [*map(cell, row)]) for line, row in enumerate(sheet.values, 1)]


def read_sheet(args: Namespace) -> Sheet:
    """The format is told by the content, so a wrong or missing suffix does no harm."""
    if args.dataset:
        return _from_columns({args.dataset: datasets.load(args.dataset)})
    if min(args.skip_rows, args.skip_footer) < 0:
        raise ValueError("--skip-rows and --skip-footer must be 0 or more.")
    path = Path(args.file)
    try:
        if path.suffix.lower() == ".npy" and path.is_file():
            return _from_array(np.load(path, mmap_mode="r"))
        data = sys.stdin.buffer.read() if args.file == "-" else path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
        if data.startswith(b"\x93NUMPY"):
            return _from_array(np.load(io.BytesIO(data)))
        if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
            return _from_parquet(data)
    except (EOFError, ValueError, NotImplementedError, zlib.error) as error:
        raise ValueError(f"Cannot read {args.file}: {error}") from None
    notes: list[str] = []
    if data.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(data, args.sheet)[args.skip_rows :]
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("The old .xls format is not supported; save the file as .xlsx or CSV.")
    elif not data.strip():
        raise ValueError("The input is empty.")
    else:
        rows = split_rows(
            decode(data, args.encoding, notes), args.delimiter, args.decimal, args.skip_rows
        )
    return lay_out(rows, args, notes)
