"""The data files of SPSS and Stata, through pyreadstat."""

import re
import shutil
import tempfile
from pathlib import Path

import numpy as np

from modetest_jax._extras import needing
from modetest_jax._readers import limits
from modetest_jax._readers.columns import Stored
from modetest_jax._readers.opening import Opened
from modetest_jax._readers.sheet import Sheet

# Before Stata 13, a file starts with its release, its byte order and its type.
SIGNATURES = {
    "SPSS": re.compile(rb"\$FL[23]"),
    "Stata": re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01"),
}


def read_statistics_file(file: Opened, program: str) -> Sheet:
    """Codes that the file declares to be missing are missing, and variable labels are names too."""
    try:
        with needing("pyreadstat"):
            import pyreadstat
    except ImportError as error:
        raise ImportError(f"The file is from {program}; save it as CSV. Or: {error}") from None
    read = pyreadstat.read_sav if program == "SPSS" else pyreadstat.read_dta
    with tempfile.TemporaryDirectory() as folder:
        path = file.path or Path(folder) / "data"
        if file.path is None:
            with path.open("wb") as copy:
                shutil.copyfileobj(file.stream, copy)
        try:
            _, about = read(path, metadataonly=True, output_format="dict")
            limits.check_table(about.number_rows or 0, about.number_columns or 0)
            table, _ = read(path, output_format="dict")
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            raise ValueError(f"Cannot read the {program} file: {error}") from None
    columns = [Stored(name, _typed(list(values))) for name, values in table.items()]
    return Sheet(list(table), columns, aliases=[[label or "" for label in about.column_labels]])


def _typed(values: list[object]) -> np.ndarray:
    are_numbers = all(value is None or isinstance(value, int | float) for value in values)
    return np.array(values, float if are_numbers else object)
