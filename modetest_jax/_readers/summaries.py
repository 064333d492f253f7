"""Find the last rows of a table that would pass for data: its sum, mean or spread, or settings.

A summary is judged by the chance that data would come as close to that figure of the rows above.
A label that sets it apart only lowers the proof that is needed.
"""

import contextlib
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from modetest_jax._arrays import Floats
from modetest_jax._readers.body import Body
from modetest_jax._readers.bottom import is_set_apart
from modetest_jax._readers.columns import Doubt, Entries
from modetest_jax._readers.entries import Row
from modetest_jax._readers.numbers import mask
from modetest_jax._readers.shape import Shape, pattern_of
from modetest_jax._readers.sheet import note_lines

_LOOK, _FEWEST_ABOVE, _COMPARED = 12, 3, 40  # Rows.
_MOST_COLUMNS, _MOST_VALUES, _MOST_LABELS = 12, 2**18, 10**5
_UNLIKELY, _UNLIKELY_IF_APART = 1e-4, 0.05
_FINER = 0.01  # The chance that a value has more decimals than all those above it.
_MOST_DECIMALS, _ROUND_OFF = 9, 1e-12
_NAMED = re.compile(
    r"(^|[^a-z])((sub)?totals?|sums?|means?|averages?|avg|median)\W*$|^total\b", re.I
)
_TELLING = ("sum", "mean", "sd", "sd of all")  # Data often equal the other figures.


