"""Parquet files."""

import numpy as np

from modetest_jax._extras import needing
from modetest_jax._readers.sheet import Sheet

SIGNATURE = b"PAR1"


def read(data: bytes) -> Sheet:
    with needing("pyarrow"):
        import pyarrow as arrow
        from pyarrow.parquet import ParquetFile
    table = ParquetFile(arrow.BufferReader(data)).read()
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if arrow.types.is_decimal(column.type):
            column = column.cast(arrow.float64())
        if name.startswith("__index_level") or not arrow.types.is_primitive(column.type):
            columns[name] = np.array(column.cast(arrow.string()).fill_null("").to_pylist(), object)
        else:
            columns[name] = column.to_numpy()
    return Sheet.from_columns(columns)
