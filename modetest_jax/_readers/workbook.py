"""Excel's .xlsx files."""

import io

from modetest_jax._extras import needing
from modetest_jax._readers.options import Cell, Row

SIGNATURE, OLD_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value)


def rows(data: bytes, wanted: str | None) -> list[Row]:
    """Those of the `wanted` sheet, or of the only one with data."""
    with needing("openpyxl"):
        import openpyxl
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise ValueError(f"The file is not a readable xlsx workbook: {error}") from None
    filled = {sheet.title: sheet for sheet in book.worksheets if any(sheet.values)}
    if wanted is None and len(filled) == 1:
        (wanted,) = filled
    if wanted not in filled:
        raise ValueError(f"Pass --sheet; the sheets with data are {list(filled)}.")
    return [Row(line, [*map(_cell, row)]) for line, row in enumerate(filled[wanted].values, 1)]
