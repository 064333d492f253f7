"""Find where a table's data start, and what its columns are called."""

import re
from typing import NamedTuple

import numpy as np

from modetest_jax._readers.columns import Doubt
from modetest_jax._readers.entries import Row, is_censored, is_unit, rough_value
from modetest_jax._readers.shape import Shape, pattern_of

_SLIP = re.compile(r"^[<>~]?[+-]?\d[\d.,]*\S{0,2}$|\d[.,]\d+$")
_FIGURE = re.compile(r"(^|[ <>~(])[+-]?\d(?!/)")
_FEWEST_ROWS = 4  # So many rows alike are a table, and not the settings of an instrument.
_FAR = 3  # Ranges of a column, beyond which a first value may be its name.
_SELDOM = 0.1
_STEPPED, _SURELY_STEPPED, _SORTED = 3, 5, 8  # Columns, from which such a row is no accident.


class Top(NamedTuple):
    """The rows of a table that come before its data."""

    header: Row | None
    above: list[Row]  # Every row over the data, the header among them.
    start: int  # The line at which the data start.


def read_top(rows: list[Row], shape: Shape, header: bool | None) -> Top:
    """`rows` are the first of the file, without the blank ones."""
    plain = rows if has_hash_labels(rows, shape) else [row for row in rows if not row.is_comment]
    if not plain:
        raise ValueError("The file has only comments.")
    commented = _commented_header(rows[: rows.index(plain[0])], shape)
    if header is None:
        first = _first_data_row(plain, shape)
    else:
        first = int(header and commented is None)
    names = _names(plain[:first], shape)
    if header is None and not _names_every_column(names or commented, shape):
        _check_first_row(plain[first:], shape)
    if header is False:
        names = commented = None
    start = plain[first - 1].line + 1 if first else plain[0].line
    if header:
        names = plain[0] if first else None
    return Top(names or commented, [row for row in rows if row.line < start], start)


def has_hash_labels(rows: list[Row], shape: Shape) -> bool:
    """Whether rows are labelled #1, #2 and so on, and so are no comments."""
    labelled = [row for row in rows if row.is_comment and row.cells[0][1:2].strip()]
    with_values = sum(bool(shape.split(row)[0]) and len(row.cells) > 1 for row in labelled)
    return with_values > len(rows) / 2


def _commented_header(comments: list[Row], shape: Shape) -> Row | None:
    """The last comment, if it names the columns as NumPy's does."""
    if not comments:
        return None
    line, cells = comments[-1]
    if cells[0] == "#" and len(cells) > shape.width:
        cells = cells[1:]
    row = Row(line, [cells[0].removeprefix("#").strip() or "#", *cells[1:]])
    return row if len(cells) == shape.width and not shape.split(row)[0] else None


def _is_units(row: Row) -> bool:
    return all(is_unit(cell) or cell in ("", "-") for cell in row.cells)


def _is_data(row: Row, shape: Shape, headed: bool) -> bool:
    numbers, words = shape.split(row)
    if not words:
        return bool(numbers)
    censored = any(map(is_censored, words))
    usual = shape.has_a_usual_label(row)
    if not headed:
        slips = bool(numbers) and any(map(_SLIP.search, words))
        return (censored and (usual or bool(numbers))) or slips or (usual and bool(numbers))
    if _is_units(row):
        return False
    pattern = _FIGURE if shape.width > 1 else _SLIP
    return bool(numbers) or censored or usual or any(map(pattern.search, words))


def _is_row_of_words(row: Row, heading: Row, shape: Shape) -> bool:
    """Whether a row under a full heading has the table's own shape, and so is no second heading.

    That would have a different name for each of several columns of numbers.
    """
    _, words = shape.split(row)
    is_next = shape.start <= heading.line == row.line - 1
    is_alike = 1 < shape.filled <= heading.filled and row.filled <= heading.filled
    if not (is_next and is_alike and words) or _is_units(row) or row.cells == heading.cells:
        return False
    return len(set(words)) < max(len(shape.units), 2) and not all(map(is_unit, words))


def _may_be_setting(row: Row, earlier: list[Row], shape: Shape) -> bool:
    """Whether it could be one of the keys and values that instruments write above a table."""
    key = row.cells[shape.first] if shape.first < len(row.cells) else ""
    if not key[:1].isalpha() or is_censored(key) or shape.has_a_usual_label(row):
        return False
    if any(pattern_of(key) == pattern_of(other.cells[shape.first]) for other in earlier):
        return False
    like_data = [other for other in earlier if other.filled == shape.filled]
    return shape.has_patterned_start or len(like_data) < _FEWEST_ROWS


