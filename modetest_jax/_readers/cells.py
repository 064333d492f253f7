"""Numbers as people type them."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._readers.options import Cell

MISSING = frozenset(
    "na n/a n.a. nan -nan null none nil missing nd n.d. <na> (null) \\n . - -- – — ? "
    "#n/a #na #n/d #nv #div/0! #value! #num! #null!".split()
) | {""}

_NUMBER = re.compile(r"[+-]?((\d[\d.,]*|[.,]\d+)([ed][+-]?\d+)?|inf|infinity)")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_SIGNS = str.maketrans({"−": "-", "–": "-", "∞": "inf"})


def _grouped(mark: str) -> str:
    return rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+"


# What is a number under each decimal mark; the other mark may only group thousands.
_UNDER = {
    mark: re.compile(
        rf"[+-]?((({_grouped(other)}|\d+)(\{mark}\d*)?|\{mark}\d+)([ed][+-]?\d+)?|inf|infinity)"
    )
    for mark, other in (".,", ",.")
}


def tidy(cell: str) -> str:
    return _SPACED_THOUSANDS.sub(
        "", unicodedata.normalize("NFKC", cell).strip().lower().translate(_SIGNS)
    )


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    text = tidy(cell)
    return bool(_NUMBER.fullmatch(text)) and any(form.fullmatch(text) for form in _UNDER.values())


def decimal_marks(cells: Sequence[Cell]) -> set[str]:
    """The marks that some cell cannot be read without."""
    marks: set[str] = set()
    for text in {tidy(cell) for cell in cells if isinstance(cell, str)}:
        fitting = [mark for mark, form in _UNDER.items() if form.fullmatch(text)]
        if len(fitting) == 1:
            marks.update(fitting)
    return marks


def _plain_floats(cells: Sequence[Cell]) -> Floats | None:
    """The common case, quickly; or None."""
    try:
        return None if "_" in "".join(map(str, cells)) else np.array(cells, float)
    except ValueError:
        return None


def parse_column(
    cells: Sequence[Cell], lines: Sequence[int], name: str, decimal: str | None, usual: set[str]
) -> Floats:
    """Floats, with NaN for empty cells. `usual` holds the decimal marks seen in the file."""
    if decimal != "," and "," not in usual and (values := _plain_floats(cells)) is not None:
        return values
    texts = [tidy(cell) if isinstance(cell, str) else cell for cell in cells]
    marks = {decimal} if decimal else decimal_marks(cells)
    if not marks:
        # Where the file has decimal commas, 1.234 may be a thousand; elsewhere 1,234 may be.
        doubtful = usual if len(usual) == 2 else {"." if "," in usual else ","}
        for line, cell, text in zip(lines, cells, texts, strict=True):
            if isinstance(text, str) and is_number(text) and any(mark in text for mark in doubtful):
                raise ValueError(
                    f"Line {line}, column {name!r}: {cell!r} may have a decimal mark or a "
                    "thousands separator; pass --decimal . or --decimal , to say which is decimal."
                )
        marks = usual
    mark, thousands = (",", ".") if marks == {","} else (".", ",")

    values = np.full(len(cells), np.nan)
    for row, text in enumerate(texts):
        if not isinstance(text, str):
            values[row] = text
        elif _UNDER[mark].fullmatch(text):
            values[row] = float(text.replace(thousands, "").replace(",", ".").replace("d", "e"))
        elif text:
            advice = "correct it, or pass it to --na to skip it"
            if is_number(text):
                advice = f"the decimal mark here is {mark!r}; correct it, or pass --decimal"
            raise ValueError(
                f"Line {lines[row]}, column {name!r}: {cells[row]!r} is not a number; {advice}."
            )
    return values