class _Figures(NamedTuple):
    """What a summary could say of one column."""

    ordered: Floats
    by_name: dict[str, float]
    last_place: float  # Of its values.

    @classmethod
    def of(cls, values: Floats) -> "_Figures":
        ordered = np.sort(values[np.isfinite(values)], kind="stable")
        n = len(ordered)
        if n < _FEWEST_ABOVE or ordered[0] == ordered[-1]:
            return cls(ordered, {}, 0)
        with np.errstate(all="ignore"):
            mean, sd = ordered.mean(), ordered.std(ddof=1)
            figures = {
                "sum": mean * n,
                "mean": mean,
                "sd": sd,
                "sd of all": sd * (1 - 1 / n) ** 0.5,
            }
            figures |= {"variance": sd**2, "se": sd / n**0.5, "cv": sd / mean}
        figures |= {"median": (ordered[n // 2] + ordered[(n - 1) // 2]) / 2, "count": n}
        figures |= {"least": ordered[0], "most": ordered[-1]}
        return cls(ordered, figures, min(map(_last_place, ordered[:: 1 + n // _COMPARED])))

    def chance_of(self, value: float, name: str) -> float | None:
        """That data would be as close to this figure as `value` is; None if it is not close."""
        figure, n, place = self.by_name[name], len(self.ordered), _last_place(value)
        # The values may have been rounded after the figure was taken.
        error = 0 if self.last_place == 1 else self.last_place * n ** (0.5 - (name != "sum"))
        reach = place / 2 + error + abs(value) * _ROUND_OFF
        sd = self.by_name["sd"]
        is_vague = name != "sum" and name in _TELLING and reach > sd / 2
        if is_vague or not abs(value - figure) <= reach:
            return None
        low, high = np.searchsorted(self.ordered, [figure - reach, figure + reach])
        with np.errstate(all="ignore"):  # Far from the data, the density has heavy tails.
            density = 1 / (sd * (1 + ((figure - self.by_name["mean"]) / sd) ** 2) ** 2)
        chance = min(max(int(high - low) / n, reach * density), 1)
        return chance * _FINER if place < self.last_place else chance


def _last_place(value: float) -> float:
    places = (p for p in range(_MOST_DECIMALS) if round(float(value), p) == value)
    return 10.0 ** -next(places, _MOST_DECIMALS)


def check_summaries(body: Body, columns: Sequence[Entries], shape: Shape, footnotes: int) -> None:
    table: list[Floats] = []
    for column in reversed(shape.units):  # The last are the least likely to number the rows.
        if len(table) < _MOST_COLUMNS and len(table) * len(body) < _MOST_VALUES:
            with contextlib.suppress(ValueError):
                table.append(columns[column].values())
    first = max(len(body) - _LOOK - _COMPARED, 0)
    # Sorted once, as a stable sort then has little left to do for each start.
    table = [np.append(np.sort(values[:first]), values[first:]) for values in table]
    rows = [body.row(at) for at in range(first, len(body))]
    labels = [["".join(row.cells[at : at + 1]) for at in shape.patterns] for row in rows]
    for start in range(max(len(body) - _LOOK, _FEWEST_ABOVE), len(body)):
        at, under_gap = start - first, is_set_apart(body, start)
        if _starts_summaries(table, start, labels[: at + 1], under_gap):
            kind = "a total or a summary"
        elif _starts_settings(rows, labels, at, under_gap):
            kind = "a setting"
        else:
            continue
        raise Doubt(
            f"Line {body.lines[start]} looks like {kind}, not data; pass "
            f"--skip-footer {len(body) - start + footnotes}, or --skip-footer 0 if it is data."
        )


def _starts_settings(rows: list[Row], labels: list[list[str]], at: int, under_gap: bool) -> bool:
    """Rows that lie apart or stop short, and whose labels are unlike the table's and each other."""
    keys = ["".join(own[:1]) for own in labels]
    patterns = {pattern_of(key) for key in keys[at:] if _breaks_pattern((*keys[:at], key))}
    are_short = max(row.reach for row in rows[at:]) < min(row.reach for row in rows[:at])
    return len(patterns) == len(rows) - at and (under_gap or are_short)


def note_inner_summaries(body: Body, shape: Shape, notes: list[str]) -> None:
    """Subtotals cannot be told from a group of that name, so they stay, and are pointed out."""
    for column in (at for at in shape.patterns if at < len(body.texts)):
        labels = body.texts[column][:_MOST_LABELS]
        is_named = mask(pc.match_substring_regex(labels, _NAMED.pattern, ignore_case=True))
        lines = body.lines[np.flatnonzero(is_named)]
        if 0 < len(lines) < len(labels) / 2:
            note_lines(notes, "row", lines, "labelled as a total or a mean", verb="Kept as data")
            return


def _starts_summaries(
    table: list[Floats], start: int, labels: list[list[str]], under_gap: bool
) -> bool:
    """`labels` are those of some rows above, and last of the row `start`."""
    by_column = list(zip(*labels, strict=True))
    new = [own for *others, own in by_column if own not in others]
    if not table or (by_column and not new):  # Its labels name a group of the data.
        return False
    is_named = any(map(_NAMED.search, new))
    is_apart = under_gap or any(map(_breaks_pattern, by_column))
    is_largest = any(values[start] > np.fmax.reduce(values[:start]) > 0 for values in table)
    if is_named and (is_apart or is_largest) and start + _FEWEST_ABOVE >= len(table[0]):
        return True

    chances = _figures_matched(table, start, has_support=is_named or is_apart)
    group = next((at for at, row in enumerate(labels[-2::-1]) if row != labels[-2]), 0)
    if is_named and not chances and group >= _FEWEST_ABOVE:  # It may sum up the last group alone.
        last_group = [values[start - group :] for values in table]
        chances = _figures_matched(last_group, group, has_support=True)
    if is_named:
        return bool(chances)
    chance = math.prod(chances.get(name, 1) for name in _TELLING)
    if is_apart:
        return chance * chances.get("median", 1) <= _UNLIKELY_IF_APART
    return chance <= _UNLIKELY


def _breaks_pattern(labels: tuple[str, ...]) -> bool:
    """Whether the others have one of a few patterns, and the last has not."""
    *others, own = map(pattern_of, labels)
    return own not in others and len(set(others)) <= max(len(others) // 10, 1)


def _figures_matched(table: list[Floats], start: int, has_support: bool) -> dict[str, float]:
    """The chance of each, if every row from `start` on matches another; or else none.

    With support, as many later rows may match none, since summaries have many other figures.
    """
    figures = [_Figures.of(values[:start]) for values in table]
    names = {name for column in figures for name in column.by_name}
    chances: dict[str, float] = {}
    spare = 0
    for at in range(start, len(table[0])):
        row = [float(values[at]) for values in table]
        allowed = names if chances or has_support else names & {*_TELLING, "count"}
        each = {name: _chance_of_row(row, figures, name) for name in allowed - chances.keys()}
        matched = [(name not in _TELLING, p, name) for name, p in each.items() if p < np.inf]
        spare += has_support if matched else -1
        if spare < 0:
            return {}
        if matched:
            _, chance, name = min(matched)
            chances[name] = chance
    return chances


def _chance_of_row(row: list[float], figures: list[_Figures], name: str) -> float:
    """Half its columns must match, or one must hold a sum that dwarfs the values."""
    cells = [
        (v, own) for v, own in zip(row, figures, strict=True) if own.by_name and np.isfinite(v)
    ]
    found = [(chance, v, own) for v, own in cells if (chance := own.chance_of(v, name)) is not None]
    is_total = name == "sum" and any(v > 2 * own.ordered[-1] > 0 for _, v, own in found)
    if not found or (2 * len(found) < len(cells) and not is_total):
        return np.inf
    return math.prod(chance for chance, _, _ in found)
