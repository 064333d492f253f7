"""From the rows of a text file or a workbook to a `Sheet`, with an account of those left out."""

import re
from typing import Protocol

import numpy as np
import pyarrow.compute as pc

from modetest_jax._readers.body import Body, nulls
from modetest_jax._readers.bottom import count_footnotes
from modetest_jax._readers.entries import MISSING, Row
from modetest_jax._readers.numbers import Style, Written, mask
from modetest_jax._readers.plates import read_plates
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.shape import Shape, find_table
from modetest_jax._readers.sheet import Sheet, note_lines
from modetest_jax._readers.summaries import check_summaries, note_inner_summaries
from modetest_jax._readers.top import Top, has_hash_labels, read_top


class RawTable(Protocol):
    """The rows of a text file or a workbook, before their meaning is known."""

    delimiter: str  # "" if its cells have types. Between spaces, an empty cell leaves no trace.

    @property
    def opening(self) -> str:
        """Text that starts with its first cell."""

    def first_rows(self) -> list[Row]: ...

    def line_of(self, start: str) -> int | None:
        """The first line whose start matches this pattern."""

    def start_at(self, line: int) -> None: ...

    def drop_under_first(self, count: int) -> None: ...

    def is_quoted(self, line: int) -> bool:
        """Whether one of those starts with a quotation mark."""

    def body(self, start: int, shape: Shape) -> Body:
        """Every row from the line `start` on."""


def read_table(grid: RawTable, options: ReadOptions, notes: list[str], ending: str = "") -> Sheet:
    """A format may have an `ending`, a pattern for its last row to start with."""
    missing = MISSING | {text.strip().lower() for text in options.na}
    rows = [row for row in grid.first_rows() if row.filled]
    if not rows:
        raise ValueError("The input is empty.")
    if options.header is None:
        plates = read_plates(rows, Style(options.decimal, missing=missing), notes)
        if plates is not None:
            return plates
    settings, judged = find_table(rows[: max(1, len(rows) - (options.skip_footer or 0))])
    if options.header is not None:
        settings = []
    shape = Shape.of([row for row in judged if not row.is_comment] or judged, missing)
    if not shape.units and (labelled := Shape.of(judged, missing)).units:
        shape = labelled
    if not shape.units and not options.header:
        raise ValueError(
            f"The file has no column of numbers; line {rows[-1].line} starts "
            f"{rows[-1].cells[:3]}. Check --delimiter and --decimal."
        )
    top = read_top(rows[len(settings) :], shape, options.header)
    names, unusable = _names(top, shape, grid)
    used = top.header.line if top.header and names else None
    note_lines(notes, "line", range(1, options.skip_rows + 1), "at the top")
    note_lines(notes, "row", [row.line for row in settings], "above the table")
    note_lines(notes, "title row", [row.line for row in top.above if row.line != used])

    body = _without_remarks(grid.body(top.start, shape), has_hash_labels(rows, shape), notes)
    if ending and not (len(body) and re.match(ending, body.row(-1).cells[0])):
        raise ValueError("The file is cut short: its last line does not end its table.")
    footer = count_footnotes(body, shape) if options.skip_footer is None else options.skip_footer
    kept = max(len(body) - footer, 0)
    note_lines(notes, "row", body.lines[kept:], "at the bottom")
    body = body.take(slice(kept))
    if len(body) == 0:
        raise ValueError("The file has a header but no data.")

    width = _width(body, names, shape, grid.delimiter == " ", notes)
    given = (names + [""] * width)[:width]
    style = Style(options.decimal, shape.marks, missing)
    texts = body.texts + [nulls(len(body))] * (width - len(body.texts))
    columns = [
        Written(name or str(at + 1), texts[at], body.stored.get(at), body.lines, style)
        for at, name in enumerate(given)
    ]
    if options.skip_footer is None:
        check_summaries(body, columns, shape, footer)
    notes.append(f"The data are on lines {body.lines[0]}-{body.lines[-1]}.")
    note_inner_summaries(body, shape, notes)
    if options.decimal is None and style.mark == ",":
        notes.append("Commas were read as decimal marks.")
    aliases = [row.cells for row in top.above if row is not unusable]
    if top.header is None and not shape.split(body.row(0))[0]:
        aliases.append(body.row(0).cells)  # A name such as "missing" has passed for a cell.
    return Sheet(given, columns, notes, body.lines, aliases, unusable)


def _names(top: Top, shape: Shape, grid: RawTable) -> tuple[list[str], Row | None]:
    """The columns' names; or none, and the row whose words do not match the columns."""
    if top.header is None:
        return [], None
    names = top.header.cells
    if len(names) == shape.width - 1 and all(row.cells[-1] for row in shape.rows):
        # R leaves out the name of its row labels. An unquoted decimal comma looks the same.
        firsts = [row.cells[0] for row in shape.rows]
        quoted = grid.is_quoted(top.header.line)
        are_labels = 0 in shape.patterns or all(map(str.isdecimal, firsts))
        has_decimals = bool(shape.marks) or grid.delimiter != ","
        distinct = len(set(firsts)) == len(firsts)
        if quoted or (are_labels and has_decimals and distinct):
            return ["", *names], None
    if grid.delimiter == " " and len(names) != shape.width:
        return [], top.header
    if top.header.filled == 1 and len(names) < shape.width - 1:  # A title.
        return [], None
    return names, None


def _without_remarks(body: Body, hash_labels: bool, notes: list[str]) -> Body:
    blank = body.is_blank()
    last = len(body) - int(blank[::-1].argmin()) if not blank.all() else 0
    note_lines(notes, "blank row", body.lines[:last][blank[:last]])
    comment = np.zeros(len(body), bool)
    if not hash_labels:
        comment = mask(pc.starts_with(body.texts[0], "#")).copy()
        for at in np.flatnonzero(comment).tolist():
            comment[at] = Row(0, [body.texts[0][at].as_py().strip()]).is_comment
        note_lines(notes, "comment line", body.lines[comment])
    return body.without(blank | comment)


def _width(body: Body, names: list[str], shape: Shape, spaced: bool, notes: list[str]) -> int:
    """The number of columns, which every row must fit."""
    width = len(names) or (shape.width if spaced else int(body.fields.max()))
    too_long = np.zeros(len(body), bool)
    for column in range(width, len(body.texts)):
        too_long |= body.is_filled(column)
    expected = f"the header has {width}" if names else f"most have {width}"
    if too_long.any():
        row = int(too_long.argmax())
        raise ValueError(
            f"Line {body.lines[row]} has {body.fields[row]} fields but {expected}; "
            "correct it, or pass --delimiter, --decimal, --skip-rows or --skip-footer."
        )
    short = body.fields < min(width, shape.width)
    if spaced and short.any():
        row = int(short.argmax())
        raise ValueError(
            f"Line {body.lines[row]} has {body.fields[row]} fields but {expected}, and spaces "
            "do not show which is empty; write NA there, or pass --delimiter or --skip-footer."
        )
    if short.any():
        note_lines(notes, "short row", body.lines[short], "with missing cells", verb="Padded")
    return width
