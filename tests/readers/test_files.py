"""Untidy files, read through the command."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest

import modetest_jax as mt

pytestmark = pytest.mark.quick

X = np.round(np.random.default_rng(0).normal(size=40) * 9, 4)
DOTS = [str(value) for value in X]
COMMAS = [text.replace(".", ",") for text in DOTS]


def lines(template, cells=DOTS, top="", end="\n"):
    return top + "".join(template.format(cell, row=row) + end for row, cell in enumerate(cells))


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


TABLE = lines("s{row},{}", top="name,épaisseur\n")
FRAME = pd.DataFrame({"name": "a", "value": X})
FILES = {
    "plain": lines("{}"),
    "header": lines("{}", top="thickness in mm\n"),
    "csv": TABLE,
    "bom": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.encode("utf-16"),
    "utf-16 unmarked": TABLE.encode("utf-16-be"),
    "cp1252": TABLE.encode("cp1252"),
    "gzip": gzip.compress(TABLE.encode()),
    "tabs": lines("s{row}\t{}", top="a\tb\r\n", end="\r\n"),
    "old mac": lines("{}", end="\r"),
    "spaces": lines("  s{row}    {} ", top="a b\n"),
    "semicolons": lines("s{row};{}", COMMAS, "a;b\n"),
    "excel hint": lines("s{row};{}", COMMAS, "sep=;\na;b\n"),
    "lone decimal commas": lines("{}", COMMAS, "value\n"),
    "quoted decimal commas": lines('s{row},"{}"', COMMAS, "a,b\n"),
    "titles": "Survey, 2020\n\nExported today\n" + TABLE,
    "units row": lines("s{row},{}", top="a,b\n,mm\n"),
    "blank rows": lines("s{row},{}\n,\n", top="a,b\n"),
    "trailing commas": lines("{},,", top="b,,\n"),
    "no header": lines("s{row},{}"),
    "comments": lines("{}", top="# made by a script\n# value\n") + "# the end\n",
    "unicode minus": lines("{}").replace("-", "−"),
    "pandas index": FRAME.to_csv(),
    "r table": lines('"{row}" {}', top='"x"\n').replace('"0"', '"1"'),
    "npy": saved(lambda file: np.save(file, X)),
    "parquet": saved(FRAME.to_parquet),
    "xlsx": saved(lambda file: FRAME.to_excel(file, index=False, startrow=2)),
}


@pytest.mark.parametrize("kind", FILES)
def test_untidy_files_give_the_clean_result(kind, cli):
    result, expected = cli(FILES[kind]), mt.modetest(X, rng=0)
    assert (result["n"], result["statistic"], result["pvalue"]) == (
        40,
        expected.statistic,
        expected.pvalue,
    )


def test_missing_cells_are_counted(cli):
    holes = ["NA", "", "n/a", "NaN", "null", "#N/A", "-", ".", "-999"]
    result = cli(lines("s{row},{}", holes + DOTS, "a,b\n"), "--na=-999")
    assert (result["n"], result["skipped_cells"], result["spike_value"]) == (40, 9, None)


THOUSANDS = [f"{i % 9 + 1},{i * 37 % 900 + 100}" for i in range(40)]


@pytest.mark.parametrize(
    ("content", "message", "flags"),
    [
        (lines("{row},{}", top="a,b\n"), "numeric columns are 'a', 'b'", ["--column", "b"]),
        (lines("{}", COMMAS), "one number or two columns; pass --decimal", ["--decimal", ","]),
        (
            lines("s;{}", THOUSANDS, "a;b\n"),
            "thousands separator; pass --decimal",
            ["--decimal", "."],
        ),
        (TABLE + "s,oops\n", "Line 42, column 'épaisseur': 'oops'", ["--na", "oops"]),
        (lines("{}", ["1.2x", *DOTS], "b\n"), "Line 2", ["--na", "1.2x"]),
        (lines("s,{}", ["about 3", *DOTS], "a,b\n"), "Line 2", ["--na", "about 3"]),
        (TABLE + "Total,12\n", "--skip-footer 1", ["--skip-footer", "1"]),
        (lines("{}", top="0\n"), "--header or --no-header", ["--header"]),
        (TABLE + "s,1,2\n", "Line 42 has 3 fields", ["--skip-footer", "1"]),
    ],
    ids=range(9),
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(content, message, flags, cli):
    assert message in cli(content)
    assert cli(content, *flags)["n"] == 40


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("", [], "empty"),
        ("a\nb\nc\n", [], "no column of numbers"),
        (bytes(range(256)), [], "not text"),
        (b"PK\x03\x04junk", [], "not a readable xlsx"),
        (b"\x93NUMPYjunk", [], "Cannot read"),
        ("1\n1\n1\n1\n1\n", [], "constant"),
        (lines("{}") + "inf\n", [], "inf"),
        (TABLE, ["--column", "nope"], "the file has 'name'"),
        (TABLE, ["--method", "dip", "-k", "2"], "use --method 'acr'"),
        (TABLE, ["--support", "2", "1"], "low < high"),
    ],
    ids=range(10),
)
def test_errors_are_one_line(content, flags, message, cli):
    assert message in cli(content, *flags)
