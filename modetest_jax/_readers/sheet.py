"""A file's columns, by name or number, and notes on how they were read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._readers.columns import Entries, Stored, as_missing
from modetest_jax._readers.entries import Row
from modetest_jax._samples.conversion import Matrix
from modetest_jax._wording import plural

if TYPE_CHECKING:
    from modetest_jax._samples.annotated import Annotated

_LISTED = 20
_NO_LABEL = frozenset(["", "na", "n/a", "nan", "nat", "null", "<na>", "#n/a"])


def listing(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def spans(lines: Sequence[int] | Indices) -> str:
    """Increasing line numbers, as in "lines 1-3, 7"."""
    numbers = np.asarray(lines)
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    firsts, lasts = numbers[np.append(0, breaks + 1)], numbers[np.append(breaks, -1)]
    pairs = zip(firsts[:_LISTED], lasts[:_LISTED], strict=True)
    shown = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in pairs)
    more = " and more" if len(firsts) > _LISTED else ""
    return f"{'line' if len(numbers) == 1 else 'lines'} {shown}{more}"


def note_lines(
    notes: list[str],
    noun: str,
    lines: Sequence[int] | Indices,
    where: str = "",
    verb: str = "Skipped",
) -> None:
    if len(lines):
        notes.append(f"{verb} {plural(len(lines), noun)} {where}".strip() + f" ({spans(lines)}).")


@dataclass
class Sheet:
    """A file's columns, with their names."""

    names: Sequence[str]  # "" where the file gives none.
    columns: Sequence[Entries]
    notes: list[str] = field(default_factory=list)
    lines: Indices | None = None  # Of each row, in a file that has lines.
    aliases: Sequence[Sequence[str]] = ()  # Other rows of names.
    unusable: Row | None = None  # A heading whose words do not match the columns.
    label_columns: Sequence[int] = ()  # Those that the format says are no data.
    matrix: "Matrix | Annotated | None" = (
        None  # All the columns, if they are one array or an AnnData.
    )
    row_names: Sequence[str] | None = None  # Of a matrix.
    na: Sequence[str] = ()
    is_turned: bool = False  # Its columns were rows in the file.

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Sheet":
        return cls(list(arrays), [Stored(name, array) for name, array in arrays.items()])

    def name(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    def listing(self, columns: Sequence[int]) -> str:
        return listing([repr(self.name(column)) for column in columns])

    def find(self, wanted: str) -> int:
        for fold in (str, str.casefold):
            sought = fold(wanted.strip())
            for names in (self.names, *self.aliases):
                found = [at for at, name in enumerate(names) if fold(name) == sought]
                if len(found) > 1:
                    numbers = listing([str(at + 1) for at in found])
                    raise ValueError(
                        f"Columns {numbers} are all named {wanted!r}; pass its number."
                    )
                if found and found[0] < len(self.names):
                    return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        if self.unusable is not None:
            raise ValueError(
                f"Line {self.unusable.line} has {plural(len(self.unusable.cells), 'name')} but "
                f"the rows have {plural(len(self.names), 'field')}; pass the column's number, "
                "or quote the names that hold spaces."
            )
        everything = self.listing(range(len(self.names)))
        raise ValueError(f"There is no column {wanted!r}; the file has {everything}.")

    def values(self, column: int) -> Floats:
        return as_missing(self.columns[column].values(), self.na)

    def labels(self, column: int) -> list[str | None]:
        """With None for a missing one."""
        missing = _NO_LABEL | {text.lower() for text in self.na}
        return [None if text.lower() in missing else text for text in self.columns[column].labels()]

    def groups(self, column: int) -> np.ndarray:
        labels = self.labels(column)
        if None in labels:
            row = labels.index(None)
            place = f"Row {row + 1}" if self.lines is None else f"Line {self.lines[row]}"
            raise ValueError(f"{place} has no label in {self.name(column)!r}.")
        return np.array(labels)
