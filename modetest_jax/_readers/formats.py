"""Open a file of any supported format as a `Sheet`."""

import codecs
import contextlib
import gzip
import zlib

from modetest_jax._readers import expression, fcs, matrices, parquet, workbook
from modetest_jax._readers.assembly import read_table
from modetest_jax._readers.delimited import Delimited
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
        options.allow("an FCS file")
        return fcs.read_sheet(file.stream)
    if starts(parquet.SIGNATURE) and not file.head[:8].decode("latin-1").isprintable():
        options.allow("a Parquet file", "decimal")
        return parquet.read(file, options)
    if starts(workbook.SIGNATURE):
        options.allow("a workbook", "sheet", *_LAYOUT)
        return read_table(workbook.Workbook(file.stream, options), options, [])
    if starts(workbook.OLD_SIGNATURE):
        raise ValueError("The old .xls format is not supported; save the file as .xlsx or CSV.")
    return None


def _text(file: Opened, options: ReadOptions) -> Sheet:
    notes: list[str] = []
    with contextlib.closing(Text(file.stream, file.head, options, notes)) as text:
        return _table(text, file.head.removeprefix(codecs.BOM_UTF8), options, notes)


def _table(text: Text, head: bytes, options: ReadOptions, notes: list[str]) -> Sheet:
    as_it_comes = not options.skip_rows  # Otherwise the user has said where the table is.
    if as_it_comes and head.split(maxsplit=1)[:1] in ([s] for s in expression.GCT_SIGNATURES):
        options.allow("a GCT file", "encoding", "decimal")
        return expression.read_gct(text, options, notes)
    if as_it_comes and head.startswith(expression.GEO_SIGNATURE):
        options.allow("a GEO series matrix", "encoding", "decimal")
        return expression.read_geo(text, options, notes)
    options.allow("a text file", "encoding", "delimiter", *_LAYOUT)
    grid = Delimited(text, options, notes)
    sheet = read_table(grid, options, notes)
    sheet.is_one_line = grid.is_one_line
    return sheet
