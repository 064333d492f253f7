"""From the bytes of a text file to numbered rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter

from modetest_jax._cli.cells import MISSING, is_number

Row = tuple[int, list]  # A line number and its cells.

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
_COMMA_NUMBER = re.compile(
    r"\s*[+\-−]?(\d+|\d{1,3}([. ]\d{3})+)(,\d+([eE][+-]?\d+)?)?\s*|\s*-?\d{1,3}(,\d{3})+(\.\d+)?\s*"
)


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:400].count(0) > len(data[:400]) // 4:
        marked = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or marked or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known encoding.") from None
    except UnicodeError:
        if encoding or marked:
            raise ValueError(
                f"The file is not {encoding or marked} text; pass --encoding."
            ) from None
        # Digits are the same in every legacy code page, so only names can suffer.
        notes.append(
            "The file is not UTF-8 and was read as cp1252; if names look wrong, pass --encoding."
        )
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(
            "The file is not text; pass CSV, TSV, .npy, .parquet or .xlsx, or --encoding."
        )
    return text.replace("\ufeff", "").rstrip("\x1a")


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line + 3:
                raise csv.Error("a quotation mark is not closed")
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {line}: {error}; correct it, or pass --delimiter.") from None
    return rows


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The separator that splits most lines alike; NUL for a single column."""
    body = lines[len(lines) // 5 :][:200]
    for delimiter in "\t;|, ":
        rows = [
            next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
            for line in body
        ]
        widths = Counter(map(len, rows))
        if widths[1] > len(rows) / 2 or (
            delimiter == " " and all(map(is_number, body)) and decimal
        ):
            continue
        numbers = [line for line in body if line.strip().lower() not in MISSING]
        if delimiter != "," or not all(map(_COMMA_NUMBER.fullmatch, numbers)):
            return delimiter
        # Lines such as 12,5 are two columns or one number. A header tells which.
        names = [
            line
            for line in lines[:20]
            if not _COMMA_NUMBER.fullmatch(line) and line.strip().lower() not in MISSING
        ]
        header = next(csv.reader(names[-1:]), [])
        if decimal == "," or len(header) == 1:
            return "\0"
        if decimal == "." or header or widths[2] == 0:
            return ","
        raise ValueError(
            f"{numbers[0].strip()!r} may be one number or two columns; "
            "pass --decimal , or --delimiter ,"
        )
    return "\0"


def split_rows(text: str, delimiter: str | None, decimal: str | None, skip: int) -> list[Row]:
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\r\n"))
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # As Excel writes it.
        delimiter, skip = delimiter or declared[1], max(skip, 1)
    lines = lines[skip:]
    filled = [line for line in lines if line.strip() and not line.startswith("# ")]
    delimiter = _NAMED.get(delimiter or "", delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"--delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    try:
        delimiter = delimiter or _delimiter(filled, decimal)
    except csv.Error as error:
        raise ValueError(f"The file is not a table: {error}.") from None
    # A comment stays in one cell, unless it is the header as NumPy writes it.
    lines = [re.sub(r"^# (?=\S)", "#", line) for line in lines]
    return [(line + skip, cells) for line, cells in _split("\n".join(lines), delimiter)]
