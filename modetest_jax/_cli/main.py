"""Arguments and error handling. Nothing heavy is imported before a command runs."""

import argparse
import atexit
import gc
import math
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Never, NoReturn

from modetest_jax import __version__, datasets
from modetest_jax._interrupts import keeping_interrupts

_FOR_ANY_K = ["acr (default)", "robust", "adaptive", "silverman", "fisher-marron"]
_FOR_ONE_MODE = ["hall-york", "dip", "cheng-hall"]
_METHODS = f"{', '.join(_FOR_ANY_K)}; and for k = 1, {', '.join(_FOR_ONE_MODE)}"
_CALIBRATIONS = "acr, taut-string, kde, kde-shrunk, kde-inflated, parametric, uniform"
_FORMATS = (
    "CSV, TSV, text, xlsx, JSON, JSON lines, Parquet, .npy, SPSS, Stata, FCS, .h5ad, "
    "Matrix Market, a 10x folder, GCT, GEO; - for stdin"
)
_BACKENDS = ("auto", "numpy", "numba", "jax")
_PLACEMENTS = ("auto", "mass", "critical-bandwidth")
_TRANSFORMS = ("log", "log10", "log1p", "asinh", "arcsinh", "logit")
_EDGES = "of the bins of --counts: a column, the lower and upper columns, or the numbers"
_SERIAL = "the rows are in time order; the block length is chosen unless it is given"
_MODELS = "M1 to M26, MW1 to MW15, a hard shape such as uniform, or a circular one: von-mises"


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, **options: Never) -> None:
        super().__init__(prog=prog, description=description, **options)
        # So that -1e3 and -inf are values, not flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _add_input(parser: argparse.ArgumentParser, command: str) -> None:
    one_sample = command not in ("screen", "clusters")
    parser.add_argument("file", nargs="?", help=_FORMATS)
    parser.add_argument("--dataset", choices=datasets.NAMES, help="a bundled data set, not a file")
    add = parser.add_argument_group("reading a file").add_argument
    several = "" if one_sample else "; or several"
    add("--column", action="append", nargs="+", help=f"a name, or a number from 1{several}")
    if command != "clusters":
        add("--counts", metavar="COLUMN", help="how many times each value occurs")
        add("--weights", metavar="COLUMN", help="sampling or importance weights")
        add("--subjects", metavar="COLUMN", help="values that share a label in it are dependent")
        add("--serial", nargs="?", const="auto", metavar="LENGTH", help=_SERIAL)
    if one_sample:
        add("--edges", nargs="+", metavar="EDGE", help=_EDGES)
    add("--delimiter", help="the field separator: one character, 'tab', 'space' or 'none'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as utf-8, cp1252 or shift_jis")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row has names")
    add("--skip-rows", type=int, default=0, metavar="N", help="lines to ignore at the top")
    add("--skip-footer", type=int, metavar="N", help="rows to ignore at the bottom")
    add("--na", action="append", default=[], metavar="TEXT", help="another spelling of missing")
    add("--sheet", help="the sheet of a workbook, table of a JSON file, or data set of an FCS file")
    add("--layer", help="the layer of an .h5ad file, or raw")
    add("--transform", choices=_TRANSFORMS, help="test on this scale")
    add("--cofactor", type=float, help="asinh is of x over this (default: 150)")


