"""Find the footnotes and settings at the bottom of a table."""

import re

import numpy as np

from modetest_jax._readers.body import Body
from modetest_jax._readers.entries import Row, is_censored
from modetest_jax._readers.shape import Shape

_LOOK = 200  # Rows.
_FEWEST_ABOVE = 4


def count_footnotes(body: Body, shape: Shape) -> int:
    """The last rows that cannot be the table's: a sentence, or whatever lies under a gap."""
    count = 0
    for at in range(len(body) - 1, max(len(body) - 1 - _LOOK, 0), -1):
        row = body.row(at)
        if not _is_remark(row, shape):
            break
        is_sentence = row.filled == 1 and shape.filled > 1 and bool(row.cells[shape.first])
        if is_set_apart(body, at) or (is_sentence and re.search(r"\w[ :]+\w", "".join(row.cells))):
            count = len(body) - at
    return count


def _is_remark(row: Row, shape: Shape) -> bool:
    """It starts with words that no row of the table would, and is no row with other values."""
    first = next(filter(None, row.cells), "")
    if not re.search(r"[^\W\d]{2}", first) or first.lower() in shape.missing or is_censored(first):
        return False
    if shape.has_a_usual_label(row):
        return False
    numbers, words = shape.split(row)
    is_narrower = row.reach < min(other.reach for other in shape.rows)
    is_wider = len(row.cells) > shape.width and len(words) >= len(numbers)
    return first in words or is_narrower or is_wider or row.filled == 1


def is_set_apart(body: Body, at: int) -> bool:
    """Whether a gap lies above this row, and none above the few rows before it."""
    gaps = np.diff(body.lines[max(at - _FEWEST_ABOVE, 0) : at + 1]) > 1
    return bool(gaps[-1] and not gaps[:-1].any())
