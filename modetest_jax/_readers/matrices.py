"""Files that hold one array: NumPy's .npy, Matrix Market, and AnnData's .h5ad."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from modetest_jax._arguments import MAX_N
from modetest_jax._readers import limits
from modetest_jax._readers.columns import Stored
from modetest_jax._readers.opening import Opened, opened
from modetest_jax._readers.sheet import Sheet, listing
from modetest_jax._samples.annotated import Annotated, open_h5ad
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.conversion import Matrix, check_dtype
from modetest_jax._samples.sources import as_source

NPY_SIGNATURE, MARKET_SIGNATURE, HDF5_SIGNATURE = b"\x93NUMPY", b"%%MatrixMarket", b"\x89HDF"

# Beside a Matrix Market file, as Cell Ranger writes them.
_GENES, _CELLS = ("features.tsv", "genes.tsv"), ("barcodes.tsv",)


@dataclass(frozen=True)
class _Columns(Sequence[Stored]):
    """Each is read when it is asked for."""

    source: Source

    def __len__(self) -> int:
        return self.source.size

    def __getitem__(self, at: int) -> Stored:  # type: ignore[override]  # It takes no slices.
        return Stored(str(at + 1), self.source.block(np.array([at])).values[0])


def _sheet(matrix: "Matrix | Annotated", names: Sequence[str] | None = None) -> Sheet:
    source = as_source(matrix)
    return Sheet(names or [""] * source.size, _Columns(source), matrix=matrix)


def read_npy(file: Opened) -> Sheet:
    try:
        array = np.load(file.path, mmap_mode="r") if file.path else np.load(file.stream)
    except (ValueError, MemoryError) as error:
        raise ValueError(f"Cannot read the .npy file: {error}") from None
    if array.dtype.names and array.ndim == 1:
        return Sheet.from_arrays({name: array[name] for name in array.dtype.names})
    if array.ndim not in (1, 2):
        raise ValueError(f"The array must be 1-D or 2-D, not of shape {array.shape}.")
    check_dtype(array.dtype, "The array")
    return _sheet(array[:, None] if array.ndim == 1 else array)


def read_market(file: Opened, name: str) -> Sheet:
    from scipy import io

    lines = (line for line in file.stream if line.strip() and not line.startswith(b"%"))
    try:
        rows, columns, *entries = map(int, next(lines, b"").split())
    except ValueError:
        raise ValueError("The Matrix Market file has no line of sizes.") from None
    if max(rows, columns) > MAX_N or (entries or [rows * columns])[0] > limits.MOST_CELLS:
        raise ValueError(
            f"The matrix is past the limits of {MAX_N:,} rows or columns, "
            f"and {limits.MOST_CELLS:,} entries."
        )
    file.stream.seek(0)
    try:
        matrix = io.mmread(file.path or file.stream)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"Cannot read the Matrix Market file: {error}") from None
    notes: list[str] = []
    genes = _table_beside(name, _GENES, rows, notes)
    cells = _table_beside(name, _CELLS, columns, notes)
    barcodes = None if cells is None else [cell[0] for cell in cells]
    if genes is None:
        sheet = _sheet(cast(Matrix, matrix), barcodes)
    else:  # It is Cell Ranger's, whose genes are the samples.
        symbols = [gene[:2][-1] for gene in genes]
        ids, uses = [gene[0] for gene in genes], Counter(symbols)
        names = [
            own if uses[own] == 1 else f"{own} ({id_})"
            for own, id_ in zip(symbols, ids, strict=True)
        ]
        sheet = _sheet(cast(Matrix, matrix.T), names)
        sheet.aliases, sheet.row_names, sheet.is_turned = [ids], barcodes, True
        notes.append("Each gene is a column of cells.")
    sheet.notes = notes
    return sheet


def matrix_in(folder: str) -> str:
    """The Matrix Market file of a 10x folder. Early versions put it in one for the genome."""
    for pattern in "*matrix.mtx*", "*/*matrix.mtx*":
        paths = sorted(Path(folder).glob(pattern))
        found = {str(path).removesuffix(".gz"): str(path) for path in paths}
        if len(found) == 1:
            return found.popitem()[1]
        if found:
            raise ValueError(f"Pass one of the folder's matrices: {listing([*found.values()])}.")
    raise ValueError(f"{folder} is a folder, and has no 10x matrix.mtx; pass a file.")


def _table_beside(
    name: str, files: Sequence[str], count: int, notes: list[str]
) -> list[list[str]] | None:
    prefix, found, _ = Path(name).name.rpartition("matrix.mtx")
    for file in [prefix + file + suffix for file in files for suffix in ("", ".gz") if found]:
        path = Path(name).with_name(file)
        if path.is_file():
            with opened(str(path), ()) as table:
                data = table.stream.read(limits.LONGEST_LINE)
            names = [line.split("\t") for line in data.decode("utf-8-sig", "replace").splitlines()]
            fits = len(names) == count
            notes.append(f"Names are from {file}." if fits else f"{file} does not fit the matrix.")
            return names if fits else None
    return None


def read_h5ad(file: Opened, layer: str | None) -> Sheet:
    if file.path is None:
        raise ValueError("An .h5ad file is read in place; pass its path, and do not gzip it.")
    data = open_h5ad(file.path, layer)
    sheet = _sheet(data, [*map(str, data.var.index)])
    sheet.row_names = [*map(str, data.obs.index)]
    return sheet