def _resolution(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be auto or a number, not {text!r}") from None


def _period(text: str) -> float:
    in_pi = re.fullmatch(r"([\d.]*) ?\*? ?(?:pi|π)", text.lower())
    try:
        return float(in_pi[1] or 1) * math.pi if in_pi else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number or 2pi, not {text!r}") from None


def _add_test_options(parser: argparse.ArgumentParser, command: str) -> None:
    raises_k = command in ("count", "plot")
    methods = ", ".join(_FOR_ANY_K) if raises_k else _METHODS
    calibrations = _CALIBRATIONS if raises_k else f"{_CALIBRATIONS}; and for k = 1, cheng-hall"
    add = parser.add_argument_group("the test").add_argument
    if command == "simulate":
        add("--methods", "--method", nargs="+", default=["acr"], metavar="METHOD", help=_METHODS)
    else:
        if command != "find":
            add("--method", default="acr", help=methods)
        add("--resolution", type=_resolution, metavar="STEP", help="the rounding step, or auto")
        add(
            "--spikes", choices=("keep", "exclude"), help="what to do with a heavily repeated value"
        )
        add("--min-mass", type=float, metavar="SHARE", help="ignore a smaller further mode")
    if command != "find":
        add("--calibration", help=f"what to resample from, if not the method's own: {calibrations}")
        add("--support", type=float, nargs=2, metavar=("LOW", "HIGH"), help="where the modes lie")
        add("--approximate", action="store_true", default=None, help="excess mass on a grid")
    add("--period", type=_period, help="one turn of circular data: 360, 24, 2pi, 365.25, ...")
    add("--backend", choices=_BACKENDS, help="numpy compiles nothing")
    add("--seed", type=int, help="makes the result repeatable")
    parser.add_argument("--json", action="store_true", help="print JSON")


def _add_clusters(parser: argparse.ArgumentParser) -> None:
    _add_input(parser, "clusters")
    add = parser.add_argument_group("the test").add_argument
    add("--labels", dest="clusters", metavar="COLUMN", help="test and merge the clusters in it")
    add("--noise", metavar="LABEL", help="a label that marks no cluster, such as -1")
    add("--use-rep", metavar="KEY", help="for an .h5ad file, a key of obsm, or X")
    add("--standardise", action="store_true", help="divide each column by its standard deviation")
    add("--alpha", type=float, default=0.05, help="the level, and the FDR of pairs (default: 0.05)")
    add("--n-resamples", "--resamples", type=int, default=999, metavar="B", help="(default: 999)")
    add("--backend", choices=_BACKENDS, default="auto", help="numpy compiles nothing")
    add("--seed", type=int, help="makes the result repeatable")
    add = parser.add_argument
    add("-o", "--output", help="write each row's cluster to a .csv, .tsv or .json file")
    add("--plot", metavar="FILE", help="also draw the result, in a .png, .pdf or .svg file")
    add("--json", action="store_true", help="print JSON")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="modetest-jax", description="How many modes does a distribution have?")
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(dest="command", required=True)
    commands = {
        "find": "count the modes by splitting, with their places, intervals and cut points",
        "count": "test k = 1, 2, ... modes and locate them",
        "test": "test k modes against more",
        "screen": "test many columns, with control of the false discovery rate",
        "plot": "draw an overview sheet",
        "simulate": "estimate the level or power of tests on the built-in models",
    }
    for name, summary in commands.items():
        command = subparsers.add_parser(name, help=summary, description=summary.capitalize() + ".")
        add = command.add_argument
        if name != "simulate":
            _add_input(command, name)
        _add_test_options(command, name)
        if name == "find":
            add("--alpha", type=float, default=0.05, help="the level (default: 0.05)")
            add("--plot", metavar="FILE", help="also draw the modes, in a .png, .pdf or .svg file")
        elif name in ("count", "plot"):
            add("--alpha", type=float, default=0.05, help="the level of each test (default: 0.05)")
            add("--max-modes", type=int, default=10, help="the last k to test (default: 10)")
        else:
            add("-k", "--k", type=int, default=1, help="the null's number of modes (default: 1)")
        if name in ("count", "plot", "screen"):
            add("--placement", choices=_PLACEMENTS, help="how modes are placed (default: auto)")
        if name != "screen":
            default = {"simulate": 500, "find": None}.get(name, 999)
            add(
                "--n-resamples",
                "--resamples",
                type=int,
                default=default,
                metavar="B",
                help=f"(default: {default or '50 / alpha'})",
            )
        if name in ("screen", "simulate"):
            add("-o", "--output", help="a .csv, .tsv or .json file, or - for stdout (the default)")
        if name == "plot":
            add(
                "-o",
                "--output",
                required=True,
                help="a .png, .pdf or .svg file, or - for a PNG on stdout",
            )
        if name == "screen":
            add("--fdr", type=float, default=0.05, help="the false discovery rate (default: 0.05)")
            add("--fdr-method", choices=("bh", "by"), default="bh")
            add("--max-resamples", type=int, metavar="B", help="a cap on each test's resamples")
            add("--locate", action="store_true", help="write a row for each mode of each hit")
            add("--size-factors", metavar="COLUMN", help="the depth of each row, for raw counts")
            labels = command.add_mutually_exclusive_group().add_argument
            labels("--labels", nargs="+", metavar="COLUMN", help="columns that are not data")
            labels(
                "--no-labels", dest="labels", action="store_const", const=[], help="all are data"
            )
            layout = command.add_mutually_exclusive_group()
            layout.add_argument("--rows", action="store_true", help="each row is a sample")
            layout.add_argument(
                "--groups", metavar="COLUMN", help="each label in COLUMN is a sample"
            )
        if name == "simulate":
            add("--models", "--model", nargs="+", required=True, metavar="MODEL", help=_MODELS)
            add("-n", "--n", type=int, nargs="+", default=[200], help="sample sizes (default: 200)")
            add("--alpha", type=float, nargs="+", default=[0.01, 0.05, 0.1], help="levels")
            add("--replications", type=int, default=500, help="(default: 500)")
            add("--checkpoint", metavar="DIR", help="for finished cells (default: OUTPUT.cells)")
    summary = "test whether the rows are one cluster, or which given clusters are distinct"
    _add_clusters(subparsers.add_parser("clusters", help=summary, description=f"T{summary[1:]}."))
    summary = "check a GPU's results against the CPU's, and time both"
    command = subparsers.add_parser("check-gpu", help=summary, description=f"C{summary[1:]}.")
    command.add_argument("--scale", type=float, default=1, help="of the work (default: 1)")
    command.add_argument("--json", action="store_true", help="print JSON")
    return parser


