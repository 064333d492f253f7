"""A whole column of typed cells as numbers, or the reason why it is not."""

import contextlib
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._readers.columns import Doubt
from modetest_jax._readers.entries import (
    GROUPING,
    MISSING,
    NUMBER_UNDER,
    SIGNS,
    column_unit,
    is_number,
)

USUAL_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-", "."]
_SAMPLED = 200  # Cells that tell what a column holds.
_GROUPS = 3  # Rounds of joining spaced thousands, each of which joins every other group.


@dataclass(frozen=True)
class Style:
    """How a file writes its numbers."""

    decimal: str | None = None  # As the user gave it.
    usual: frozenset[str] = frozenset()  # The decimal marks that its first rows show.
    missing: frozenset[str] = MISSING

    @property
    def mark(self) -> str:
        return self.decimal or ("," if self.usual == {","} else ".")


def floats(text: pa.ChunkedArray) -> Floats | None:
    """If every cell is a plain number, or null."""
    with contextlib.suppress(pa.ArrowInvalid):
        return np.asarray(text.cast(pa.float64()).to_numpy())
    return None


def mask(flags: pa.ChunkedArray) -> Mask:
    return np.asarray(flags.fill_null(False).to_numpy(), bool)


def _matches(text: pa.ChunkedArray, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(text, f"^({pattern})$"))


def _without(text: pa.ChunkedArray, spellings: list[str]) -> pa.ChunkedArray:
    return pc.if_else(pc.is_in(text, pa.array(spellings, pa.string())), None, text)


