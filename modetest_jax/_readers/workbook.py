"""Excel's .xlsx files, through openpyxl."""

import contextlib
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO, TypeGuard

import numpy as np

from modetest_jax._extras import needing
from modetest_jax._readers import limits
from modetest_jax._readers.body import Body
from modetest_jax._readers.entries import Row
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.shape import Shape

if TYPE_CHECKING:
    from openpyxl import Workbook as Book
    from openpyxl.cell import Cell, MergedCell
    from openpyxl.worksheet.worksheet import Worksheet

SIGNATURE, OLD_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_TOP_ROWS = 2000


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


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


class Workbook:
    """One sheet of an Excel workbook, as a `RawTable`."""

    delimiter = ""

    def __init__(self, stream: BinaryIO, options: ReadOptions) -> None:
        with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(stream) as archive:
            limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
        self._rows: dict[int, list[object]] = {}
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
                    self._rows[line] = [cell.value for cell in cells[: filled[-1] + 1]]
                    formulas = formulas or any(cell.data_type == "f" for cell in cells)
        self._width = max(map(len, self._rows.values()), default=1)
        limits.check_table(len(self._rows), self._width)
        if formulas:
            with _book(stream, data_only=True) as book:
                self._take_results(book[title])

    def _take_results(self, sheet: "Worksheet") -> None:
        for line, cells in _cells(sheet):
            values = self._rows.get(line, [])
            for at, cell in enumerate(cells[: len(values)]):
                # A formula whose result is empty text has the type "str".
                if values[at] is not None and cell.value is None and cell.data_type != "str":
                    raise _Refusal(
                        f"Cell {cell.coordinate} holds a formula with no stored value; "
                        "open the workbook in a spreadsheet program, and save it."
                    )
                values[at] = cell.value

    def _row(self, line: int, numbers: bool = True) -> Row:
        cells = [_text(v) if numbers or not _is_number(v) else "" for v in self._rows[line]]
        return Row(line, cells + [""] * (self._width - len(cells)))

    def first_rows(self) -> list[Row]:
        return [self._row(line) for line in list(self._rows)[:_TOP_ROWS]]

    def is_quoted(self, line: int) -> bool:
        return False

    def body(self, start: int, shape: Shape) -> Body:
        lines = [line for line in self._rows if line >= start]
        body = Body.of([self._row(line, numbers=False) for line in lines])
        for row, line in enumerate(lines):
            for column, value in enumerate(self._rows[line]):
                if _is_number(value):
                    if column not in body.stored:
                        body.stored[column] = np.full(len(lines), np.nan)
                    body.stored[column][row] = value
        return body
