"""Find the header and the data among the rows of a file."""

import re
from argparse import Namespace
from typing import Any

from modetest_jax._cli.cells import MISSING, decimal_marks, is_number
from modetest_jax._cli.delimited import Row
from modetest_jax._cli.sheet import Sheet

_SLIP = re.compile(r"^[<>~]?[+-]?\d[\d.,]*\S{0,2}$|\d[.,]\d+$")
_FIGURE = re.compile(r"(^|[ <>~(])[+-]?\d(?!/)")
_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average)\b:?", re.IGNORECASE)


def _note(notes: list[str], count: int, noun: str) -> None:
    notes += [f"Skipped {count:,} {noun}{'s' * (count > 1)}."] * (count > 0)


def _filled(cells: list[Any]) -> int:
    return sum(cell != "" for cell in cells)


def _numeric_columns(rows: list[Row], missing: frozenset[str]) -> list[int]:
    """Those that are mostly numbers, judged away from the top."""
    body = rows[len(rows) // 4 :]
    width = max(len(cells) for _, cells in body)
    votes = [0] * width
    for _, cells in body[:: 1 + len(body) * width // 50_000]:
        for column, cell in enumerate(cells):
            votes[column] += 0 if str(cell).lower() in missing else 2 if is_number(cell) else -1
    return [column for column in range(width) if votes[column] > 0]


def _first_data_row(rows: list[Row], numeric: list[int], missing: frozenset[str]) -> int:
    def kinds(cells: list[Any]) -> tuple[int, int]:
        known = [
            cells[c] for c in numeric if c < len(cells) and str(cells[c]).lower() not in missing
        ]
        return sum(map(is_number, known)), len(known)

    def is_header(cells: list[Any]) -> bool:
        numbers, known = kinds(cells)
        return numbers == 0 and known > 0 and _filled(cells) > 1

    first, headed = 0, False
    for at, (line, cells) in enumerate(rows):
        numbers, known = kinds(cells)
        if numbers and not headed and at < 3 and not is_number(cells[0]):
            # A title such as "Survey, 2020" stands apart from the header under it.
            later = ((n, c) for n, c in rows[at + 1 : at + 5] if kinds(c)[1])
            next_line, next_cells = next(later, (line, []))
            if next_line > line + 1 and is_header(next_cells):
                continue
        # Under a header, a row with something like a number in it is data with a slip.
        slip = first > 0 and any((_FIGURE if headed else _SLIP).search(str(c)) for c in cells)
        slip &= headed or len(cells) == 1
        if slip or (numbers > 0 and (numbers == known or (first > 0 and 2 * numbers >= known))):
            break
        title = not headed and _filled(cells) == 1 and str(cells[0]).lower() not in missing
        if numbers < known or title:
            first, headed = at + 1, headed or is_header(cells)
    return first


def _check_numbered_header(rows: list[Row], numeric: list[int]) -> None:
    """Names such as 0, 1, 2 or 2001, 2002 would pass for data."""

    def counts_up(cells: list[Any]) -> bool:
        texts = [str(cells[c]) for c in numeric if c < len(cells) and cells[c] != ""]
        if not texts or not all(text.isdecimal() for text in texts):
            return False
        running = [int(text) - at for at, text in enumerate(texts)]
        return len(set(running)) == 1 and (len(texts) > 2 or running[0] == 0)

    whole = all(str(cell).isdecimal() for _, cells in rows[1:6] for cell in cells[-1:])
    if counts_up(rows[0][1]) and (not whole or len(numeric) > 3):
        raise ValueError(f"Line {rows[0][0]} may be names or data; pass --header or --no-header.")


def lay_out(rows: list[Row], args: Namespace, notes: list[str]) -> Sheet:
    missing = MISSING | {text.strip().lower() for text in args.na}
    rows = [(line, [c.strip() if isinstance(c, str) else c for c in cells]) for line, cells in rows]
    kept = [row for row in rows if _filled(row[1])]
    _note(notes, len(rows) - len(kept), "blank row")
    rows = kept[: max(0, len(kept) - args.skip_footer)]
    numeric = _numeric_columns(rows, missing) if rows else []
    if not numeric:
        example = f", such as {rows[-1][1][:3]} on line {rows[-1][0]}" if rows else ""
        raise ValueError(
            f"The file has no column of numbers{example}; check --delimiter and --decimal."
        )

    first = _first_data_row(rows, numeric, missing) if args.header is None else int(args.header)
    if first == 0 and args.header is None:
        _check_numbered_header(rows, numeric)
    above, body = [cells for _, cells in rows[:first]], rows[first:]
    fullest = max(map(_filled, above), default=0)
    candidates = [cells for cells in above if _filled(cells) >= min(fullest, _filled(rows[-1][1]))]
    names = [str(name).removeprefix("#") for name in candidates[-1]] if above else []
    _note(notes, len(above) - 1, "title row")

    def is_comment(cells: list[Any]) -> bool:
        return (
            str(cells[0]).startswith("#")
            and not any(map(is_number, cells))
            and cells[0].lower() not in missing
        )

    data = [row for row in body if not is_comment(row[1])]
    _note(notes, len(body) - len(data), "comment line")
    if not data:
        raise ValueError("The file has a header but no data.")
    if any(_TOTALS.fullmatch(str(cell)) for cell in data[-1][1][:2]):
        raise ValueError(f"Line {data[-1][0]} looks like a total, not data; pass --skip-footer 1.")

    if names and all(len(cells) == len(names) + 1 and cells[-1] != "" for _, cells in data):
        if data[0][1][0] == "1" or 0 not in numeric:  # R leaves out the name of its row labels.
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
    usual = decimal_marks([cell for c in numeric[:200] for cell in columns[c][:200]])
    if usual == {","} and args.decimal is None:
        notes.append("Commas were read as decimal marks.")
    names = [name or str(number) for number, name in enumerate(names or [""] * width, 1)]
    lines = [line for line, _ in data]
    return Sheet(names, columns, numeric, notes, lines, args.decimal, usual, missing, above)