def _first_data_row(rows: list[Row], shape: Shape) -> int:
    first, headed = 0, False
    settings: list[Row] = []  # Rows with values, which a heading under them would show to be none.
    for at, row in enumerate(rows):
        after_gap = bool(settings) and row.line > settings[0].line + len(settings)
        if headed and at == first and _is_row_of_words(row, rows[at - 1], shape):
            break
        if not _is_data(row, shape, headed and not after_gap):
            is_heading = bool(shape.split(row)[1])
            fuller = all(setting.filled < row.filled for setting in settings)
            is_new = all(row.cells != other.cells for other in rows[:first])
            if is_heading and is_new and (after_gap or fuller or shape.first in shape.units):
                first, settings = at + 1, []
                headed = row.filled > 1 or shape.filled == 1 or headed
                continue
            if not settings and not is_heading:
                is_title = not headed and row.filled == 1 and not shape.has_a_usual_label(row)
                if is_title and row.cells[0].lower() not in shape.missing:
                    first = at + 1
                continue
        if not _may_be_setting(row, settings, shape):
            break
        settings.append(row)
    return first


def _names(above: list[Row], shape: Shape) -> Row | None:
    """The last of the fullest rows, but not one of units under it."""
    headings = [row for row in above if shape.split(row)[1]]
    if not headings:
        return None
    enough = min(max(row.filled for row in headings), shape.filled - bool(shape.patterns))
    full = [row for row in headings if row.filled >= enough]
    while len(full) > 1 and _is_units(full[-1]) and full[-1].line == full[-2].line + 1:
        if full[-2].filled < full[-1].filled:
            break
        full.pop()
    return full[-1]


def _names_every_column(names: Row | None, shape: Shape) -> bool:
    return names is not None and names.filled >= min(len(shape.units), shape.width - 1)


def _check_first_row(rows: list[Row], shape: Shape) -> None:
    """With no names above it, a row of years or wavelengths would pass for data."""
    full = [row for row in rows[:_SORTED] if len(shape.split(row)[0]) >= len(shape.units) - 1]
    if len(rows) < 2 or not full:
        return
    row = full[0]
    skip = f"--skip-rows {row.line - 1} with " if row is not rows[0] else ""
    if _may_be_names(row, [other for other in shape.rows if other.line > row.line], shape):
        raise Doubt(f"Line {row.line} may be names or data; pass {skip}--header or --no-header.")


def _may_be_names(row: Row, others: list[Row], shape: Shape) -> bool:
    def values(cells: list[str]) -> list[float]:
        return [rough_value(cells[at]) if at < len(cells) else np.nan for at in shape.units]

    own = np.array(values(row.cells))
    below = np.array([values(other.cells) for other in others]).reshape(-1, len(own))
    given = np.isfinite(own) & np.isfinite(below).any(0)
    own, below = own[given], below[:, given]
    if len(own) == 0 or len(set(own)) < len(own):
        return False
    below = np.where(np.isfinite(below), below, np.nan)
    low, high = np.nanmin(below, 0), np.nanmax(below, 0)
    outside = (own < low) | (own > high)
    far = (own < low - _FAR * (high - low)) | (own > high + _FAR * (high - low))
    far &= len(others) > 1
    is_whole = own == np.round(own)
    oddly_whole = is_whole & (np.mean(below == np.round(below), 0) < _SELDOM)
    odd_label = bool(shape.patterns) and shape.has_patterned_start
    odd_label = odd_label and not shape.has_a_usual_label(row)
    if len(own) == 1:
        is_zero = own[0] == 0 and (outside[0] or oddly_whole[0])
        return bool(is_zero or (far[0] and is_whole[0]) or (odd_label and oddly_whole[0]))

    steps, their_steps = np.diff(own), np.diff(below)
    even = np.allclose(steps, steps[0]) and np.mean((their_steps == steps).all(1)) < 0.5
    numbered = even and own[0] == 0 and steps[0] == 1 and (len(own) >= _STEPPED or outside.any())
    stepped = even and len(own) >= _STEPPED and (outside.any() or len(own) >= _SURELY_STEPPED)
    in_order = abs(np.sign(steps).sum()) == len(steps)
    theirs_in_order = np.mean((np.sign(their_steps) == np.sign(steps)).all(1)) > _SELDOM
    is_sorted = in_order and not theirs_in_order and len(own) >= _SORTED
    is_apart = outside.all() and (odd_label or (in_order and far.any()))
    unlike = is_apart or (far | oddly_whole).all()
    return bool(numbered or stepped or is_sorted or unlike)
