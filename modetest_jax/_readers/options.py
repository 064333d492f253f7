"""What a user can say about a file, and what a reader finds in one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

Cell = str | int | float


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    skip_footer: int = 0
    na: Sequence[str] = ()
    sheet: str | None = None
