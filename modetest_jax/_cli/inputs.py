"""Read the samples that a command's flags name, and keep an account of what was read."""

import dataclasses
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from modetest_jax import datasets
from modetest_jax._arrays import Floats
from modetest_jax._readers import choice
from modetest_jax._readers.choice import Column
from modetest_jax._readers.columns import as_missing
from modetest_jax._readers.read_options import ReadOptions
from modetest_jax._readers.sheet import Sheet, note_lines
from modetest_jax._samples.annotated import Annotated
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.conversion import Matrix, is_sparse, to_floats
from modetest_jax._samples.sources import as_source
from modetest_jax._samples.transforms import Transform
from modetest_jax._wording import plural

_VALUES_AT_ONCE = 2**22  # A memory-mapped matrix must not be expanded whole.


class Account(NamedTuple):
    """What a command read from its file. The fields are keys of the JSON output."""

    column: str
    skipped_cells: int
    notes: list[str]


def _sheet(args: Namespace) -> Sheet:
    names = {field.name for field in dataclasses.fields(ReadOptions)}
    options = ReadOptions(**{name: value for name, value in vars(args).items() if name in names})
    if args.dataset:
        options.allow("--dataset")
        sheet = Sheet.from_arrays({args.dataset: datasets.load(args.dataset)})
        return dataclasses.replace(sheet, na=options.na)
    from modetest_jax._readers.formats import read_sheet  # Late, since it loads Arrow.

    return read_sheet(args.file, options)


def _note_missing(sheet: Sheet, values: Floats) -> int:
    rows = np.flatnonzero(np.isnan(values))
    if sheet.lines is not None:
        note_lines(sheet.notes, "missing cell", sheet.lines[rows])
    elif len(rows):
        sheet.notes.append(f"Skipped {plural(len(rows), 'missing cell')}.")
    return len(rows)


class _Companions(NamedTuple):
    """The columns that --weights and --subjects name."""

    columns: list[int]
    weights: Floats | None
    subjects: np.ndarray | None


def _companions(sheet: Sheet, args: Namespace) -> _Companions:
    columns, weights, subjects = [], None, None
    if args.weights is not None:
        columns.append(sheet.find(args.weights))
        weights = sheet.values(columns[-1])
    if args.subjects is not None:
        columns.append(sheet.find(args.subjects))
        subjects = np.array(sheet.labels(columns[-1]), object)
    return _Companions(columns, weights, subjects)


def read_one(args: Namespace, transformed: bool = True) -> tuple[Column, Account]:
    transform = Transform.checked(args.transform, args.cofactor) if transformed else Transform()
    if args.edges is not None and (args.counts is None or args.column):
        raise ValueError("--edges needs --counts, and takes no --column.")
    sheet = _sheet(args)
    used, weights, subjects = _companions(sheet, args)
    if args.edges is None:
        name, values, counts, edges, *_ = choice.one_column(sheet, args.column, args.counts, used)
        values = transform(values)
    else:
        name, _, counts, cuts, *_ = choice.histogram(sheet, args.counts, args.edges)
        assert cuts is not None
        edges = transform(cuts)
        values = (edges[1:] + edges[:-1]) / 2
    missing = _note_missing(sheet, values)

    read = plural(len(values) - missing, "value" if edges is None else "bin")
    read = f"Read {read}{'' if counts is None else ' with counts'} from the column {name!r}"
    scale = f", and tested {transform.of('x')}" if transform.name else ""
    account = Account(name, missing, [f"{read}{scale}.", *sheet.notes])
    return Column(transform.of(name), values, counts, edges, weights, subjects), account


def read_many(args: Namespace, seed: int) -> tuple[Source, list[str]]:
    transform = Transform.checked(args.transform, args.cofactor)
    if args.size_factors is not None and (args.rows or transform.name or args.na):
        raise ValueError(
            "--size-factors takes raw counts by column: no --rows, --transform or --na."
        )
    if args.rows and (args.weights or args.subjects):
        raise ValueError("--weights and --subjects name columns, so they take no --rows.")
    if args.counts is not None and args.groups is None:
        raise ValueError("screen takes --counts only with --groups.")
    sheet = _sheet(args)
    if isinstance(sheet.matrix, Annotated):
        source = _genes(sheet, sheet.matrix, args, seed)
    elif args.groups is not None:
        source = _groups(sheet, args)
    else:
        source = _rows_or_columns(sheet, args, seed)
    if transform.name:
        sheet.notes.append(f"Tested {transform.of('x')}.")
    na = sheet.na
    return source.changed(lambda values, _: transform(as_missing(values, na))), sheet.notes


