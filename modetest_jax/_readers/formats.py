"""Open a file of any supported format as a `Sheet`."""

import gzip
import io
import sys
import zlib
from pathlib import Path

import numpy as np

from modetest_jax._readers import delimited, npy, parquet, workbook
from modetest_jax._readers.layout import lay_out
from modetest_jax._readers.options import ReadOptions
from modetest_jax._readers.sheet import Sheet

_GZIP_SIGNATURE = b"\x1f\x8b"


def read_sheet(name: str, options: ReadOptions) -> Sheet:
    """The format is told by the content, so a wrong or missing suffix does no harm."""
    if min(options.skip_rows, options.skip_footer) < 0:
        raise ValueError("--skip-rows and --skip-footer must be 0 or more.")
    path = Path(name)
    try:
        if path.suffix.lower() == ".npy" and path.is_file():
            return npy.from_array(np.load(path, mmap_mode="r"))
        data = sys.stdin.buffer.read() if name == "-" else path.read_bytes()
        if data.startswith(_GZIP_SIGNATURE):
            data = gzip.decompress(data)
        if data.startswith(npy.SIGNATURE):
            return npy.from_array(np.load(io.BytesIO(data)))
        if data.startswith(parquet.SIGNATURE) and data.endswith(parquet.SIGNATURE):
            return parquet.read(data)
    except (EOFError, ValueError, NotImplementedError, zlib.error) as error:
        raise ValueError(f"Cannot read {name}: {error}") from None
    notes: list[str] = []
    if data.startswith(workbook.SIGNATURE):
        rows = workbook.rows(data, options.sheet)[options.skip_rows :]
    elif data.startswith(workbook.OLD_SIGNATURE):
        raise ValueError("The old .xls format is not supported; save the file as .xlsx or CSV.")
    elif not data.strip():
        raise ValueError("The input is empty.")
    else:
        rows = delimited.rows(delimited.decode(data, options.encoding, notes), options)
    return lay_out(rows, options, notes)
