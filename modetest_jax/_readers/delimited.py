"""From the bytes of a text file to numbered rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter

from modetest_jax._readers.cells import MISSING, is_number
from modetest_jax._readers.options import ReadOptions, Row

_SNIFFED_BYTES, _SNIFFED_LINES, _HEADER_LINES = 400, 200, 20
_LONGEST_CELL = 3  # In lines. A longer one is more likely an unclosed quotation mark.
_ONE_COLUMN = "\0"  # A delimiter that text never holds.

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
    head = data[:_SNIFFED_BYTES]
    if not marked and head.count(0) > len(head) // 4:  # In UTF-16, every other byte of a digit.
        marked = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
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


def _split(text: str, delimiter: str, skipped: int) -> list[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    found = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line + _LONGEST_CELL:
                raise csv.Error("a quotation mark is not closed")
            found.append(Row(line + skipped, [*cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {line}: {error}; correct it, or pass --delimiter.") from None
    return found


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The separator that splits most lines alike."""
    body = lines[len(lines) // 5 :][:_SNIFFED_LINES]  # Away from any titles.
    for delimiter in "\t;|, ":
        split = [
            next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
            for line in body
        ]
        widths = Counter(map(len, split))
        spaced_thousands = delimiter == " " and decimal and all(map(is_number, body))
        if widths[1] > len(split) / 2 or spaced_thousands:
            continue
        numbers = [line for line in body if line.strip().lower() not in MISSING]
        if delimiter != "," or not all(map(_COMMA_NUMBER.fullmatch, numbers)):
            return delimiter
        # Lines such as 12,5 are two columns or one number. A header tells which.
        names = [
            line
            for line in lines[:_HEADER_LINES]
            if not _COMMA_NUMBER.fullmatch(line) and line.strip().lower() not in MISSING
        ]
        header = next(csv.reader(names[-1:]), [])
        if decimal == "," or len(header) == 1:
            return _ONE_COLUMN
        if decimal == "." or header or widths[2] == 0:
            return ","
        raise ValueError(
            f"{numbers[0].strip()!r} may be one number or two columns; "
            "pass --decimal , or --delimiter ,"
        )
    return _ONE_COLUMN


def rows(text: str, options: ReadOptions) -> list[Row]:
    delimiter, skip = options.delimiter, options.skip_rows
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\r\n"))
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # As Excel writes it.
        delimiter, skip = delimiter or declared[1], max(skip, 1)
    lines = lines[skip:]
    filled = [line for line in lines if line.strip() and not line.startswith("# ")]
    delimiter = _NAMED.get(delimiter or "", delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"--delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    try:
        delimiter = delimiter or _delimiter(filled, options.decimal)
    except csv.Error as error:
        raise ValueError(f"The file is not a table: {error}.") from None
    # A comment stays in one cell, unless it is the header as NumPy writes it.
    lines = [re.sub(r"^# (?=\S)", "#", line) for line in lines]
    return _split("\n".join(lines), delimiter, skip)
