"""GCT files and GEO's series matrices: tab-separated tables whose tops are known."""

from dataclasses import replace

from modetest_jax._readers.assembly import read_table
from modetest_jax._readers.delimited import Delimited
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.sheet import Sheet, note_lines
from modetest_jax._readers.text import Text

GCT_SIGNATURES, GEO_SIGNATURE = (b"#1.2", b"#1.3"), b"!Series_"

_BEGIN, _END = "!series_matrix_table_begin", "!series_matrix_table_end"


def read_gct(text: Text, options: ReadOptions, notes: list[str]) -> Sheet:
    """Line 2 counts the rows and samples, and in version 1.3 the annotations of each."""
    options = replace(options, delimiter="\t", header=True, skip_footer=0)
    grid = Delimited(text, options, notes)
    try:
        rows, samples, *annotations = (int(size) for size in grid.first_rows()[1].cells if size)
    except (ValueError, IndexError):
        raise ValueError("Line 2 of a GCT file must count its rows and columns.") from None
    of_rows, of_samples = annotations if len(annotations) == 2 else (1, 0)
    grid.skip_to(3)
    grid.drop_under_first(of_samples)
    sheet = read_table(grid, replace(options, skip_rows=2), notes)
    note_lines(notes, "row", range(4, 4 + of_samples), "of annotations")
    sheet.label_columns = range(1 + of_rows)
    assert sheet.lines is not None
    found = len(sheet.lines), len(sheet.names) - 1 - of_rows
    if found != (rows, samples):
        notes.append(
            f"Line 2 says {rows:,} rows and {samples:,} samples, "
            f"but the file has {found[0]:,} and {found[1]:,}."
        )
    return sheet


def read_geo(text: Text, options: ReadOptions, notes: list[str]) -> Sheet:
    options = replace(options, delimiter="\t", header=True, skip_footer=1)
    grid = Delimited(text, options, notes)
    begin = grid.line_of(_BEGIN)
    if begin is None:
        raise ValueError(f"The GEO file has no line {_BEGIN}.")
    grid.skip_to(begin + 1)
    if grid.top.split("\n", 2)[1].startswith(_END):
        raise ValueError("The GEO series matrix has no values; GEO keeps them in other files.")
    sheet = read_table(grid, replace(options, skip_rows=begin), notes, _END)
    sheet.label_columns = [0]
    return sheet
