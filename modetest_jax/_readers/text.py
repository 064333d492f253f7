"""From bytes in any encoding to whole lines of text."""

import codecs
import io
import re

from modetest_jax._readers import clock
from modetest_jax._readers.limits import LONGEST_LINE
from modetest_jax._readers.opening import Opened
from modetest_jax._readers.read_options import ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "The file is not UTF-8 and was read as cp1252; if names look wrong, pass --encoding."
_NOT_TEXT = "The file is binary, not text, and in none of the formats that --help lists."
_CONTROL = re.compile("[\0-\x08\x0e-\x19]")
_MOST_CONTROL = 0.02  # Of the characters of a text.
_LONGEST_QUOTE = 1000  # Lines. A mark that is open for longer is taken for a stray one.


def _marked_encoding(head: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    even, odd = head[::2].count(0), head[1::2].count(0)
    if not marked and abs(even - odd) > len(head) // 4:  # In UTF-16, every other byte of a digit.
        return "utf-16-be" if even > odd else "utf-16-le"
    return marked


class Text:
    """Reads on through a stream. Every line that it gives ends in one line feed."""

    def __init__(self, file: Opened, options: ReadOptions, notes: list[str]) -> None:
        encoding, self._options = options.encoding, options
        self._encoding = encoding or _marked_encoding(file.head)
        self.n_lines = file.count_lines()
        self._notes = notes
        errors = "strict" if self._encoding else "surrogateescape"
        try:
            self._file = io.TextIOWrapper(file.stream, self._encoding or "utf-8", errors)
        except LookupError:
            raise ValueError(f"--encoding {encoding} is not a known encoding.") from None
        self.head = file.head.decode(self._encoding or "utf-8", "replace").lstrip("\ufeff")
        if not encoding and len(_CONTROL.findall(self.head)) > _MOST_CONTROL * len(self.head):
            raise ValueError(_NOT_TEXT)

    def close(self) -> None:
        self._file.close()

    def read(self, characters: int) -> str:
        """About this many, to the end of a line and of any quoted cell; "" at the end."""
        try:
            parts = [self._file.read(characters), self._line()]
            quotes = parts[0].count('"') + parts[1].count('"')
            while quotes % 2 and parts[-1] and len(parts) < _LONGEST_QUOTE:
                parts.append(self._line())
                quotes += parts[-1].count('"')
        except UnicodeError:
            raise ValueError(f"The file is not {self._encoding} text; pass --encoding.") from None
        text = self._cleaned("".join(parts))
        if self._options.period == clock.HOURS_A_DAY:
            given, text = text, clock.as_hours(text, self._options.decimal or ".")
            if text != given and clock.NOTE not in self._notes:
                self._notes.append(clock.NOTE)
        return text if text.endswith("\n") or not text else text + "\n"

    def _line(self) -> str:
        line = self._file.readline(LONGEST_LINE)
        if "\0" in line:
            raise ValueError(_NOT_TEXT)
        if len(line) == LONGEST_LINE:
            raise ValueError(f"A line is past the limit of {LONGEST_LINE:,} characters.")
        return line

    def _cleaned(self, text: str) -> str:
        if "\0" in text:
            raise ValueError(_NOT_TEXT)
        if not text.isascii():
            try:
                text.encode()
            except UnicodeError:
                # Digits are the same in every legacy code page, so only names can suffer.
                text = text.encode(errors="surrogateescape").decode("cp1252", errors="replace")
                if _LEGACY not in self._notes:
                    self._notes.append(_LEGACY)
        return text.replace("\ufeff", "").rstrip("\x1a")
