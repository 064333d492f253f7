"""Excel's .xlsx files, through openpyxl."""

import contextlib
import datetime
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

from modetest_jax._extras import needing
from modetest_jax._readers import limits
from modetest_jax._readers.clock import HOURS_A_DAY
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.typed_table import TypedTable, is_stored_number

if TYPE_CHECKING:
    from openpyxl import Workbook as Book
    from openpyxl.cell import Cell, MergedCell
    from openpyxl.worksheet.worksheet import Worksheet

SIGNATURE = b"PK\x03\x04"

_FIRST_DAYS = datetime.datetime(1900, 2, 1)  # A time past 24:00 comes as a date before this.
_DAY_ZERO = datetime.datetime(1899, 12, 31)


@contextlib.contextmanager
def _book(stream: BinaryIO, data_only: bool) -> Iterator["Book"]:
    with needing("openpyxl"):
        import openpyxl
    try:
        with contextlib.closing(openpyxl.load_workbook(stream, True, data_only=data_only)) as book:
            yield book
    except _Refusal:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise ValueError(f"The file is not a readable xlsx workbook: {error}") from None


class _Refusal(ValueError):
    """Ours, and so to be shown as it is."""


def _cells(sheet: "Worksheet") -> Iterator[tuple[int, tuple["Cell | MergedCell", ...]]]:
    # One formatted cell can stretch them to a billion.
    sheet.reset_dimensions()  # type: ignore[attr-defined]  # A read-only sheet has it.
    return ((line, cells) for line, cells in enumerate(sheet.iter_rows(), 1) if cells)


def _choose(book: "Book", wanted: str | None) -> "Worksheet":
    """The `wanted` sheet, or the only one with anything in it."""
    filled = [
        sheet.title
        for sheet in book.worksheets
        if any(cell.value is not None for _, cells in _cells(sheet) for cell in cells)
    ]
    if wanted is None and len(filled) == 1:
        return book[filled[0]]
    if wanted not in filled:
        raise _Refusal(f"Pass --sheet; the sheets with data are {filled}.")
    return book[wanted]


def read_workbook(stream: BinaryIO, options: ReadOptions, notes: list[str]) -> TypedTable:
    """One sheet, which the notes name."""
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(stream) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
    rows: dict[int, list[object]] = {}
    formulas = False
    with _book(stream, data_only=False) as book:
        sheet = _choose(book, options.sheet)
        title, size = sheet.title, 0
        for line, cells in _cells(sheet):
            size += len(cells)
            if size > limits.MOST_CELLS:
                raise _Refusal(f"The sheet is past the limit of {limits.MOST_CELLS:,} cells.")
            filled = [at for at, cell in enumerate(cells) if cell.value is not None]
            if filled and line > options.skip_rows:
                rows[line] = [cell.value for cell in cells[: filled[-1] + 1]]
                formulas = formulas or any(cell.data_type == "f" for cell in cells)
    if formulas:
        with _book(stream, data_only=True) as book:
            _take_results(book[title], rows)
    _write_out_times(rows, options.period == HOURS_A_DAY)
    notes.append(f"Read the sheet {title!r}.")
    return TypedTable(rows)


def _take_results(sheet: "Worksheet", rows: dict[int, list[object]]) -> None:
    for line, cells in _cells(sheet):
        values = rows.get(line, [])
        for at, cell in enumerate(cells[: len(values)]):
            # A formula whose result is empty text has the type "str".
            if values[at] is not None and cell.value is None and cell.data_type != "str":
                raise _Refusal(
                    f"Cell {cell.coordinate} holds a formula with no stored value; "
                    "open the workbook in a spreadsheet program, and save it."
                )
            values[at] = cell.value


def _elapsed(value: object) -> datetime.timedelta | None:
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_DAY_ZERO, value.replace(tzinfo=None))
    if isinstance(value, datetime.datetime) and value < _FIRST_DAYS:
        return value - _DAY_ZERO
    return value if isinstance(value, datetime.timedelta) else None


def _write_out_times(rows: dict[int, list[object]], on_the_clock: bool) -> None:
    """As numbers with a unit: hours in a column that has times of day, and else seconds.

    The column's other numbers become text too, so that their lack of a unit shows.
    """
    hours: set[int] = set()
    seconds: set[int] = set()
    for cells in rows.values():
        for at, value in enumerate(cells):
            if not isinstance(value, str | float) and _elapsed(value) is not None:
                is_duration = isinstance(value, datetime.timedelta) and not on_the_clock
                (seconds if is_duration else hours).add(at)
    for at in hours | seconds:
        unit, size = ("h", 3600) if at in hours else ("s", 1)
        column = [cells for cells in rows.values() if at < len(cells)]
        times = [_elapsed(cells[at]) for cells in column]
        is_of_times = 2 * times.count(None) < len(times)
        for cells, time in zip(column, times, strict=True):
            if time is not None:
                cells[at] = f"{time.total_seconds() / size:.12f} {unit}"
            elif is_of_times and is_stored_number(cells[at]):
                cells[at] = str(cells[at])
