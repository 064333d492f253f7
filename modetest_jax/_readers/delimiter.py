"""Tell what parts the fields of a text file, from its first lines."""

import csv
import re
from collections import Counter

from modetest_jax._readers.columns import Doubt
from modetest_jax._readers.entries import MISSING, is_number, is_unit, unit_of

ONE_COLUMN = "\x1f"  # A delimiter that text never holds.

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "none": ONE_COLUMN}
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 200, 2000
_COMMA_NUMBER = re.compile(
    r"\s*[+\-−]?(\d+|\d{1,3}([. ]\d{3})+)(,\d+([eE][+-]?\d+)?)?\s*%?\s*"
    r"|\s*-?\d{1,3}(,\d{3})+(\.\d+)?\s*"
)
_FEWEST_LINES = 8
_FIGURES = re.compile(r"\d\W+\d")  # Two numbers side by side, or a decimal one.
_QUOTED = re.compile(r'"[^"]*"')


def named(delimiter: str) -> str:
    delimiter = _NAMED.get(delimiter, delimiter)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise ValueError(
            f"--delimiter must be one character, 'tab', 'space' or 'none', not {delimiter!r}."
        )
    return delimiter


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ")
    return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))


def find_delimiter(text: str, decimal: str | None) -> str:
    """The first of the usual separators that splits most lines."""
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text)
    # Settings around a table may be parted in another way, or not at all.
    block = max(re.split(r"\n\s*\n", text), key=_count_lines_of_numbers)
    text = block if block.count("\n") >= _FEWEST_LINES else text
    lines = [line[:_SNIFFED_CHARACTERS] for line in text.split("\n") if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    body = lines[len(lines) // 3 :][:_SNIFFED_LINES]  # Away from any titles.
    for delimiter in "\t;|, ":
        widths = Counter(len(_fields(line, delimiter)) for line in body)
        # Rows may stop at their last value, so a header that is split counts for more.
        ragged = delimiter in "\t;|" and delimiter in lines[0] and _splits_numbers(lines, delimiter)
        if widths[1] > len(body) / 2 and not ragged:
            continue
        known = [line for line in body if line.strip().lower() not in MISSING]
        if delimiter == "," and known and all(map(_COMMA_NUMBER.fullmatch, known)):
            return _comma_or_none(lines, known, decimal)
        if delimiter == " " and known and all(unit_of(line) is not None for line in known):
            return _space_or_none(lines, known, decimal)
        return delimiter
    return ONE_COLUMN


def _count_lines_of_numbers(block: str) -> int:
    return sum(bool(_FIGURES.search(line)) for line in block.split("\n"))


def _splits_numbers(lines: list[str], delimiter: str) -> bool:
    return any(delimiter in line and is_number(line.split(delimiter)[0]) for line in lines)


def _heading(lines: list[str]) -> str:
    """The last line above the first that starts with a number, or ""."""
    heading = ""
    for line in lines:
        if re.match(r"\s*[+\-−]?\d", line):
            break
        if line.strip().lower() not in MISSING:
            heading = line
    return heading


def _comma_or_none(lines: list[str], numbers: list[str], decimal: str | None) -> str:
    """Lines such as 12,5 are two columns or one number."""
    heading = _heading(lines)
    names = _fields(heading, ",")
    if decimal == "," or len(names) == 1:
        return ONE_COLUMN
    fractions = [line.strip().split(",")[1] for line in numbers if line.count(",") == 1]
    if decimal == "." or not fractions or len(names) > 2:
        return ","
    is_phrase = len(names) == 2 and (", " in heading or (is_unit(names[1]) and len(names[0]) > 1))
    has_zeros = any(len(part) > 1 and part[0] == "0" for part in fractions)
    if names and not is_phrase and not (has_zeros and len(set(map(len, fractions))) > 1):
        return ","
    example = next(line for line in numbers if "," in line).strip()
    raise Doubt(f"{example!r} may be one number or two columns; pass --decimal , or --delimiter ,")


def _space_or_none(lines: list[str], numbers: list[str], decimal: str | None) -> str:
    """Lines such as 1 305 or 5.1 mm are two columns or one number."""
    names = _fields(_heading(lines), " ")
    split = [_fields(line, " ") for line in numbers]
    if unit_of(numbers[0]):
        return " " if len(names) == len(split[0]) else ONE_COLUMN
    if len(set(map(len, split))) > 1:
        return ONE_COLUMN
    firsts = [int(cells[0]) for cells in split if cells[0].isdecimal()]
    counts_up = len(firsts) > 1 and firsts == list(range(firsts[0], firsts[0] + len(split)))
    if counts_up or len(names) == len(split[0]):
        return " "
    if names:
        return ONE_COLUMN
    if decimal is None:
        return " "
    raise Doubt(
        f"{numbers[0].strip()!r} may be one number or two columns; "
        "pass --delimiter none or --delimiter space."
    )
