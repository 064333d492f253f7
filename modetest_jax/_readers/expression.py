"""GCT files and GEO's tables, whose tops are known, however they were saved again."""

import re
from dataclasses import replace

from modetest_jax._readers.assembly import RawTable, read_table
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.sheet import Sheet, note_lines

_GCT = re.compile(r"#1\.[23]\b")
_GEO = re.compile(r"!Series_|!Sample_|\^(DATABASE|DATASET|SERIES|SAMPLE)\b")
_BEGIN, _END = (f"!(series_matrix|dataset|sample|platform)_table_{end}" for end in ("begin", "end"))
_ACCESSION = re.compile(r"GSM\d+")


def read_any_table(grid: RawTable, options: ReadOptions, notes: list[str]) -> Sheet:
    """As one of these if it starts like one, unless the user has said where the table is."""
    start = "" if options.skip_rows else grid.opening
    if _GCT.match(start):
        options.allow("a GCT file", "encoding", "decimal", "delimiter", "sheet")
        return _read_gct(grid, options, notes)
    if _GEO.match(start):
        options.allow("a GEO file", "encoding", "decimal", "delimiter", "sheet")
        return _read_geo(grid, options, notes)
    return read_table(grid, options, notes)


def _read_gct(grid: RawTable, options: ReadOptions, notes: list[str]) -> Sheet:
    """Line 2 counts the rows and samples, and in version 1.3 the annotations of each."""
    sizes = [re.findall(r"\d+", " ".join(row.cells)) for row in grid.first_rows()[1:2]]
    if not sizes or len(sizes[0]) not in (2, 4):
        raise ValueError("Line 2 of a GCT file must count its rows and columns.")
    rows, samples, of_rows, of_samples = [*map(int, sizes[0]), 1, 0][:4]
    grid.start_at(3)
    grid.drop_under_first(of_samples)
    sheet = read_table(grid, replace(options, header=True, skip_rows=2, skip_footer=0), notes)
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


def _read_geo(grid: RawTable, options: ReadOptions, notes: list[str]) -> Sheet:
    """A series matrix, or a SOFT file that holds one table."""
    begin = grid.line_of(_BEGIN)
    if begin is None:
        raise ValueError("The GEO file has no line that ends in _table_begin, and so no table.")
    if (grid.line_of(r"\^(SERIES|PLATFORM)") or begin) < begin:
        raise ValueError(
            "The file is a GEO family in SOFT format, with a table for each sample; "
            "pass that series' matrix (GSE…_series_matrix.txt) instead."
        )
    grid.start_at(begin + 1)
    if any(re.match(_END, row.cells[0]) for row in grid.first_rows()[:2]):
        raise ValueError("The GEO series matrix has no values; GEO keeps them in other files.")
    options = replace(options, header=True, skip_rows=begin, skip_footer=1)
    sheet = read_table(grid, options, notes, _END)
    others = [at for at, name in enumerate(sheet.names) if not _ACCESSION.fullmatch(name)]
    sheet.label_columns = others if len(others) < len(sheet.names) else [0]
    return sheet
