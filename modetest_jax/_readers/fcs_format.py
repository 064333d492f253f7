"""Decode the data sets of an FCS file, by versions 2.0 to 3.2 of the standard."""

import os
import re
from typing import BinaryIO, NamedTuple

import numpy as np

from modetest_jax._arrays import Floats

_HEADER_BYTES, _OFFSET_BYTES, _FIRST_OFFSET = 58, 8, 10
_STANDARD_KEYWORD = re.compile(r"\$\w+")
_FLOAT_BITS = {"F": 32, "D": 64}


class DataSet(NamedTuple):
    """One data set's keywords, and where its events lie."""

    keywords: dict[str, str]  # By their names in upper case.
    origin: int  # In the file. Its own offsets count from here.
    text_end: int
    data_offsets: tuple[int, int]  # In the header, which may leave them 0.

    def number(self, keyword: str, default: float | None = None) -> float:
        text = self.keywords.get(keyword, "")
        try:
            return default if default is not None and not text else float(text)
        except ValueError:
            raise unreadable(f"{keyword} is {repr(text) if text else 'missing'}") from None

    def of_channels(self, suffix: str) -> list[str]:
        """The keyword $Pn`suffix` of each channel, or ""."""
        count = min(int(self.number("$PAR")), len(self.keywords))
        return [self.keywords.get(f"$P{n}{suffix}", "") for n in range(1, count + 1)]


def unreadable(cause: str) -> ValueError:
    return ValueError(f"Cannot read the FCS file: {cause}.")


def _bytes(stream: BinaryIO, start: int, count: int, part: str) -> bytes:
    size = stream.seek(0, os.SEEK_END)
    if start + count > size:
        raise unreadable(
            f"it is cut short, as its {part} should reach byte {start + count:,} of {size:,}"
        )
    stream.seek(start)
    return stream.read(count)


def data_sets(stream: BinaryIO) -> list[DataSet]:
    found = [_data_set(stream, 0)]
    while (step := int(found[-1].number("$NEXTDATA", 0))) > 0:
        stream.seek(found[-1].origin + step)
        if stream.read(3) != b"FCS":  # Files are often cut down to their first data set.
            break
        found.append(_data_set(stream, found[-1].origin + step))
    return found


def _data_set(stream: BinaryIO, origin: int) -> DataSet:
    stream.seek(origin)
    if not stream.read(3) == b"FCS":
        raise unreadable("it does not start with FCS and a version")
    header = _bytes(stream, origin, _HEADER_BYTES, "header")[_FIRST_OFFSET:]
    fields = [header[at * _OFFSET_BYTES :][:_OFFSET_BYTES].strip() or b"0" for at in range(4)]
    if not all(map(bytes.isdigit, fields)) or int(fields[0]) >= int(fields[1]):
        raise unreadable("the offsets in its header are damaged")
    start, end, data_start, data_end = map(int, fields)
    text = _bytes(stream, origin + start, end - start + 1, "keywords")
    found = DataSet(_keywords(text), origin, end, (data_start, data_end))
    start, end = (int(found.number(f"${side}STEXT", 0)) for side in ("BEGIN", "END"))
    if 0 < start < end:
        more = _bytes(stream, origin + start, end - start, "further keywords")
        if more[:1] == text[:1]:
            return found._replace(keywords=_keywords(more) | found.keywords)
    return found


def _keywords(segment: bytes) -> dict[str, str]:
    """A doubled delimiter stands for itself, but many instruments write one for an empty value.

    After a keyword it is read both ways, and the way that gives more standard keywords is taken.
    """
    try:
        text = segment.decode()
    except UnicodeError:
        text = segment.decode("latin-1")
    mark, escaped = text[0], re.escape(text[0])
    plain, with_marks = f"[^{escaped}]", f"(?:[^{escaped}]|{escaped}{escaped})"
    readings = []
    for letter in with_marks, plain:
        pairs = re.findall(f"({letter}++){escaped}({with_marks}*+)(?:{escaped}|$)", text[1:])
        readings.append(
            {key.strip().upper(): value.replace(2 * mark, mark).strip() for key, value in pairs}
        )
    return max(readings, key=lambda own: sum(map(bool, map(_STANDARD_KEYWORD.fullmatch, own))))


