"""A file's columns, and the ways in which commands choose among them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._readers.cells import MISSING, parse_column
from modetest_jax._readers.options import Cell
from modetest_jax._samples.conversion import to_floats

_LISTED = 20


class Column(NamedTuple):
    name: str
    values: Floats
    counts: Floats | None
    edges: Floats | None = None  # With them, `values` are the bins' centres.


@dataclass
class Sheet:
    names: list[str]
    columns: Sequence[Sequence[Cell] | np.ndarray] | np.ndarray
    numeric: list[int]
    notes: list[str] = field(default_factory=list)
    lines: Sequence[int] = range(1, 2**62)
    decimal: str | None = None
    usual_marks: set[str] = field(default_factory=set)
    missing: frozenset[str] = MISSING
    above: Sequence[list[Cell]] = ()  # The rows over the data, any of which may hold the names.

    @classmethod
    def from_columns(cls, columns: dict[str, np.ndarray]) -> "Sheet":
        numeric = [at for at, column in enumerate(columns.values()) if column.dtype.kind in "iuf"]
        return cls(list(columns), list(columns.values()), numeric)

    def _listing(self, columns: Sequence[int]) -> str:
        listing = ", ".join(repr(self.names[column]) for column in columns[:_LISTED])
        if len(columns) > _LISTED:
            listing += f" and {len(columns) - _LISTED:,} more"
        return listing

    def find(self, wanted: str) -> int:
        headers: list[Sequence[Cell]] = [self.names, *self.above]
        for fold in (str, str.casefold):
            for names in headers:
                found = [
                    at for at, name in enumerate(names) if fold(str(name)) == fold(wanted.strip())
                ]
                if len(found) > 1:
                    numbers = ", ".join(str(at + 1) for at in found)
                    raise ValueError(
                        f"Columns {numbers} are all named {wanted!r}; pass its number."
                    )
                if found and found[0] < len(self.names):
                    return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise ValueError(
            f"There is no column {wanted!r}; the file has {self._listing(range(len(self.names)))}."
        )

    def values(self, column: int) -> Floats:
        cells = self.columns[column]
        if isinstance(cells, np.ndarray) and cells.dtype != object:
            return to_floats(cells, f"Column {self.names[column]!r}")
        cells = ["" if str(cell).lower() in self.missing else cell for cell in cells]
        return parse_column(cells, self.lines, self.names[column], self.decimal, self.usual_marks)

    def labels(self, wanted: str) -> np.ndarray:
        labels = np.array([str(cell) for cell in self.columns[self.find(wanted)]])
        if (labels == "").any():
            raise ValueError(
                f"Line {self.lines[labels.tolist().index('')]} has no label in {wanted!r}."
            )
        return labels

    def single_column(
        self, wanted: list[str] | None, counts: str | None, besides: str | None = None
    ) -> Column:
        """The one column to test."""
        taken = [self.find(name) for name in (counts, besides) if name is not None]
        chosen = (
            [*map(self.find, wanted)] if wanted else [c for c in self.numeric if c not in taken]
        )
        if not chosen:
            raise ValueError("The file has no column of numbers to test.")
        if len(chosen) > 1:
            raise ValueError(f"Pass one --column; the numeric columns are {self._listing(chosen)}.")
        return Column(
            self.names[chosen[0]],
            self.values(chosen[0]),
            None if counts is None else self.values(taken[0]),
        )

    def histogram(self, counts: str, edges: list[str]) -> Column:
        """`edges` are a column of edges, a column for each side, or the edges themselves."""
        at = self.find(counts)
        heights = self.values(at)
        if len(edges) > 2:
            try:
                cuts = np.array(edges, float)
            except ValueError:
                raise ValueError(
                    "--edges takes one or two columns, or a list of numbers."
                ) from None
        elif len(edges) == 2:
            lower, upper = (self.values(self.find(name)) for name in edges)
            if not np.allclose(lower[1:], upper[:-1], rtol=1e-9, atol=0):
                raise ValueError(
                    f"Each bin must start where the last ends, but {edges[0]!r} and {edges[1]!r} "
                    "do not meet; a class such as 20 to 24 in whole years ends at 25."
                )
            cuts = np.append(lower, upper[-1:])
        else:
            cuts = self.values(self.find(edges[0]))
            if not np.isnan(heights[-1]):
                raise ValueError(
                    "With one column of edges, the last row closes the last bin and has no count."
                )
            heights = heights[:-1]
        return Column(self.names[at], (cuts[1:] + cuts[:-1]) / 2, heights, cuts)

    def samples(self, wanted: list[str] | None, by_row: bool) -> tuple[list[str], np.ndarray]:
        """The samples' names, and the matrix of the chosen or the numeric columns."""
        chosen = [*map(self.find, wanted)] if wanted else self.numeric
        if not chosen:
            raise ValueError("The file has no column of numbers to test.")
        others = sorted(set(range(len(self.names))) - set(self.numeric))
        if isinstance(self.columns, np.ndarray) and not wanted:
            matrix = self.columns.T  # It may be memory-mapped, so it is not copied.
        else:
            matrix = np.stack(
                [self._values_or_nan(c, by_row or len(chosen) == 1) for c in chosen]
            ).T
        names: Iterable[object]
        if by_row:
            names = self.columns[others[0]] if others else range(1, len(matrix) + 1)
            others = others[1:]
        else:
            names = [self.names[column] for column in chosen]
        if others and not wanted:
            self.notes.append(
                f"Left out the columns that are not numeric data: {self._listing(others)}."
            )
        return [str(name) for name in names], matrix

    def _values_or_nan(self, column: int, needed: bool) -> Floats:
        """One bad column does not stop the others."""
        try:
            return self.values(column)
        except ValueError as error:
            if needed or "--decimal" in str(error):
                raise
            self.notes.append(f"Not tested: {error}")
            return np.full(len(self.columns[column]), np.nan)
