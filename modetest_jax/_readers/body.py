"""The rows of a table from where its data start, held by column."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._readers.entries import Row
from modetest_jax._readers.numbers import mask

_WIDEST_LOOK = 60  # Columns of a row that is looked at.


def nulls(count: int) -> pa.ChunkedArray:
    return pa.chunked_array([pa.nulls(count, pa.string())])


@dataclass
class Body:
    """The data rows of a table, by column."""

    texts: list[pa.ChunkedArray]  # Null where a cell is empty, or is in `stored`.
    stored: dict[int, Floats]  # By column: the cells that are numbers already, and else NaN.
    lines: Indices
    fields: Indices  # How many each row has.

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Body":
        fields = np.array([len(row.cells) for row in rows], np.intp)
        texts = [
            pa.array(
                [(cells[at] if at < len(cells) else "") or None for _, cells in rows], "string"
            )
            for at in range(fields.max(initial=1))
        ]
        lines = np.array([row.line for row in rows], np.intp)
        return cls([pa.chunked_array([text]) for text in texts], {}, lines, fields)

    @classmethod
    def joined(cls, parts: Sequence["Body"]) -> "Body":
        """Takes the parts' numbers from them as it goes, to keep the peak of memory low."""
        if len(parts) == 1:
            return parts[0]
        empty = [nulls(len(part)) for part in parts]
        texts = []
        for at in range(max(len(part.texts) for part in parts)):
            pieces = (
                p.texts[at] if at < len(p.texts) else e for p, e in zip(parts, empty, strict=True)
            )
            texts.append(pa.chunked_array([c for piece in pieces for c in piece.chunks], "string"))
        stored = {}
        for at in sorted({at for part in parts for at in part.stored}):
            own = [p.stored.pop(at) if at in p.stored else np.full(len(p), np.nan) for p in parts]
            stored[at] = np.concatenate(own)
        lines = np.concatenate([part.lines for part in parts])
        return cls(texts, stored, lines, np.concatenate([part.fields for part in parts]))

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Indices | slice) -> "Body":
        def part(text: pa.ChunkedArray) -> pa.ChunkedArray:
            if isinstance(rows, slice):
                return text[rows]
            return text[: len(rows)] if text.null_count == len(text) else text.take(rows)

        stored = {at: values[rows] for at, values in self.stored.items()}
        return Body([*map(part, self.texts)], stored, self.lines[rows], self.fields[rows])

    def without(self, unwanted: Mask) -> "Body":
        count = len(self) - int(unwanted.sum())
        return self.take(np.flatnonzero(~unwanted) if unwanted[:count].any() else slice(count))

    def row(self, at: int) -> Row:
        cells = []
        for column, text in enumerate(self.texts[: min(self.fields[at], _WIDEST_LOOK)]):
            value = float(self.stored[column][at]) if column in self.stored else np.nan
            cells.append((text[at].as_py() or "").strip() if np.isnan(value) else repr(value))
        return Row(int(self.lines[at]), cells)

    def is_filled(self, column: int) -> Mask:
        text = self.texts[column]
        filled = np.zeros(len(self), bool)
        if text.null_count < len(text):
            filled = ~mask(pc.utf8_is_space(text).fill_null(True))
        return filled | ~np.isnan(self.stored[column]) if column in self.stored else filled

    def is_blank(self) -> Mask:
        blank = np.ones(len(self), bool)
        for column in range(len(self.texts)):
            blank &= ~self.is_filled(column)
            if not blank.any():
                break
        return blank