def read_events(stream: BinaryIO, data: DataSet) -> list[Floats]:
    """Each channel's values, with logarithmic amplifiers and gains undone."""
    if (mode := data.keywords.get("$MODE", "L").upper()) != "L":
        raise unreadable(f"it holds histograms ($MODE is {mode}), not a list of events")
    usual = data.keywords.get("$DATATYPE", "")
    kinds = [(own or usual).upper() for own in data.of_channels("DATATYPE")]
    if not kinds:
        raise unreadable("it has no channels")
    widths = [_width(data, n, kind) for n, kind in enumerate(kinds, 1)]
    start, count = _place_of_events(data, sum(widths))
    content = _bytes(stream, data.origin + start, count * sum(widths), "events")
    table = np.frombuffer(content, np.uint8).reshape(count, sum(widths))
    parts = np.split(table, np.cumsum(widths)[:-1], axis=1)
    return [
        _scaled(_decoded(part, kind, data, n), kind, data, n)
        for n, (part, kind) in enumerate(zip(parts, kinds, strict=True), 1)
    ]


def _width(data: DataSet, n: int, kind: str) -> int:
    """Of channel `n`, in bytes."""
    if kind not in ("I", *_FLOAT_BITS):
        raise unreadable(f"$DATATYPE is {kind!r}, not I, F or D; export it as FCS 3.1")
    bits = int(data.number(f"$P{n}B"))
    if bits != _FLOAT_BITS.get(kind, bits) or bits not in range(8, 65, 8):
        raise unreadable(f"channel {n} packs type {kind} into {bits} bits; export it as FCS 3.1")
    return bits // 8


def _place_of_events(data: DataSet, event_bytes: int) -> tuple[int, int]:
    """Their first byte and their number. The header and the keywords each give offsets."""
    in_text = int(data.number("$BEGINDATA", 0)), int(data.number("$ENDDATA", 0))
    spans = [(start, end + 1 - start) for start, end in (data.data_offsets, in_text) if start]
    count = int(data.number("$TOT", -1))
    if count == 0:
        return 0, 0
    if not spans:
        raise unreadable("it does not say where its events start")
    if count < 0:  # Version 2.0 need not give it.
        count = round(spans[0][1] / event_bytes)
    misfit = min(abs(size - count * event_bytes) for _, size in spans)
    starts = {start for start, size in spans if abs(size - count * event_bytes) == misfit}
    if misfit > 1 and not all(0 <= size - count * event_bytes < event_bytes for _, size in spans):
        raise unreadable(
            f"$TOT counts {count:,} events of {event_bytes} bytes, but its offsets span "
            f"{spans[0][1]:,} bytes"
        )
    if len(starts) > 1:
        raise unreadable("its header and $BEGINDATA disagree on where the events start")
    # It is the end that is one out, unless the start would lie among the keywords.
    start = starts.pop()
    return start + (misfit == 1 and start == data.text_end), count


def _decoded(part: np.ndarray, kind: str, data: DataSet, n: int) -> Floats:
    """From a channel's bytes, (events, width)."""
    width, text = part.shape[1], data.keywords.get("$BYTEORD", "")
    order = [int(rank) for rank in re.findall(r"\d", text)]  # 1 is the least significant byte.
    if order and order in (sorted(order), sorted(order)[::-1]):
        order = list(range(1, width + 1))[:: 1 if order[0] == 1 else -1]
    if width > 1 and sorted(order) != list(range(1, width + 1)):
        raise unreadable(f"its byte order, $BYTEORD {text!r}, does not fit {8 * width} bits")
    part = part[:, np.argsort(order)] if width > 1 else part
    if kind in _FLOAT_BITS:
        with np.errstate(invalid="ignore"):  # A signalling NaN is missing like any other.
            return np.ascontiguousarray(part).view(f"<f{width}")[:, 0].astype(float)
    values = np.ascontiguousarray(np.pad(part, [(0, 0), (0, 8 - width)])).view("<u8")[:, 0]
    # Bits above the range hold flags.
    bits = min((int(np.ceil(data.number(f"$P{n}R", 2.0**64))) - 1).bit_length() or 64, 64)
    return np.asarray(values & np.uint64(2**bits - 1), float)


def _scaled(values: Floats, kind: str, data: DataSet, n: int) -> Floats:
    text = data.keywords.get(f"$P{n}E") or "0,0"
    try:
        decades, least = map(float, text.split(","))
    except ValueError:
        raise unreadable(f"$P{n}E is {text!r}, not two numbers") from None
    if decades <= 0:
        return values / (data.number(f"$P{n}G", 1) or 1)
    # The standard forbids an amplifier for floats. Some have one, and hold logarithms already.
    if kind in _FLOAT_BITS and not (values > decades + 1).any():
        return values
    with np.errstate(over="ignore"):
        return (least or 1) * 10 ** (decades * values / data.number(f"$P{n}R"))
