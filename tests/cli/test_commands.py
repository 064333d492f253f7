import csv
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


def lines(template, cells=DOTS, top="", end="\n"):
    return top + "".join(template.format(cell, row=row) + end for row, cell in enumerate(cells))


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
