"""Which of a sheet's columns a command tests. Each choice notes the columns that it leaves out."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple, cast

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._readers.columns import Doubt
from modetest_jax._readers.sheet import Sheet, listing
from modetest_jax._samples.conversion import Matrix

# Names of columns that identify rows: surely, and if they hold distinct whole numbers.
_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?(id|ids|entrez|geneid)([\W_].*)?)|.*[a-z]I[Dd]")
_NUMBERING = re.compile(r"(?i)#|index|idx|no\.?|nr\.?|row|obs|gene|probe|sample|subject|unnamed.*")
_FEWEST_ROWS = 4
_UNLIKE = 10  # Times the size of the other columns' values.


class Column(NamedTuple):
    """The one sample that a command tests."""

    name: str
    values: Floats
    counts: Floats | None
    edges: Floats | None = None  # With them, `values` are the bins' centres.
    weights: Floats | None = None
    subjects: np.ndarray | None = None


class ChosenSamples(NamedTuple):
    """The samples that a command screens."""

    names: list[str]
    matrix: Matrix  # (rows, columns)
    columns: Sequence[int]


def _whole_values(sheet: Sheet, column: int) -> Floats | None:
    try:
        values = sheet.values(column)
    except ValueError:
        return None
    return values if (values == np.round(values)).all() else None


def _numbers_the_rows(sheet: Sheet, column: int) -> bool:
    name, is_first = sheet.names[column], column == 0
    if len(sheet.names) < 2 or not (_IDENTIFIER.fullmatch(name) or is_first):
        return False
    if not name and any(sheet.names):  # As pandas and R write their row labels.
        return True
    if name and not (_IDENTIFIER.fullmatch(name) or _NUMBERING.fullmatch(name)):
        return False
    values = _whole_values(sheet, column)
    if values is None or _IDENTIFIER.fullmatch(name):
        return values is not None
    if name:
        return len(np.unique(values)) == len(values)
    return (
        len(values) >= _FEWEST_ROWS and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
    )


def _sort_columns(sheet: Sheet, labels: Sequence[int] | None) -> tuple[list[int], list[int]]:
    """The columns of data, and those of labels. With `labels`, no numbers are taken for any."""
    everything = range(len(sheet.names))
    if sheet.matrix is not None:
        given = list(labels or ())
        return [at for at in everything if at not in given], given
    named = set(sheet.label_columns if labels is None else labels)
    data = [at for at in everything if at not in named and sheet.columns[at].unit is not None]
    if labels is None and not named:
        data = [at for at in data if not _numbers_the_rows(sheet, at)]
    others = sorted(set(everything) - set(data) - set(labels or ()))
    return data, [*(labels or ()), *others]


def _is_void(sheet: Sheet, column: int) -> bool:
    unnamed = sheet.matrix is None and not sheet.names[column]
    return (
        unnamed and sheet.columns[column].unit is None and not any(sheet.columns[column].labels())
    )


def _account(sheet: Sheet, tested: Sequence[int], also_used: Collection[int] = ()) -> None:
    unused = sorted(set(range(len(sheet.names))) - {*tested, *also_used})
    if unused := [at for at in unused if not _is_void(sheet, at)]:
        noun = "column" if len(unused) == 1 else f"{len(unused):,} columns"
        sheet.notes.append(f"Left out the {noun} {sheet.listing(unused)}.")
    if sheet.matrix is None:
        units = [(sheet.name(at), sheet.columns[at].unit) for at in tested]
        if with_units := [f"{name!r} in {unit}" for name, unit in units if unit]:
            sheet.notes.append(f"Read the numbers without their units: {listing(with_units)}.")


def _no_numbers(sheet: Sheet, others: Sequence[int]) -> ValueError:
    return ValueError(
        f"The file has no column of numbers to test; {sheet.listing(others)} look like labels. "
        "Pass --column to test one."
    )


def one_column(
    sheet: Sheet, wanted: list[str] | None, counts: str | None, used: Sequence[int] = ()
) -> Column:
    """Columns that are `used` in another role are not candidates."""
    of_counts = None if counts is None else sheet.find(counts)
    taken = [*used] if of_counts is None else [of_counts, *used]
    if wanted:
        chosen = [*map(sheet.find, wanted)]
    else:
        data, others = _sort_columns(sheet, None)
        chosen = [at for at in data if at not in taken]
        if not chosen and counts is not None:  # The values of a histogram often count up.
            chosen = [at for at in others if at not in taken and sheet.columns[at].unit is not None]
        if not chosen:
            raise _no_numbers(sheet, others or taken)
    if len(chosen) > 1:
        raise Doubt(f"Pass one --column; the numeric columns are {sheet.listing(chosen)}.")
    values = sheet.values(chosen[0])
    _account(sheet, chosen, taken)
    frequencies = None if of_counts is None else sheet.values(of_counts)
    return Column(sheet.name(chosen[0]), values, frequencies)


def histogram(sheet: Sheet, counts: str, edges: list[str]) -> Column:
    """`edges` are a column of edges, a column for each side, or the edges themselves."""
    at = sheet.find(counts)
    heights = sheet.values(at)
    sides = [] if len(edges) > 2 else [*map(sheet.find, edges)]
    if len(sides) == 2:
        lower, upper = map(sheet.values, sides)
        if not np.allclose(lower[1:], upper[:-1], rtol=1e-9, atol=0):
            raise ValueError(
                f"Each bin must start where the last ends, but {edges[0]!r} and {edges[1]!r} "
                "do not meet; a class such as 20 to 24 in whole years ends at 25."
            )
        cuts = np.append(lower, upper[-1:])
    elif sides:
        if not np.isnan(heights[-1]):
            raise ValueError(
                "With one column of edges, the last row closes the last bin and has no count."
            )
        cuts, heights = sheet.values(sides[0]), heights[:-1]
    else:
        try:
            cuts = np.array(edges, float)
        except ValueError:
            raise ValueError("--edges takes one or two columns, or a list of numbers.") from None
    _account(sheet, [at], sides)
    return Column(sheet.name(at), (cuts[1:] + cuts[:-1]) / 2, heights, cuts)


def many_samples(
    sheet: Sheet,
    wanted: list[str] | None,
    by_row: bool,
    labels: list[str] | None,
    used: Sequence[int],
) -> ChosenSamples:
    """The chosen columns, or those of data that are not `used`. The first labels name the rows."""
    data, others = _sort_columns(sheet, None if labels is None else [*map(sheet.find, labels)])
    chosen = [*map(sheet.find, wanted)] if wanted else [at for at in data if at not in used]
    if not chosen:
        raise _no_numbers(sheet, others)
    if sheet.matrix is not None and len(chosen) == len(sheet.names) and not wanted:
        matrix = cast(Matrix, sheet.matrix)  # It may be sparse or on disk, so it is not copied.
    else:
        needed = by_row or len(chosen) == 1
        matrix = np.stack([_values_or_nan(sheet, at, needed) for at in chosen]).T
    if not by_row:
        _account(sheet, chosen, used)
        return ChosenSamples([*map(sheet.name, chosen)], matrix, chosen)

    if labels is None and not wanted and sheet.matrix is None and not sheet.label_columns:
        _check_first_column(sheet, chosen, np.asarray(matrix))
    naming = [at for at in others if at not in chosen and not _is_void(sheet, at)][:1]
    names = sheet.columns[naming[0]].labels() if naming else sheet.row_names
    if naming:
        sheet.notes.append(f"Rows are named by the column {sheet.listing(naming)}.")
    _account(sheet, chosen, naming)
    return ChosenSamples([*(names or map(str, range(1, matrix.shape[0] + 1)))], matrix, chosen)


def _check_first_column(sheet: Sheet, chosen: list[int], matrix: Floats) -> None:
    """An identifier or a position would add one wild value to every row."""
    first, rest = matrix[:, 0], matrix[:, (len(chosen) + 1) // 2 :]
    rest = rest[np.isfinite(rest)]
    if len(first) < _FEWEST_ROWS or len(rest) == 0 or (first != np.round(first)).any():
        return
    alone_whole = np.mean(rest != np.round(rest)) > 0.5 and first.any()
    rising = len(first) >= 2 * _FEWEST_ROWS and (np.diff(first) > 0).all()
    others_rise = (np.diff(matrix[:, -1]) > 0).all()
    larger = np.median(np.abs(first)) > _UNLIKE * max(np.abs(rest).mean(), 1)
    if alone_whole or (rising and not others_rise) or larger:
        name = sheet.name(chosen[0])
        raise Doubt(
            f"Column {name!r} may label the rows, or be data; pass --labels {name} "
            "(with any other columns that are not data), or --no-labels."
        )


def _values_or_nan(sheet: Sheet, column: int, needed: bool) -> Floats:
    """One bad column does not stop the others."""
    try:
        return sheet.values(column)
    except ValueError as error:
        if needed or isinstance(error, Doubt):
            raise
        sheet.notes.append(f"Not tested: {error}")
        return np.full(len(sheet.columns[column].labels()), np.nan)
