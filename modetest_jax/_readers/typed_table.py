"""A table whose cells are in memory and have types, as a workbook's or a JSON file's are."""

import re
from typing import TypeGuard

import numpy as np

from modetest_jax._readers import limits
from modetest_jax._readers.body import Body
from modetest_jax._readers.entries import Row
from modetest_jax._readers.shape import Shape

_TOP_ROWS = 2000


def is_stored_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


class TypedTable:
    """A `RawTable` of rows by their numbers, in order. None is an empty cell."""

    delimiter = ""

    def __init__(self, rows: dict[int, list[object]]) -> None:
        self._rows = rows
        self._width = max(map(len, rows.values()), default=1)
        limits.check_table(len(rows), self._width)

    def _row(self, line: int, numbers: bool = True) -> Row:
        cells = [_text(v) if numbers or not is_stored_number(v) else "" for v in self._rows[line]]
        return Row(line, cells + [""] * (self._width - len(cells)))

    @property
    def opening(self) -> str:
        return next((_text(cells[0]) for cells in self._rows.values()), "")

    def first_rows(self) -> list[Row]:
        return [self._row(line) for line in list(self._rows)[:_TOP_ROWS]]

    def is_quoted(self, line: int) -> bool:
        return False

    def line_of(self, start: str) -> int | None:
        lines = (line for line, cells in self._rows.items() if re.match(start, _text(cells[0])))
        return next(lines, None)

    def start_at(self, line: int) -> None:
        self._rows = {own: cells for own, cells in self._rows.items() if own >= line}
        self._width = max(map(len, self._rows.values()), default=1)

    def drop_under_first(self, count: int) -> None:
        for line in list(self._rows)[1 : 1 + count]:
            del self._rows[line]

    def body(self, start: int, shape: Shape) -> Body:
        lines = [line for line in self._rows if line >= start]
        body = Body.of([self._row(line, numbers=False) for line in lines])
        for row, line in enumerate(lines):
            for column, value in enumerate(self._rows[line]):
                if is_stored_number(value):
                    if column not in body.stored:
                        body.stored[column] = np.full(len(lines), np.nan)
                    body.stored[column][row] = value
        return body
