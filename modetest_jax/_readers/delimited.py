"""Text tables. Their first rows are split for a look, and Arrow parses the body."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from modetest_jax._readers import limits
from modetest_jax._readers.body import Body, nulls
from modetest_jax._readers.delimiter import ONE_COLUMN, find_delimiter, named
from modetest_jax._readers.entries import Row, is_number
from modetest_jax._readers.numbers import floats
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.shape import Shape
from modetest_jax._readers.text import Text

_TOP_CHARACTERS, _FEWEST_TOP_LINES, _MOST_TOP_LINES = 2**17, 30, 2000
# A piece of the body has this many characters, or this many lines if they are long.
_PIECE, _PIECE_LINES, _LARGEST_PIECE = 2**22, 1000, 2**27
_LONGEST_TOP = 2**26  # Characters, over a table whose start is marked.
_LONG_NUMBER = 8  # Characters. From here a number takes less room than its text.
_ONE_SAMPLE = 4  # Numbers. A file of one line with so many is a sample.


class Delimited:
    """A text table whose fields are parted by a delimiter."""

    def __init__(self, text: Text, options: ReadOptions, notes: list[str]) -> None:
        self._text, self._decimal = text, options.decimal
        self._first_line = 1
        self._held = ""
        self._hold(options.skip_rows)
        if not self._held.strip():
            raise ValueError("The input is empty.")
        delimiter, skip = options.delimiter, options.skip_rows
        if declared := re.match(r'"?sep=(.)"?\n', self._held):  # As Excel writes it.
            delimiter, skip = delimiter or declared[1], max(skip, 1)
        self._given = delimiter
        self.start_at(skip + 1)
        self.is_one_line = options.header is None and self._stand_on_end()
        if self.is_one_line:
            notes.append("The file's only line was read as one sample.")

    def start_at(self, line: int) -> None:
        self.skip_to(line)
        try:
            self.delimiter = named(self._given or find_delimiter(self.top, self._decimal))
        except csv.Error as error:
            raise ValueError(f"The file is not a table: {error}.") from None

    @property
    def opening(self) -> str:
        return self._held[:_TOP_CHARACTERS].lstrip('" \n')

    @property
    def top(self) -> str:
        return "\n".join(self._held.split("\n", _MOST_TOP_LINES)[:_MOST_TOP_LINES]) + "\n"

    def _hold(self, lines: int) -> None:
        """Read on until a look at the top is possible under that many lines."""
        while (
            self._held.count("\n") < lines + _FEWEST_TOP_LINES or len(self._held) < _TOP_CHARACTERS
        ):
            more = self._text.read(max(_TOP_CHARACTERS, len(self._held)))
            if not more:
                return
            self._held += more

    def skip_to(self, line: int) -> None:
        count = line - self._first_line
        self._hold(count)
        parts = self._held.split("\n", count)
        self._held = parts[count] if count < len(parts) else ""
        self._first_line = line

    def line_of(self, start: str) -> int | None:
        pattern = re.compile(f'^"?({start})', re.MULTILINE)
        while not (found := pattern.search(self._held)):
            more = len(self._held) < _LONGEST_TOP and self._text.read(len(self._held))
            if not more:
                return None
            self._held += more
        return self._first_line + self._held.count("\n", 0, found.start())

    def drop_under_first(self, count: int) -> None:
        """Leave out the `count` lines under the first, which moves down to keep the numbering."""
        first = self._held[: self._held.index("\n") + 1]
        self.skip_to(self._first_line + 1 + count)
        self._held, self._first_line = first + self._held, self._first_line - 1

    def _stand_on_end(self) -> bool:
        line = self._tidy(self._held).strip()
        cells = [] if "\n" in line else line.split(self.delimiter)
        if sum(map(is_number, cells[: _ONE_SAMPLE + 1])) < _ONE_SAMPLE:
            return False
        self._held, self.delimiter = "\n".join(cell or "NA" for cell in cells) + "\n", ONE_COLUMN
        return True

    def _tidy(self, text: str) -> str:
        if self.delimiter != " ":
            return text
        text = text.replace("\t", " ")
        while "  " in text:
            text = text.replace("  ", " ")
        return text.replace("\n ", "\n").replace(" \n", "\n").lstrip(" ")

    def _split(self, text: str, first_line: int) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True)
        line = first_line
        try:
            for cells in reader:
                yield Row(line, [cell.strip() for cell in cells] or [""])
                line = first_line + reader.line_num
        except csv.Error:
            raise _unclosed(line) from None

    def first_rows(self) -> list[Row]:
        return list(self._split(self._tidy(self.top), self._first_line))

    def is_quoted(self, line: int) -> bool:
        return self._held.split("\n", line - self._first_line)[-1].lstrip().startswith('"')

    def body(self, start: int, shape: Shape) -> Body:
        limits.check_table(self._text.n_lines - start + 1, shape.width)
        self.skip_to(start)
        line_length = len(self._held) // (1 + self._held.count("\n"))
        size = int(np.clip(_PIECE_LINES * line_length, _PIECE, _LARGEST_PIECE))
        first = self._held + self._text.read(size)
        self._held = ""
        parts, line = [], start
        for text in itertools.chain([first], iter(lambda: self._text.read(size), "")):
            count = text.count("\n")
            if count:
                parts.append(self._piece(self._tidy(text), line, count, shape))
            line += count
        limits.check_table(line - start, max((len(part.texts) for part in parts), default=1))
        return Body.joined(parts) if parts else Body.of([])

    def _piece(self, text: str, first_line: int, n_lines: int, shape: Shape) -> Body:
        table, odd = self._parse(text, shape.width)
        odd_rows = [next(self._split(record, 0)).cells for record in odd.values()]
        limits.check_table(n_lines, max(map(len, odd_rows), default=1))
        is_odd = np.zeros(len(table) + len(odd), bool)
        is_odd[list(odd)] = True
        fields = np.full(len(table), shape.width)
        body = Body(table.columns, {}, np.flatnonzero(~is_odd), fields)
        if self._decimal != "," and shape.marks == {"."}:
            _store_long_numbers(body)
        if odd:
            body = Body.joined([body, Body.of([*map(Row, odd, odd_rows)])])
            body = body.take(np.argsort(body.lines))
        body.lines += first_line
        if '"' in text and len(body) < n_lines:
            self._count_lines_in_cells(body, shape)
        return body

    def _parse(self, text: str, width: int) -> tuple[pa.Table, dict[int, str]]:
        """The rows of this width as text, and the others unsplit, by their number."""
        odd = {}

        def set_aside(row: arrow_csv.InvalidRow) -> str:
            odd[row.number - 1] = row.text or "\n"
            return "skip"

        data, names = text.encode(), [*map(str, range(width))]
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            # Rows are numbered only on one thread.
            arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow_csv.ParseOptions(
                delimiter=self.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
        return table, odd

    def _count_lines_in_cells(self, body: Body, shape: Shape) -> None:
        """A cell of several lines is a note, unless those are rows that a stray mark swallowed."""
        extra = np.zeros(len(body), np.intp)
        for text in body.texts:
            breaks = pc.count_substring(text, "\n").fill_null(0).to_numpy()
            for row in np.flatnonzero(breaks).tolist():
                for inner in text[row].as_py().split("\n")[1:]:
                    cells = inner.replace('"', "").split(self.delimiter)
                    numbers, words = shape.split(Row(0, cells))
                    if len(cells) == shape.width and numbers and not words:
                        raise _unclosed(int(body.lines[row] + extra[:row].sum()))
            extra += breaks
        body.lines += extra.cumsum() - extra


def _unclosed(line: int) -> ValueError:
    return ValueError(f"Line {line}: a quotation mark is not closed; correct it.")


def _store_long_numbers(body: Body) -> None:
    """Only columns with many decimals, whose text can hold no doubt and is no label."""
    nothing = nulls(len(body))
    for at, text in enumerate(body.texts):
        first = text[0].as_py() if len(text) else None
        if first and len(first) >= _LONG_NUMBER and "." in first and first[-1].isdecimal():
            if (values := floats(text)) is not None and not np.isnan(values).any():
                body.texts[at], body.stored[at] = nothing, values