@dataclass
class Written:
    """A column as it was typed. A cell is in `text`, or in `stored`, or empty."""

    name: str
    text: pa.ChunkedArray
    stored: Floats | None  # Cells that are numbers already; NaN for the others.
    lines: Indices
    style: Style

    def labels(self) -> list[str]:
        texts = [(cell or "").strip(' \t"') for cell in self.text.to_pylist()]
        if self.stored is not None:
            for row in np.flatnonzero(~np.isnan(self.stored)).tolist():
                texts[row] = repr(float(self.stored[row])).removesuffix(".0")
        return texts

    @cached_property
    def unit(self) -> str | None:
        """None if it is not a column of numbers."""
        stored = 0 if self.stored is None else int(np.sum(~np.isnan(self.stored)))
        typed = len(self.text) - self.text.null_count
        if stored and 2 * stored > typed:
            return ""
        head = self._plain(self.text[:_SAMPLED])
        if head is not None and not np.isnan(head).all():
            return ""
        known = self.text.drop_null()
        known = _without(pc.utf8_lower(pc.utf8_trim(known, ' \t"')), list(self.style.missing))
        cells = self.text.drop_null().filter(known.is_valid())
        if len(cells) == 0:
            return "" if stored else None
        sampled = cells.take(np.arange(0, len(cells), 1 + len(cells) // _SAMPLED))
        return column_unit(cell.strip(' \t"') for cell in sampled.to_pylist())

    def values(self) -> Floats:
        values = self._plain(self.text)
        if values is None:
            values = self._with_care()
        elif self.style.decimal is None:
            self._check_thousands(self.text, values)
        return values if self.stored is None else np.where(np.isnan(values), self.stored, values)

    def _plain(self, text: pa.ChunkedArray) -> Floats | None:
        """The common cases, quickly."""
        if len(self.style.usual) > 1 and self.style.decimal is None:
            return None
        if self.style.mark == ",":
            if pc.any(pc.match_substring(text, ".")).as_py():
                return None
            text = pc.replace_substring(text, ",", ".")
        values = floats(text)
        if values is None:
            values = floats(_without(pc.utf8_trim_whitespace(text), USUAL_MISSING))
        return values

    def _with_care(self) -> Floats:
        text = self.text
        if not pc.all(pc.string_is_ascii(text)).as_py():
            text = pc.utf8_normalize(text, "NFKC")
            for sign, plain in SIGNS.items():
                text = pc.replace_substring(text, sign, plain)
        text = _without(pc.utf8_lower(pc.utf8_trim(text, ' \t"')), list(self.style.missing))
        if self.unit:
            text = self._without_unit(text, self.unit)
        if pc.any(pc.match_substring_regex(text, GROUPING)).as_py():
            for _ in range(_GROUPS):
                text = pc.replace_substring_regex(text, rf"(\d){GROUPING}(\d{{3}})\b", r"\1\2")

        fits = {mark: _matches(text, pattern) for mark, pattern in NUMBER_UNDER.items()}
        mark = self.style.decimal or self._mark(text, fits)
        if (bad := mask(text.is_valid()) & ~fits[mark]).any():
            raise self._not_a_number(int(bad.argmax()), mark)
        plain = pc.replace_substring(text, "," if mark == "." else ".", "")
        values = floats(pc.replace_substring(pc.replace_substring(plain, ",", "."), "d", "e"))
        assert values is not None
        if self.style.decimal is None and mark == ".":
            self._check_thousands(text, values)
        return values

    def _without_unit(self, text: pa.ChunkedArray, unit: str) -> pa.ChunkedArray:
        escaped = "".join(rf"\x{{{ord(letter):x}}}" for letter in unit)
        bare = pc.replace_substring_regex(text, f" ?{escaped}$|^([+-]?){escaped} ?", r"\1")
        # Beside 31.5%, 0.27 may be a share or a percentage.
        lacks_it = mask(pc.equal(bare, text)) & ~_matches(text, r"0([.,]0*)?")
        if lacks_it.any():
            raise ValueError(
                f"{self._cell(int(lacks_it.argmax()))} is not a number in {unit!r}, as the others "
                "are; correct it, or pass it to --na to skip it."
            )
        return bare

    def _mark(self, text: pa.ChunkedArray, fits: dict[str, Mask]) -> str:
        only_dot, only_comma = fits["."] & ~fits[","], fits[","] & ~fits["."]
        if only_dot.any() or only_comma.any():
            return "." if only_dot.any() else ","
        # Where the file has decimal commas, 1.234 may be a thousand; elsewhere 1,234 may be.
        usual = self.style.usual
        doubtful = "[.,]" if len(usual) > 1 else (r"\." if "," in usual else ",")
        either = fits["."] & mask(pc.match_substring_regex(text, doubtful))
        if either.any():
            raise self._either_mark(int(either.argmax()))
        return self.style.mark

    def _check_thousands(self, text: pa.ChunkedArray, values: Floats) -> None:
        """805 and 1.052 side by side: whoever writes three decimals would have written 805.000."""
        sizes = np.abs(values)
        whole = (sizes > 0) & (sizes == np.floor(sizes))
        if not whole.any() or (sizes >= 1000).any() or ((sizes > 0) & (sizes < 1)).any():
            return
        dotted = mask(pc.match_substring_regex(text, r"\.\d"))
        if not dotted.any() or not _matches(text, r" *[+-]?\d+\.\d{3} *")[dotted].all():
            return
        bare = sizes[whole & ~dotted]
        padded = _matches(text, r".*0 *")[dotted].any()
        if len(bare) and (padded or bare.max() >= 100):
            raise self._either_mark(int(dotted.argmax()))

    def _cell(self, row: int) -> str:
        return f"Line {self.lines[row]}, column {self.name!r}: {self.text[row].as_py().strip()!r}"

    def _either_mark(self, row: int) -> Doubt:
        return Doubt(
            f"{self._cell(row)} may have a decimal mark or a thousands separator; "
            "pass --decimal . or --decimal , to say which is decimal."
        )

    def _not_a_number(self, row: int, mark: str) -> ValueError:
        cell = self.text[row].as_py()
        if is_number(cell):
            advice = f"the decimal mark here is {mark!r}; correct it, or pass --decimal"
            return Doubt(f"{self._cell(row)} is not a number; {advice}.")
        advice = "correct it, or pass it to --na to skip it"
        if row == 0 and not re.search(r"\d", cell):
            advice += f"; if that line names the columns, pass --skip-rows {self.lines[0] - 1}"
        if row > 0 and self.lines[row] > self.lines[row - 1] + 1 and not re.search(r"\d", cell):
            advice += f"; if a table starts there, pass --skip-rows {self.lines[row] - 1}"
        return ValueError(f"{self._cell(row)} is not a number; {advice}.")
