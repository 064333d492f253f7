"""A tidy table that needs no pandas."""

import html
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from modetest_jax._extras import needing

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, object]


class Table:
    """Rows with named columns: `table["rate"]` is a column, and iteration gives dicts."""

    def __init__(self, rows: list[Row], columns: Sequence[str] = ()) -> None:
        """`columns` are for a table that may have no rows."""
        self._rows = rows
        self._columns = list(rows[0] if rows else columns)

    def __setstate__(self, state: dict[str, list[Row]]) -> None:
        """Early pickles have the rows alone."""
        Table.__init__(self, state["_rows"])
        vars(self).update(state)

    @property
    def columns(self) -> list[str]:
        return list(self._columns)

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Row]:
        return map(dict, self._rows)

    def __getitem__(self, column: str) -> np.ndarray:
        return np.array([row[column] for row in self._rows])

    def to_frame(self) -> "pd.DataFrame":
        with needing("pandas"):
            import pandas as pd
        return pd.DataFrame(self._rows, columns=self._columns)

    def _text(self, value: object) -> str:
        return f"{value:.3f}" if isinstance(value, float) else str(value)

    def __repr__(self) -> str:
        lines = [self.columns, *([self._text(value) for value in row.values()] for row in self)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
