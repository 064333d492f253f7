"""A tidy table that needs no pandas."""

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from modetest_jax._extras import needing
from modetest_jax._wording import written

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, object]

SHOWN_ROWS = 20  # In a notebook or a printout.


class Table:
    """Rows with named columns: `table["rate"]` is a column, and iteration gives dicts.

    Args:
        rows: A dict for each row, all with the same keys.
        columns: Their names, for a table that may have no rows.

    Examples:
        >>> import modetest_jax as mt
        >>> table = mt.simulation.Table([{"n": 50, "rate": 0.04}, {"n": 200, "rate": 0.05}])
        >>> table["rate"]
        array([0.04, 0.05])
    """

    def __init__(self, rows: list[Row], columns: Sequence[str] = ()) -> None:
        self._rows = rows
        self._columns = list(rows[0] if rows else columns)

    def __setstate__(self, state: dict[str, list[Row]]) -> None:
        """Early pickles have the rows alone."""
        Table.__init__(self, state["_rows"])
        vars(self).update(state)

    @property
    def columns(self) -> list[str]:
        """Their names, in order."""
        return list(self._columns)

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Row]:
        return map(dict, self._rows)

    def __getitem__(self, column: str) -> np.ndarray:
        return np.array([row[column] for row in self._rows])

    def to_frame(self) -> "pd.DataFrame":
        """The same rows as a pandas frame."""
        with needing("pandas"):
            import pandas as pd
        return pd.DataFrame(self._rows, columns=self._columns)

    def _text(self, value: object) -> str:
        return f"{value:.3f}" if isinstance(value, float) else str(value)

    def _lines(self, most: int | None = None) -> list[str]:
        """The header and up to `most` rows, in aligned columns."""
        rows = self._rows[:most]
        lines = [self.columns, *([self._text(value) for value in row.values()] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        more = [f"... {len(self):,} rows in all"] if len(rows) < len(self) else []
        return ["  ".join(map(str.rjust, line, widths)) for line in lines] + more

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _indented(self) -> list[str]:
        """Its first rows, as lines of a result's printout."""
        return [f"  {line}" for line in self._lines(SHOWN_ROWS)] if self._rows else []

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        if not self._rows:
            return ""
        rows = [line("td", map(self._text, row.values())) for row in self._rows[:SHOWN_ROWS]]
        more = f"<p>... {len(self):,} rows in all</p>" if len(self) > SHOWN_ROWS else ""
        head = f"<thead>{line('th', self._columns)}</thead>"
        return f"<table>{head}<tbody>{''.join(rows)}</tbody></table>{more}"


def table_of(columns: Mapping[str, Iterable[object]]) -> Table:
    """For display: a float has four digits, and those of a list have enough to tell them apart."""

    def text(value: object) -> str:
        if isinstance(value, np.ndarray) and value.ndim > 1:
            return "; ".join(map(text, value))
        if isinstance(value, np.ndarray):
            return ", ".join(written(value, np.diff(np.unique(value)).min(initial=np.inf)))
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    rows = zip(*columns.values(), strict=True)
    return Table([dict(zip(columns, map(text, row), strict=True)) for row in rows], list(columns))
