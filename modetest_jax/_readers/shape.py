"""Judge a table's usual width and column types from rows below its top."""

import re
from collections import Counter
from dataclasses import dataclass

from modetest_jax._readers.entries import Row, column_unit, decimal_marks, unit_of

_JUDGED_ROWS, _JUDGED_COLUMNS, _FEWEST_ROWS = 100, 60, 5
_ELEMENT = re.compile("N[ad]")  # As a heading, not a spelling of missing.


def pattern_of(label: str) -> str:
    """S1 and S20 have one pattern."""
    return re.sub(r"\d+", "9", label)


@dataclass(frozen=True)
class Shape:
    """The usual form of a table's rows."""

    rows: list[Row]  # Those that it was judged from.
    start: int  # The first line of their block.
    width: int  # The usual number of fields.
    first: int  # The first column that holds anything.
    units: dict[int, str]  # Of the numeric columns, among the first few.
    patterns: dict[int, set[str]]  # Of the labels in the other columns.
    marks: frozenset[str]  # Decimal ones.
    missing: frozenset[str]

    @classmethod
    def of(cls, rows: list[Row], missing: frozenset[str]) -> "Shape":
        with_values = (at for at in reversed(range(len(rows))) if _has_a_value(rows[at]))
        rows = rows[: next(with_values, len(rows)) + 1]  # Without any footnotes.
        later = rows[len(rows) // 2 :]
        later = later[:: 1 + len(later) // _JUDGED_ROWS]
        width = Counter(len(row.cells) for row in later).most_common(1)[0][0]
        units, patterns, numbers = {}, {}, []
        for column in range(min(max(len(row.cells) for row in later), _JUDGED_COLUMNS)):
            # A short column ends before the later rows begin.
            cells = _known(later, column, missing) or _known(rows[1:_JUDGED_ROWS], column, missing)
            if (unit := column_unit(cells)) is not None:
                units[column] = unit
                numbers += [cell.replace(unit, "") for cell in cells]
            elif cells:
                patterns[column] = set(map(pattern_of, cells))
        first = min([*units, *patterns], default=0)
        marks = frozenset(decimal_marks(numbers))
        return cls(later, rows[0].line, width, first, units, patterns, marks, missing)

    @property
    def filled(self) -> int:
        """The most cells that its rows fill."""
        return max(row.filled for row in self.rows)

    def split(self, row: Row) -> tuple[list[str], list[str]]:
        """A row's numbers and its words, in the numeric columns."""
        numbers: list[str] = []
        words: list[str] = []
        for column, unit in self.units.items():
            cell = row.cells[column] if column < len(row.cells) else ""
            if cell.lower() not in self.missing or _ELEMENT.fullmatch(cell):
                (numbers if unit_of(cell) == unit else words).append(cell)
        return numbers, words

    def has_a_usual_label(self, row: Row) -> bool:
        """Whether its first label is like those of the data."""
        for column, patterns in self.patterns.items():
            label = row.cells[column] if column < len(row.cells) else ""
            return pattern_of(label) in patterns
        return False

    @property
    def has_patterned_start(self) -> bool:
        """Whether a row that starts with other words stands out."""
        return self.first in self.units or 2 * len(self.patterns[self.first]) <= len(self.rows)


def find_table(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The settings above a table, and the rows to judge its shape by.

    A block ends at a gap, or where a wider heading starts. The table is the block that has most of
    the numbers, which count for more in wider rows. What lies above it is settings if all of it is
    narrower than the table's heading.
    """
    starts: list[int] = []
    counts: list[int] = []
    reach = 0
    for at, row in enumerate(rows):
        numbers = sum(unit_of(cell) is not None for cell in row.cells[:_JUDGED_COLUMNS])
        if at == 0 or row.line > rows[at - 1].line + 1 or (row.reach > reach and not numbers):
            starts.append(at)
            counts.append(0)
            reach = 0
        counts[-1], reach = counts[-1] + numbers * row.reach, max(reach, row.reach)
        if at - starts[-1] > _JUDGED_ROWS * 2:  # Settings are not so long.
            break
    best = counts.index(max(counts))
    start, stop = [*starts, len(rows)][best : best + 2]
    if stop - start < _FEWEST_ROWS or 2 * counts[best] < sum(counts):
        return [], rows
    heading = rows[start]
    is_heading = not _has_a_value(heading)
    are_settings = is_heading and all(row.reach < heading.reach for row in rows[:start])
    return rows[:start] if are_settings else [], rows[start:stop]


def _has_a_value(row: Row) -> bool:
    return any(unit_of(cell) is not None for cell in row.cells[:_JUDGED_COLUMNS])


def _known(rows: list[Row], column: int, missing: frozenset[str]) -> list[str]:
    cells = (row.cells[column] for row in rows if column < len(row.cells))
    return [cell for cell in cells if cell.lower() not in missing]
