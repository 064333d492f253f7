"""Open a file of any supported format as a `Sheet`."""

import contextlib
import gzip
import os
import zlib

from modetest_jax._readers import fcs, foreign, json_tables, matrices, parquet, readstat, workbook
from modetest_jax._readers.delimited import Delimited
from modetest_jax._readers.expression import read_any_table
from modetest_jax._readers.opening import Opened, opened
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.sheet import Sheet
from modetest_jax._readers.text import Text

_LAYOUT = ("decimal", "header", "skip_rows", "skip_footer")
_NOT_TABLES = (matrices.NPY_SIGNATURE, matrices.MARKET_SIGNATURE, *fcs.SIGNATURES)


def read_sheet(name: str, options: ReadOptions) -> Sheet:
    """The format is told by the content, so a wrong or missing suffix does no harm."""
    if min(options.skip_rows, options.skip_footer or 0) < 0:
        raise ValueError("--skip-rows and --skip-footer must be 0 or more.")
    if os.path.isdir(name):
        name = matrices.matrix_in(name)
    try:
        with opened(name, _NOT_TABLES) as file:
            sheet = _binary(file, name, options) or _text(file, options)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"Cannot read {name}: {error}") from None
    sheet.na = options.na
    return sheet


def _binary(file: Opened, name: str, options: ReadOptions) -> Sheet | None:
    starts = file.head.startswith
    if starts(matrices.NPY_SIGNATURE):
        options.allow("a .npy file")
        return matrices.read_npy(file)
    if starts(matrices.MARKET_SIGNATURE):
        options.allow("a Matrix Market file")
        return matrices.read_market(file, name)
    if starts(matrices.HDF5_SIGNATURE):
        options.allow("an .h5ad file", "layer")
        return matrices.read_h5ad(file, options.layer)
    if starts(fcs.SIGNATURES):
        options.allow("an FCS file", "sheet")
        return fcs.read_sheet(file.stream, options.sheet)
    if starts(parquet.SIGNATURE) and not file.head[:8].decode("latin-1").isprintable():
        options.allow("a Parquet file", "decimal")
        return parquet.read(file, options)
    if starts(workbook.SIGNATURE):
        foreign.refuse_other_archive(file.stream)
        options.allow("a workbook", "sheet", *_LAYOUT)
        notes: list[str] = []
        return read_any_table(workbook.read_workbook(file.stream, options, notes), options, notes)
    for program, signature in readstat.SIGNATURES.items():
        if signature.match(file.head):
            options.allow(f"a file from {program}")
            return readstat.read_statistics_file(file, program)
    foreign.refuse_known_format(file.head)
    return None


def _text(file: Opened, options: ReadOptions) -> Sheet:
    notes: list[str] = []
    with contextlib.closing(Text(file, options, notes)) as text:
        if json_tables.START.match(text.head):
            options.allow("a JSON file", "encoding", "decimal", "sheet", "skip_footer")
            return json_tables.read_json(text, options, notes)
        options.allow("a text file", "encoding", "delimiter", *_LAYOUT)
        grid = Delimited(text, options, notes)
        sheet = read_any_table(grid, options, notes)
    sheet.is_turned = grid.is_one_line
    return sheet