def _serial(parser: argparse.ArgumentParser, args: argparse.Namespace) -> bool | int:
    if getattr(args, "serial", None) is None:
        return False
    if args.serial.isdecimal():
        return int(args.serial)
    if args.serial != "auto":
        if args.file is not None or args.dataset is not None:
            parser.error(f"--serial takes a block length or nothing, not {args.serial!r}")
        args.file = args.serial  # The bare flag has swallowed it.
    return True


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.command in ("simulate", "check-gpu"):
        return args
    args.serial = _serial(parser, args)
    lists = [*(args.column or []), getattr(args, "labels", None) or []]
    if args.file is None and args.dataset is None:  # A list of names may have swallowed the file.
        longer = [names for names in lists if len(names) > 1]
        files = [names for names in longer if os.path.exists(names[-1]) or names[-1] == "-"]
        args.file = (files or longer)[-1].pop() if longer else None
    if (args.file is None) == (args.dataset is None):
        parser.error("pass either a file or --dataset")
    args.column = args.column and [name for names in args.column for name in names]
    return args


def _say(kind: str, message: object) -> None:
    print(f"modetest-jax: {kind}: {' '.join(str(message).split())}", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parse(argv)
    if argv is None:
        # The process is ours. Scanning JAX's and Numba's objects is a quarter of a short run.
        gc.set_threshold(50_000, 50, 50)
        atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with keeping_interrupts():
            from modetest_jax._cli import commands

        with keeping_interrupts(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            getattr(commands, args.command.replace("-", "_"))(args)
        sys.stdout.flush()
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            _say("warning", commands.with_flags(message))
    except KeyboardInterrupt:
        _say("error", "interrupted")
        if argv is None:
            os._exit(130)  # A normal exit would wait for kernels that are still compiling.
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (ValueError, TypeError) as error:
        _say("error", commands.with_flags(str(error)))
        return 1
    except (ImportError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
        return 1
    return 0
