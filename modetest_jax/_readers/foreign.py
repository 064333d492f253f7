"""Name a file that is in no format that can be read."""

import re
import zipfile
from typing import BinaryIO

_SAVE, _UNPACK = "export its numbers as CSV", "unpack it first"
_KINDS = [
    (rb"\xd0\xcf\x11\xe0", "an old Office file, such as .xls", "save it as .xlsx or CSV"),
    (rb"%PDF-", "a PDF document", _SAVE),
    (rb"\x89PNG", "a PNG image", _SAVE),
    (rb"\xff\xd8\xff", "a JPEG image", _SAVE),
    (rb"GIF8[79]a", "a GIF image", _SAVE),
    (rb"II[*+]\x00|MM\x00[*+]", "a TIFF image", _SAVE),
    (rb".{128}DICM", "a DICOM image", _SAVE),
    (rb"RIFF....(WAVE|AVI |WEBP)", "a sound, video or image (RIFF)", _SAVE),
    (rb"BZh[1-9]1AY", "packed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "packed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\x00 ]", "a tar archive", _UNPACK),
    (rb"SQLite format 3\x00", "an SQLite database", _SAVE),
    (rb"ARROW1\x00|FEA1\x00", "an Arrow or Feather file", "save it as Parquet"),
    (rb"Obj\x01", "an Avro file", "save it as Parquet"),
    (rb"ORC[\x00-\x08\x0e-\x1f]", "an ORC file", "save it as Parquet"),
    (rb"CDF[\x01\x02\x05]", "a netCDF file", "open it with xarray in Python"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _SAVE),
    (rb"RD[XAB]\d\n|X\n\x00", "an R data file", _SAVE),
    (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*", "a SAS file", _SAVE),
    (rb"SIMPLE  = {20}T", "a FITS file", _SAVE),
    (rb"\x80[\x02-\x05]", "a Python pickle", _SAVE),
    (rb"BAM\x01", "a BAM file", _SAVE),
    (rb"\x7fELF", "a program", "pass a file of data"),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|!(?i:doctype html)|(?i:html))", "an XML or HTML page", _SAVE),
]
# By a member that each must have.
_ARCHIVES = [
    (r"xl/workbook\.bin", "a binary Excel workbook (.xlsb)", "save it as .xlsx"),
    (r"content\.xml", "an OpenDocument file", "save it as .xlsx or CSV"),
    (r"(word|ppt)/.*", "a Word or PowerPoint document", _SAVE),
    (r".*\.npy", "a NumPy .npz archive", "save one array as .npy"),
    (r".*", "a zip archive", _UNPACK),
]


def refuse_known_format(head: bytes) -> None:
    for signature, kind, advice in _KINDS:
        if re.match(signature, head, re.DOTALL):
            raise _refusal(kind, advice)


def refuse_other_archive(stream: BinaryIO) -> None:
    """Of the zip archives, only workbooks are read. A damaged one is left to their reader."""
    if not zipfile.is_zipfile(stream):
        return
    with zipfile.ZipFile(stream) as archive:
        members = archive.namelist()
    if not any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in members):
        for member, kind, advice in _ARCHIVES:
            if any(re.fullmatch(member, name) for name in members):
                raise _refusal(kind, advice)


def _refusal(kind: str, advice: str) -> ValueError:
    return ValueError(f"The file is {kind}, which cannot be read; {advice}.")
