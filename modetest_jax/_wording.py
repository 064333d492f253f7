"""Write numbers, lists and plurals for messages."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence

_FEWEST_DIGITS, _MOST_DIGITS = 3, 15
_ERROR = 0.1  # The most that rounding may move a value, as a share of the least gap.


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def written(values: Collection[float], nearest: float | None = None) -> list[str]:
    """With enough digits to show how far apart the values are, or to show a gap of `nearest`."""
    if nearest is None:
        gaps = (b - a for a, b in itertools.pairwise(sorted(values)))
        nearest = min(gaps, default=math.inf)
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        rounded = [f"{value:.{digits}g}" for value in values]
        errors = [abs(float(text) - value) for text, value in zip(rounded, values, strict=True)]
        if not max(errors, default=0) > _ERROR * nearest:
            break
    # Written again, so that 1.23e+03 becomes 1230.
    return [f"{float(text):.{_MOST_DIGITS}g}" for text in rounded]


def listed(values: Collection[float], separator: str = ", ") -> str:
    return separator.join(written(values))


def in_columns(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """The lines of an indented table."""
    padded = []
    for name, cells in columns.items():
        width = max(map(len, [name, *cells]))
        padded.append([cell.rjust(width + 2) for cell in [name, *cells]])
    return ["".join(line) for line in zip(*padded, strict=True)]
