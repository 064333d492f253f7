"""Parquet files. A column is read when it is asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyarrow.parquet import ParquetFile

from modetest_jax._arrays import Floats
from modetest_jax._readers import limits
from modetest_jax._readers.columns import Entries, Stored
from modetest_jax._readers.entries import MISSING
from modetest_jax._readers.numbers import Style, Written
from modetest_jax._readers.opening import Opened
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.sheet import Sheet

SIGNATURE = b"PAR1"


@dataclass(frozen=True)
class _LazyColumn:
    file: ParquetFile
    field: pa.Field
    style: Style

    @cached_property
    def _cells(self) -> Entries:
        name, kind = self.field.name, self.field.type
        if pa.types.is_nested(kind):
            raise ValueError(f"Column {name!r} holds values of type {kind}, not numbers.")
        column = self.file.read([name]).column(0)
        if pa.types.is_decimal(kind):
            column = column.cast(pa.float64())
        if pa.types.is_primitive(column.type):
            return Stored(name, column.to_numpy())
        lines = np.arange(1, len(column) + 1)
        return Written(name, column.cast(pa.string()), None, lines, self.style)

    @property
    def unit(self) -> str | None:
        kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
        return "" if any(is_kind(self.field.type) for is_kind in kinds) else None

    def values(self) -> Floats:
        return self._cells.values()

    def labels(self) -> list[str]:
        if pa.types.is_nested(self.field.type):
            return [str(row + 1) for row in range(self.file.metadata.num_rows)]
        if pa.types.is_integer(self.field.type):  # With a null among them, NumPy has only floats.
            return (
                self.file.read([self.field.name]).column(0).cast("string").fill_null("").to_pylist()
            )
        return self._cells.labels()


def read(opened: Opened, options: ReadOptions) -> Sheet:
    try:
        file = ParquetFile(pa.memory_map(str(opened.path)) if opened.path else _held(opened))
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"Cannot read the Parquet file: {error}") from None
    schema = file.schema_arrow
    limits.check_table(file.metadata.num_rows, len(schema))
    style = Style(options.decimal, missing=MISSING | {text.strip().lower() for text in options.na})
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    labels = [at for at, name in enumerate(schema.names) if name in index]
    return Sheet(
        schema.names, [_LazyColumn(file, field, style) for field in schema], label_columns=labels
    )


def _held(opened: Opened) -> pa.BufferReader:
    return pa.BufferReader(opened.stream.read())