def read_cloud(args: Namespace) -> tuple[object, object, list[str]]:
    """A table with a row for each observation, the rows' clusters or None, and notes."""
    transform = Transform.checked(args.transform, args.cofactor)
    sheet = _sheet(args)
    if isinstance(sheet.matrix, Annotated):
        if args.column or args.layer or args.na or transform.name:
            raise ValueError("For an .h5ad file, clusters takes --use-rep to say what is tested.")
        return args.file, args.clusters, []
    used = [] if args.clusters is None else [sheet.find(args.clusters)]
    _, matrix, columns = choice.many_samples(sheet, args.column, False, None, used)
    sheet.notes.insert(0, f"Read {matrix.shape[0]:,} rows of the columns {sheet.listing(columns)}.")
    if sheet.na or transform.name:
        matrix = transform(as_missing(to_floats(matrix), sheet.na))
    if transform.name:
        sheet.notes.append(f"Tested {transform.of('x')}.")
    return matrix, sheet.labels(used[0]) if used else None, sheet.notes


def _genes(sheet: Sheet, data: Annotated, args: Namespace, seed: int) -> Source:
    if args.rows or args.counts is not None or args.labels is not None:
        raise ValueError("An .h5ad file's samples are its genes: no --rows, --counts or --labels.")
    if args.column:
        genes = [*map(sheet.find, args.column)]
        matrix = np.stack([sheet.values(gene) for gene in genes], axis=1)
        data = Annotated(matrix, data.obs, data.var.iloc[genes])
    names = {name: getattr(args, name) for name in ("size_factors", "weights", "subjects")}
    return as_source(data, groups=args.groups, seed=seed, **names)


def _groups(sheet: Sheet, args: Namespace) -> Source:
    if args.size_factors is not None or args.labels is not None:
        raise ValueError("In a table, --groups takes neither --size-factors nor --labels.")
    groups = sheet.find(args.groups)
    used, weights, subjects = _companions(sheet, args)
    name, values, counts, *_ = choice.one_column(sheet, args.column, args.counts, [groups, *used])
    sheet.notes.insert(0, f"They are the column {name!r}, by {sheet.name(groups)!r}.")
    _note_missing(sheet, values)
    labels = sheet.groups(groups)
    return as_source(values, counts=counts, groups=labels, weights=weights, subjects=subjects)


def _rows_or_columns(sheet: Sheet, args: Namespace, seed: int) -> Source:
    by_row = args.rows and not sheet.is_turned
    depth = None if args.size_factors is None else sheet.find(args.size_factors)
    used, weights, subjects = _companions(sheet, args)
    used += [] if depth is None else [depth]
    names, matrix, columns = choice.many_samples(sheet, args.column, by_row, args.labels, used)
    which = "rows, across the columns" if by_row else "columns"
    sheet.notes.insert(0, f"They are the {which} {sheet.listing(columns)}.")
    if missing := _count_missing(matrix, sheet):
        sheet.notes.append(f"Skipped {plural(missing, 'missing cell')}.")
    factors = None if depth is None else sheet.values(depth)
    source = as_source(
        matrix, int(by_row), size_factors=factors, seed=seed, weights=weights, subjects=subjects
    )
    return dataclasses.replace(source, labels=names)


def _count_missing(matrix: Matrix, sheet: Sheet) -> int:
    cells = matrix.data[:, None] if is_sparse(matrix) else matrix
    rows = max(1, _VALUES_AT_ONCE // cells.shape[1])
    parts = (to_floats(cells[start : start + rows]) for start in range(0, cells.shape[0], rows))
    return sum(int(np.isnan(as_missing(part, sheet.na)).sum()) for part in parts)
