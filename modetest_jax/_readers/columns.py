"""A file's columns, however it stores them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._samples.conversion import to_floats


class Doubt(ValueError):
    """Two readings fit and give different numbers. The message names the flag that decides."""


class Entries(Protocol):
    """One column of a file, which may hold numbers or labels."""

    @property
    def unit(self) -> str | None:
        """What each number is written with, or ""; None if it is not a column of numbers."""

    def values(self) -> Floats:
        """With NaN for missing ones."""

    def labels(self) -> list[str]: ...


@dataclass(frozen=True)
class Stored:
    """A column whose type the file gives."""

    name: str
    array: np.ndarray

    @property
    def unit(self) -> str | None:
        return "" if self.array.dtype.kind in "iuf" else None

    def values(self) -> Floats:
        return to_floats(self.array, f"Column {self.name!r}")

    def labels(self) -> list[str]:
        return ["" if cell is None else str(cell) for cell in self.array]


def as_missing(values: Floats, spellings: Sequence[str]) -> Floats:
    """NaN wherever a value equals one of `spellings` that is a number, however it is written."""
    for text in spellings:
        try:
            code = float(text.replace(",", "."))
        except ValueError:
            continue
        with np.errstate(over="ignore"):
            values = np.where(
                (values == code) | (values == float(np.float32(code))), np.nan, values
            )
    return values
