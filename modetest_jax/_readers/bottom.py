"""Find the footnotes and summary rows at the bottom of a table."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._readers.body import Body
from modetest_jax._readers.columns import Doubt, Entries
from modetest_jax._readers.entries import Row, is_censored
from modetest_jax._readers.shape import Shape

_LOOK = 12  # Rows.
_SURE = re.compile(
    r"(grand |overall |column )?(totals?|sums?|means?|averages?|avg|median|std\.? ?dev\.?|stdev"
    r"|standard (deviation|error)|variance)( ?\(.*\))?:?",
    re.IGNORECASE,
)
# These are also names, places and elements, so the numbers must bear them out.
_LIKELY = re.compile(
    r"(s\.?d\.?|std|s\.?e\.?m?\.?|min(imum)?|max(imum)?|n|count|var|cv|range|all):?", re.IGNORECASE
)
_FEWEST_ABOVE = 4
_MOST_DECIMALS = 9


def count_footnotes(body: Body, shape: Shape) -> int:
    """The last rows that hold a remark and no value."""
    count = 0
    for at in range(len(body) - 1, max(len(body) - 1 - _LOOK, 0), -1):
        row = body.row(at)
        numbers, words = shape.split(row)
        is_usual = shape.has_a_usual_label(row) or any(map(is_censored, words))
        if is_usual or not row.filled or (numbers and len(row.cells) == shape.width):
            break
        if numbers and len(numbers) >= len(words):
            break
        text = " ".join(row.cells).strip()
        is_sentence = row.filled == 1 and shape.filled > 1 and bool(re.search(r"\w[ :]+\w", text))
        is_remark = len(row.cells) != shape.width or row.filled == 1
        if not is_remark or not re.search(r"[^\W\d]{2}", text) or text.lower() in shape.missing:
            break
        if (is_sentence and row.cells[shape.first]) or _is_set_apart(body, at):
            count = len(body) - at
    return count


def _is_set_apart(body: Body, at: int) -> bool:
    """Whether a gap lies above this row, and none above the few rows before it."""
    gaps = np.diff(body.lines[max(at - _FEWEST_ABOVE, 0) : at + 1]) > 1
    return bool(gaps[-1] and not gaps[:-1].any())


def check_summaries(body: Body, columns: Sequence[Entries], shape: Shape, footnotes: int) -> None:
    """Stop at rows such as Mean and SD, which would pass for data."""
    values = None
    for column in reversed(shape.units):  # The last is the least likely to number the rows.
        with contextlib.suppress(ValueError):
            values = columns[column].values() if values is None else values
    found = None
    for at in range(len(body) - 1, max(len(body) - 1 - _LOOK, 0), -1):
        if _is_summary(body, at, values, shape):
            found = at
    if found is not None:
        count = len(body) - found + footnotes
        raise Doubt(
            f"Line {body.lines[found]} looks like a total or a summary, not data; "
            f"pass --skip-footer {count}, or --skip-footer 0 if it is data."
        )


def _label(row: Row, pattern: re.Pattern[str]) -> tuple[int, str] | None:
    return next(((at, cell) for at, cell in enumerate(row.cells) if pattern.fullmatch(cell)), None)


def _is_summary(body: Body, at: int, values: Floats | None, shape: Shape) -> bool:
    row = body.row(at)
    sure = _label(row, _SURE)
    label = sure or _label(row, _LIKELY)
    if label is not None:
        column, text = label
        if body.texts[column].to_pylist().count(text) > 1:  # It names a group.
            return False
    is_last = at == len(body) - 1
    if sure and (
        is_last or not shape.has_a_usual_label(body.row(-1)) or _label(body.row(-1), _SURE)
    ):
        return True
    if values is None or not np.isfinite(values[at]):
        return False
    above = values[:at][np.isfinite(values[:at])]
    if len(above) < _FEWEST_ABOVE:
        return False
    total, sd = above.sum(), above.std(ddof=1) if label or _is_set_apart(body, at) else np.nan
    figures = [total] if total > 2 * above.max() and above.min() >= 0 else []
    if not np.isnan(sd):
        figures += [total, above.mean(), sd, above.std()]
    if label:
        figures += [np.median(above), above.min(), above.max(), len(above), sd / len(above) ** 0.5]
    places = next((p for p in range(_MOST_DECIMALS) if round(values[at], p) == values[at]), None)
    error = 0.51 * 10.0 ** -(_MOST_DECIMALS if places is None else places)
    return any(abs(figure - values[at]) <= error for figure in figures)
