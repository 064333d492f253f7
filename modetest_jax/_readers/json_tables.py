"""JSON and JSON lines: the lists of records in them, and their arrays of numbers."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from modetest_jax._readers import limits
from modetest_jax._readers.assembly import read_table
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.sheet import Sheet, listing
from modetest_jax._readers.text import Text
from modetest_jax._readers.typed_table import TypedTable, is_stored_number

# An instrument's [Header], and R's [1], start no array.
START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|(null|NaN|[-+.\deE]+)\s*,))')

_VISIBLE = re.compile(r"\S")
_FEWEST_VALUES = 4  # A shorter array is no sample.
_MOST_RECORDS = 1000  # In more, as in a log, an array is a detail of its record.
_ARRAYS = "arrays"

Path = tuple[str, ...]


class _JsonTable(NamedTuple):
    """One table of a document."""

    names: list[str]
    values: list[list[object]]
    details: list[int]  # Columns that are tested only if they are asked for.

    @property
    def n_numbers(self) -> int:
        return sum(map(is_stored_number, itertools.chain.from_iterable(self.values)))


def read_json(text: Text, options: ReadOptions, notes: list[str]) -> Sheet:
    """The table with the most numbers, unless `options.sheet` names another."""
    try:
        found = dict(_tables(_parsed(text)))
    except RecursionError:
        raise ValueError("The JSON file is nested too deeply.") from None
    tables = {name: table for name, table in found.items() if table.values}
    if not tables:
        raise ValueError("The JSON file has no list of records, and no array of numbers.")
    name = options.sheet or max(tables, key=lambda own: tables[own].n_numbers)
    names = listing([*map(repr, tables)])
    if name not in tables:
        raise ValueError(f"There is no table {name!r}; the JSON file has {names}.")
    if len(tables) > 1:
        notes.append(f"Read the table {name!r}; --sheet chooses among {names}.")
    table = tables[name]
    limits.check_table(max(map(len, table.values)), len(table.names))
    rows = dict(enumerate(map(list, itertools.chain([table.names], _rows(table)))))
    footer = (options.skip_footer or 0) if name == _ARRAYS else options.skip_footer
    sheet = read_table(TypedTable(rows), replace(options, header=True, skip_footer=footer), notes)
    sheet.label_columns = table.details
    return sheet


def _rows(table: _JsonTable) -> Iterator[tuple[object, ...]]:
    """A row with no value is a row of missing ones, not a blank line."""
    for row in itertools.zip_longest(*table.values):
        yield row if any(cell is not None for cell in row) else ("NA",) * len(row)


def _parsed(text: Text) -> object:
    """Several documents, one after another, make a list."""
    parts, size = [], 0
    while part := text.read(limits.LONGEST_LINE):
        parts.append(part)
        limits.check_json(size := size + len(part))
    content, decoder, documents, at = "".join(parts).strip(), json.JSONDecoder(), [], 0
    try:
        while at < len(content):
            document, end = decoder.raw_decode(content, at)
            documents.append(document)
            at = following.start() if (following := _VISIBLE.search(content, end)) else len(content)
    except json.JSONDecodeError as error:
        raise ValueError(f"The file is not valid JSON: line {error.lineno}: {error.msg}.") from None
    return documents[0] if len(documents) == 1 else documents


def _leaves(value: object, path: Path = ()) -> Iterator[tuple[Path, object]]:
    """Through objects, but not lists. An object whose keys count rows, as pandas', is a list."""
    if not isinstance(value, dict):
        yield path, value
    elif len(value) >= _FEWEST_VALUES and all(map(str.isdecimal, value)):
        yield path, list(value.values())
    else:
        for key, inner in value.items():
            yield from _leaves(inner, (*path, key))


def _is_array(values: list[object]) -> bool:
    return len(values) >= _FEWEST_VALUES and not any(isinstance(v, list | dict) for v in values)


def _tables(document: object) -> Iterator[tuple[str, _JsonTable]]:
    """Each list of records or of rows, by its key; and all the arrays, side by side."""
    arrays = _JsonTable([], [], [])
    leaves = dict(_leaves(document))
    for path, value in leaves.items():
        name = ".".join(path)
        if not isinstance(value, list):
            continue
        if _is_array(value):
            arrays.names.append(name or "value")
            arrays.values.append(value)
        elif all(isinstance(row, dict) for row in value):
            records = [dict(_leaves(record)) for record in value]
            yield name or "records", _of_records(records)
            if len(records) <= _MOST_RECORDS:
                _add_arrays(arrays, records)
        elif all(isinstance(row, list) for row in value):
            yield name or "rows", _of_rows(value, leaves.get((*path[:-1], "columns")))
    yield _ARRAYS, arrays


def _of_records(records: list[dict[Path, object]]) -> _JsonTable:
    paths = dict.fromkeys(
        path for record in records for path, cell in record.items() if not isinstance(cell, list)
    )
    values = [[record.get(path) for record in records] for path in paths]
    return _JsonTable([".".join(path) for path in paths], values, [])


def _of_rows(rows: list[list[object]], names: object) -> _JsonTable:
    values = [*map(list, itertools.zip_longest(*rows))]
    if isinstance(names, list) and len(names) == len(values):
        return _JsonTable([*map(str, names)], values, [])
    return _JsonTable([""] * len(values), values, [])


def _joined(values: list[object]) -> list[object]:
    """A record may hold a list of timings for each launch, as JMH's do."""
    return [one for part in values for one in (part if isinstance(part, list) else [part])]


def _add_arrays(arrays: _JsonTable, records: list[dict[Path, object]]) -> None:
    """Beside a record's measurements, its whole numbers are details, such as exit codes."""
    labels = [next((v for v in record.values() if isinstance(v, str)), "") for record in records]
    uses = Counter(labels)
    for number, (record, label) in enumerate(zip(records, labels, strict=True), 1):
        lists = {".".join(path): _joined(v) for path, v in record.items() if isinstance(v, list)}
        own = {key: values for key, values in lists.items() if _is_array(values)}
        measured = [key for key, values in own.items() if float in map(type, values)] or list(own)
        label = label if label and uses[label] == 1 else f"{label} #{number}".strip()
        for key, values in own.items():
            if key not in measured:
                arrays.details.append(len(arrays.names))
            name = label if measured == [key] else f"{label}: {key}"
            arrays.names.append(name if len(records) > 1 else key)
            arrays.values.append(values)
