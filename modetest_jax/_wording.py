"""Numbers in sentences."""

from collections.abc import Collection

_FEWEST_DIGITS, _MOST_DIGITS = 3, 15


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(values: Collection[float], separator: str = ", ") -> str:
    """With enough digits to tell the values apart."""
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        rounded = [f"{value:.{digits}g}" for value in values]
        if len(set(rounded)) == len(values):
            break
    # Written again, so that 1.23e+03 becomes 1230.
    return separator.join(f"{float(text):.{_MOST_DIGITS}g}" for text in rounded)
