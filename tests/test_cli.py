import csv
import gzip
import io
import json
import signal
import subprocess
import sys
import time

import numpy as np
import oracles
import pandas as pd
import pytest

import modetest_jax as mt
from modetest_jax._cli.main import main

X = np.round(np.random.default_rng(0).normal(size=40) * 9, 4)
DOTS = [str(value) for value in X]
COMMAS = [text.replace(".", ",") for text in DOTS]


def lines(template, cells=DOTS, top="", end="\n"):
    return top + "".join(template.format(cell, row=row) + end for row, cell in enumerate(cells))


@pytest.fixture
def cli(tmp_path, capsys):
    def run(content, *flags, command="test"):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        code = main([command, str(path), "--seed", "0", "--json", *flags])
        out, err = capsys.readouterr()
        if code:
            assert err.count("\n") == 1 and not out
            return err
        return json.loads(out, parse_constant=pytest.fail)

    return run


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


def test_a_missing_file_and_a_bad_flag(capsys, tmp_path):
    assert main(["count", str(tmp_path / "none.csv")]) == 1
    with pytest.raises(SystemExit, match="2"):
        main(["count"])
    assert capsys.readouterr().err.count("\n") == 2


def test_counts_groups_and_rows(cli):
    assert cli("x,c\n1,5\n2,20\n3,50\n4,20\n5,5\n", "--counts", "c")["n"] == 100
    long = "g,x\n" + "".join(f"{'ab'[i % 2]},{value}\n" for i, value in enumerate(DOTS))
    assert [(r["name"], r["n"]) for r in cli(long, "--groups", "g", command="screen")] == [
        ("a", 20),
        ("b", 20),
    ]
    wide = pd.DataFrame([X, X**3], index=["p", "q"]).add_prefix("s").to_csv()
    assert [(r["name"], r["n"]) for r in cli(wide, "--rows", command="screen")] == [
        ("p", 40),
        ("q", 40),
    ]


def test_count_reads_standard_input():
    text = "\n".join(map(str, mt.datasets.load("stamps")))
    out = oracles.run_python("-m", "modetest_jax", "count", "-", "--seed", "0", input=text)
    assert "4 modes at 0.0786, 0.0906, 0.101, 0.108" in out
    assert "rounded to 0.001" in out


def test_screen_writes_a_tidy_inert_table(tmp_path, capsys, rng):
    frame = pd.DataFrame(
        {
            "=1+1": oracles.two_clusters(rng, 60, 9),
            "flat": 1.0,
            "id": "s",
            "slip": [*rng.normal(size=59), "x"],
        }
    )
    frame.to_csv(tmp_path / "in.csv", index=False)
    assert main(["screen", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv")]) == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert list(rows[0]) == "name n statistic pvalue qvalue rejected n_resamples status".split()
    assert [(r["name"], r["rejected"]) for r in rows] == [
        ("'=1+1", "True"),
        ("flat", "False"),
        ("slip", "False"),
    ]
    assert "Line 61, column 'slip'" in capsys.readouterr().err
    assert main(["screen", str(tmp_path / "in.csv"), "-o", str(tmp_path / "in.csv")]) == 1


def test_ctrl_c_leaves_the_old_output(tmp_path, rng):
    np.save(tmp_path / "x.npy", rng.normal(size=(50, 3000)) + 9 * (np.arange(50)[:, None] % 2))
    (tmp_path / "out.csv").write_text("old")
    flags = [
        "screen",
        tmp_path / "x.npy",
        "--method",
        "FM",
        "--fdr",
        "1e-4",
        "-o",
        tmp_path / "out.csv",
    ]
    # A test runner started in the background hands its children an ignored SIGINT.
    code = (
        "import signal, modetest_jax._cli.commands, modetest_jax._cli.main as cli;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); print(flush=True); cli.main()"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, *flags], **pipes) as process:
        process.stdout.readline()
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        try:
            assert process.communicate(timeout=60)[1] == b"modetest-jax: error: interrupted\n"
        finally:
            process.kill()
    assert process.returncode == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "x.npy"]
    assert (tmp_path / "out.csv").read_text() == "old"


def test_plot_keeps_a_name_as_text(cli, tmp_path):
    cli(lines("{}", top="=1+1 $\\x$\n"), "-o", str(tmp_path / "out.svg"), command="plot")
    assert "=1+1 $\\x$" in (tmp_path / "out.svg").read_text()
