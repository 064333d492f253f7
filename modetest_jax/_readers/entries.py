"""What one cell holds: a number as people type them, a mark for a missing one, or words."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

MISSING = frozenset(
    "na n/a n.a. nan -nan null none nil missing nd n.d. <na> (null) \\n . - -- – — ? "
    "#n/a #na #n/d #nv #div/0! #value! #num! #null!".split()
) | {""}

SIGNS = {"−": "-", "–": "-", "∞": "inf"}
GROUPING = "[ '’]"  # Marks that can only part thousands.
CURRENCIES = "$€£¥₹"


def _number_under(mark: str, other: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(\{other}\d{{3}})+"
    return rf"[+-]?((({grouped}|\d+)(\{mark}\d*)?|\{mark}\d+)([ed][+-]?\d+)?|inf|infinity)"


# What is a number under each decimal mark; the other mark may only group thousands.
NUMBER_UNDER = {".": _number_under(".", ","), ",": _number_under(",", ".")}

_FORMS = {mark: re.compile(pattern, re.ASCII) for mark, pattern in NUMBER_UNDER.items()}
_GROUPED = re.compile(rf"(?<=\d){GROUPING}(?=\d{{3}}(?!\d))")
_SIGN_TABLE = str.maketrans(SIGNS)
_BASE_UNIT = (
    rf"%|‰|°[cf]?|[{CURRENCIES}]|[knμumcdpf]?(m|g|l|s|mol|pa|hz|v|w|j)|min|h|hr|d|yr|in|ft|lb|oz"
    r"|deg|ppm|ppb|db|bp|kb|cm2|m2|m3|a\.?u\.?|units?|years?|days?|counts?|cells|k|c|ma|ka"
)
_UNIT = re.compile(rf"({_BASE_UNIT})[23]?(\s*/\s*\d*\s*[a-zμ]+[23]?)*")
_WITH_UNIT = re.compile(
    rf"(?P<sign>[+-]?)(?P<before>[{CURRENCIES}]?) ?(?P<number>[+-]?[\d.,]+(e[+-]?\d+)?)"
    r"(?P<space> ?)(?P<after>([^\d\s.,][^\s]*)?)"
)
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_CENSORED = re.compile(
    r"[<>≤≥].*|[ab]?[lu]?lo[dq]|[ab]lq|b[dq]l|undetermined|undetected|not detected|trace"
    r"|tntc|no ct|failed|error|overflow|invalid"
)


class Row(NamedTuple):
    """One row of a table as text, with its line number."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def reach(self) -> int:
        """The number of cells up to the last that is filled."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1]), 0)

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and self.cells[0].lower() not in MISSING


def tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).strip().lower().translate(_SIGN_TABLE)
    return _GROUPED.sub("", text)


def _marks_for(text: str) -> list[str]:
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]


def is_number(cell: str) -> bool:
    return unit_of(cell) == ""


@functools.lru_cache(maxsize=2**12)
def unit_of(cell: str) -> str | None:
    """The unit that a number is written with, or ""; None if the cell is no number."""
    text = tidy(cell)
    if _marks_for(text):
        return ""
    found = _WITH_UNIT.fullmatch(text)
    if not found or not _marks_for(found["number"]) or (found["before"] and found["after"]):
        return None
    after = found["after"]
    is_code = len(after) == 1 and cell.strip()[-1].isupper()  # As in the well 3D.
    if found["before"] or (_UNIT.fullmatch(after) and (found["space"] or not is_code)):
        return found["before"] or after
    has_fraction = not found["number"].isdecimal()
    return after if found["space"] and after.isalpha() and has_fraction else None


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(tidy(cell)) or _BRACKETED.fullmatch(cell))


def is_censored(cell: str) -> bool:
    """Whether it is what instruments write in place of a value."""
    return bool(_CENSORED.fullmatch(tidy(cell)))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell cannot be read without."""
    fitting = (_marks_for(text) for text in set(map(tidy, cells)))
    return {marks[0] for marks in fitting if len(marks) == 1}


def rough_value(cell: str) -> float:
    """For telling one row from another: NaN if it is no number, and commas may be misread."""
    text = tidy(cell)
    marks = _marks_for(text)
    if not marks:
        return float("nan")
    thousands = "," if marks[0] == "." else "."
    return float(text.replace(thousands, "").replace(",", ".").replace("d", "e"))


def column_unit(cells: Iterable[str]) -> str | None:
    """From cells that are not missing. A column is numeric if over a third are numbers."""
    units = [unit_of(cell) for cell in cells]
    found = [unit for unit in units if unit is not None]
    return max(found, key=found.count) if 3 * len(found) > len(units) else None
