"""Microplates: a grid of wells, lettered down the side and numbered across, is one sample."""

import string
from collections.abc import Iterator
from dataclasses import replace

from modetest_jax._readers.body import Body
from modetest_jax._readers.entries import Row, decimal_marks
from modetest_jax._readers.numbers import Style, Written
from modetest_jax._readers.sheet import Sheet, note_lines, spans

_COLUMNS = {16: 24, 8: 12}  # By the number of rows.


def read_plates(rows: list[Row], style: Style, notes: list[str]) -> Sheet | None:
    """A column for each plate among `rows`, if they hold any."""
    plates = list(_find_plates(rows))
    if not plates:
        return None
    columns, used = [], set()
    size = max(map(len, plates))
    for number, wells in enumerate(plates, 1):
        body = Body.of(wells + [Row(wells[-1].line, [""])] * (size - len(wells)))
        own = replace(style, usual=frozenset(decimal_marks(well.cells[0] for well in wells)))
        name = "plate" if len(plates) == 1 else f"plate {number}"
        columns.append(Written(name, body.texts[0], None, body.lines, own))
        lines = sorted({well.line for well in wells})
        notes.append(f"The {len(wells)} wells on {spans(lines)} are one sample, {name!r}.")
        used |= set(lines)
    note_lines(notes, "other row", [row.line for row in rows if row.line not in used])
    return Sheet([column.name for column in columns], columns, notes)


def _find_plates(rows: list[Row]) -> Iterator[list[Row]]:
    """Each as a row for each well."""
    for at, row in enumerate(rows):
        if "A" not in row.cells:
            continue
        side = row.cells.index("A")
        labels = ["".join(own.cells[side : side + 1]) for own in rows[at : at + max(_COLUMNS) + 1]]
        letters = zip([*labels, ""], string.ascii_uppercase, strict=False)
        height = next((i for i, (label, letter) in enumerate(letters) if label != letter), 0)
        own, width = rows[at : at + height], _COLUMNS.get(height)
        if width and _is_plate(rows[at - 1] if at else None, own, side, width):
            padded = [(line, cells[side + 1 :] + [""] * width) for line, cells in own]
            yield [Row(line, [cell]) for line, cells in padded for cell in cells[:width]]


def _is_plate(above: Row | None, rows: list[Row], side: int, width: int) -> bool:
    """Its columns are numbered; or else they are as many as a plate has, and have no names."""
    headings = [] if above is None else [cell for cell in above.cells[side:] if cell]
    numbers = [cell.lstrip("0").removesuffix(".0") for cell in headings if cell[0].isdecimal()]
    if numbers == [*map(str, range(1, width + 1))]:
        return True
    return len(headings) < width and max(row.reach for row in rows) == side + 1 + width
