"""Numbers in sentences."""

import itertools
import math
from collections.abc import Collection

_FEWEST_DIGITS, _MOST_DIGITS = 3, 15
_ERROR = 0.1  # The most that rounding may move a value, as a share of the least gap.


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(values: Collection[float], separator: str = ", ") -> str:
    """With enough digits to show how far apart the values are."""
    ordered = sorted(values)
    nearest = min((b - a for a, b in itertools.pairwise(ordered)), default=math.inf)
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        rounded = [f"{value:.{digits}g}" for value in values]
        errors = [abs(float(text) - value) for text, value in zip(rounded, values, strict=True)]
        if not max(errors, default=0) > _ERROR * nearest:
            break
    # Written again, so that 1.23e+03 becomes 1230.
    return separator.join(f"{float(text):.{_MOST_DIGITS}g}" for text in rounded)
