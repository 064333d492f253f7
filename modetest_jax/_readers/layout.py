"""Find the header and the data among the rows of a file."""

import re

from modetest_jax._readers.cells import MISSING, decimal_marks, is_number
from modetest_jax._readers.options import Cell, ReadOptions, Row
from modetest_jax._readers.sheet import Sheet
from modetest_jax._wording import plural

_SLIP = re.compile(r"^[<>~]?[+-]?\d[\d.,]*\S{0,2}$|\d[.,]\d+$")
_FIGURE = re.compile(r"(^|[ <>~(])[+-]?\d(?!/)")
_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average)\b:?", re.IGNORECASE)

_VOTING_CELLS = 50_000  # Enough to tell which columns are numeric.
_NUMBER_VOTE, _TEXT_VOTE = 2, -1  # A column is numeric if over a third of its cells are numbers.
_TITLE_ROWS, _ROWS_AHEAD = 3, 5  # How far down a title may be, and how far to look past a row.
_MARKED_CELLS = 200  # The columns and rows in which decimal marks are sought.


def _note(notes: list[str], count: int, noun: str) -> None:
    if count > 0:
        notes.append(f"Skipped {plural(count, noun)}.")


def _filled(cells: list[Cell]) -> int:
    return sum(cell != "" for cell in cells)


def _numeric_columns(rows: list[Row], missing: frozenset[str]) -> list[int]:
    """Those that are mostly numbers, judged away from the top."""
    body = rows[len(rows) // 4 :]
    width = max(len(cells) for _, cells in body)
    votes = [0] * width
    stride = 1 + len(body) * width // _VOTING_CELLS
    for _, cells in body[::stride]:
        for column, cell in enumerate(cells):
            if str(cell).lower() not in missing:
                votes[column] += _NUMBER_VOTE if is_number(cell) else _TEXT_VOTE
    return [column for column in range(width) if votes[column] > 0]


def _first_data_row(rows: list[Row], numeric: list[int], missing: frozenset[str]) -> int:
    def kinds(cells: list[Cell]) -> tuple[int, int]:
        """In the numeric columns: how many cells are numbers, and how many are not missing."""
        known = [
            cells[c] for c in numeric if c < len(cells) and str(cells[c]).lower() not in missing
        ]
        return sum(map(is_number, known)), len(known)

    def is_header(cells: list[Cell]) -> bool:
        numbers, known = kinds(cells)
        return numbers == 0 and known > 0 and _filled(cells) > 1

    first, headed = 0, False
    for at, (line, cells) in enumerate(rows):
        numbers, known = kinds(cells)
        if numbers and not headed and at < _TITLE_ROWS and not is_number(cells[0]):
            # A title such as "Survey, 2020" stands apart from the header under it.
            later = (row for row in rows[at + 1 : at + _ROWS_AHEAD] if kinds(row.cells) != (0, 0))
            next_line, next_cells = next(later, Row(line, []))
            if next_line > line + 1 and is_header(next_cells):
                continue
        # Under a header, a row with something like a number in it is data with a slip.
        pattern = _FIGURE if headed else _SLIP
        may_slip = first > 0 and (headed or len(cells) == 1)
        slip = may_slip and any(pattern.search(str(cell)) for cell in cells)
        mostly_numbers = numbers == known or (first > 0 and 2 * numbers >= known)
        if slip or (numbers > 0 and mostly_numbers):
            break
        title = not headed and _filled(cells) == 1 and str(cells[0]).lower() not in missing
        if numbers < known or title:
            first, headed = at + 1, headed or is_header(cells)
    return first


def _check_numbered_header(rows: list[Row], numeric: list[int]) -> None:
    """Names such as 0, 1, 2 or 2001, 2002 would pass for data."""

    def counts_up(cells: list[Cell]) -> bool:
        texts = [str(cells[c]) for c in numeric if c < len(cells) and cells[c] != ""]
        if not texts or not all(text.isdecimal() for text in texts):
            return False
        running = [int(text) - at for at, text in enumerate(texts)]
        return len(set(running)) == 1 and (len(texts) > 2 or running[0] == 0)

    whole = all(
        str(cell).isdecimal() for _, cells in rows[1 : 1 + _ROWS_AHEAD] for cell in cells[-1:]
    )
    if counts_up(rows[0].cells) and (not whole or len(numeric) > 3):
        raise ValueError(f"Line {rows[0].line} may be names or data; pass --header or --no-header.")


def lay_out(rows: list[Row], options: ReadOptions, notes: list[str]) -> Sheet:
    missing = MISSING | {text.strip().lower() for text in options.na}
    rows = [
        Row(line, [c.strip() if isinstance(c, str) else c for c in cells]) for line, cells in rows
    ]
    kept = [row for row in rows if _filled(row.cells)]
    _note(notes, len(rows) - len(kept), "blank row")
    rows = kept[: max(0, len(kept) - options.skip_footer)]
    numeric = _numeric_columns(rows, missing) if rows else []
    if not numeric:
        example = f", such as {rows[-1].cells[:3]} on line {rows[-1].line}" if rows else ""
        raise ValueError(
            f"The file has no column of numbers{example}; check --delimiter and --decimal."
        )

    first = (
        _first_data_row(rows, numeric, missing) if options.header is None else int(options.header)
    )
    if first == 0 and options.header is None:
        _check_numbered_header(rows, numeric)
    above = [cells for _, cells in rows[:first]]
    body = rows[first:]
    fullest = max(map(_filled, above), default=0)
    candidates = [
        cells for cells in above if _filled(cells) >= min(fullest, _filled(rows[-1].cells))
    ]
    names = [str(name).removeprefix("#") for name in candidates[-1]] if above else []
    _note(notes, len(above) - 1, "title row")

    def is_comment(cells: list[Cell]) -> bool:
        first = str(cells[0]).lower()
        return first.startswith("#") and first not in missing and not any(map(is_number, cells))

    data = [row for row in body if not is_comment(row.cells)]
    _note(notes, len(body) - len(data), "comment line")
    if not data:
        raise ValueError("The file has a header but no data.")
    if any(_TOTALS.fullmatch(str(cell)) for cell in data[-1].cells[:2]):
        raise ValueError(
            f"Line {data[-1].line} looks like a total, not data; pass --skip-footer 1."
        )

    if names and all(len(cells) == len(names) + 1 and cells[-1] != "" for _, cells in data):
        if data[0].cells[0] == "1" or 0 not in numeric:  # R leaves out the name of its row labels.
            names = ["", *names]
    width = len(names) or max(len(cells) for _, cells in data)
    for line, cells in data:
        if _filled(cells[width:]):
            raise ValueError(
                f"Line {line} has {len(cells)} fields but the header has {width}; "
                "correct it, or pass --delimiter, --decimal or --skip-rows."
            )
    columns = list(zip(*((cells + [""] * width)[:width] for _, cells in data), strict=True))
    # An unnamed first column under a header holds row labels.
    numeric = [c for c in numeric if c < width and not (c == 0 and names[:1] == [""] and width > 1)]
    usual = decimal_marks(
        [cell for c in numeric[:_MARKED_CELLS] for cell in columns[c][:_MARKED_CELLS]]
    )
    if usual == {","} and options.decimal is None:
        notes.append("Commas were read as decimal marks.")
    names = [name or str(number) for number, name in enumerate(names or [""] * width, 1)]
    lines = [line for line, _ in data]
    return Sheet(names, columns, numeric, notes, lines, options.decimal, usual, missing, above)
