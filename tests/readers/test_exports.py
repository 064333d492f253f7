"""What instruments and tools write."""

import bz2
import datetime
import gzip
import io
import json
import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from test_layouts import FILES, A, B, check, read, table

from modetest_jax._readers import delimited, limits

pytestmark = pytest.mark.quick

PROBE = {"p1_at": [9.361, 8.168]}
STORED = [
    ("locust_stats.csv", "test --column 3", "--skip-footer 1"),
    ("gbench.csv", "test --column real_time", "--skip-footer 3"),
    ("amino_n.csv", "test", {"shift": [8.2, 8.4]}, "lines 2-21"),
    ("blq_first.csv", "test", "Line 2, column 'conc'"),
    ("qpcr.xlsx", "test --sheet Results --column CT --na Undetermined", {"CT": [22.064]}, "43-138"),
    ("plate.csv", "test", {"plate": [0.096, 1.047]}, "96 wells"),
    ("plate.csv", "screen --skip-rows 3 --header", {"1": [0.096, 0.215]}),
    ("times.xlsx", "test --column duration", {"duration": [1650, 1291]}, "'duration' in s"),
    ("times.xlsx", "test --column arrival", {"arrival": [7.716666666667]}, "sheet 'Sheet'"),
    ("geo_dataset.soft", "screen --rows", PROBE),
    ("geo_quoted.txt", "screen --rows", PROBE),
    ("geo_utf16.txt", "screen --rows", PROBE),
    ("geo_commas.csv", "screen --rows", PROBE),
    ("geo_family.soft", "screen", "SOFT format.*series_matrix"),
    ("null_group.parquet", "screen --column value --groups batch", "Row 61 has no label"),
    ("requests.jsonl", "test --column ms", {"ms": [20.88, 64.87]}),
    ("survey.sav", "test", {"score": [20.88, 64.87]}),
    ("survey.dta", "test", {"score": [20.88, 64.87]}),
    ("tenx", "screen", {"GeneA": [8, 4, 8]}),
    ("tenx/matrix.mtx", "screen --rows", {"GeneA": [8, 4, 8]}),
    ("tenx", "test --column ID00001", {"GeneA": [8, 4, 8]}),
]


@pytest.mark.parametrize("case", STORED, ids=lambda case: f"{case[0]} {case[1]}")
def test_a_stored_export(case):
    check(FILES / case[0], *case[1:])


def plate(rows, columns, numbered=True, mark=","):
    lines = [mark.join(["<>", *map(str, range(1, columns + 1))])] * numbered
    for row in range(rows):
        wells = (f"{row}.{column + 1:02}5" for column in range(columns))
        lines.append(mark.join([chr(65 + row), *wells]))
    return "\n".join(lines) + "\n"


SETTINGS = "".join(f"Dye {number} is expired,{number}\n" for number in range(30))
RUNS = [{"command": "a", "mean": 6.0, "times": A, "exit_codes": [0] * 8}]
MONTHS = plate(8, 12, numbered=False).splitlines(keepends=True)
WRITTEN = {
    "settings around": (
        table("{i},{a},{b}", SETTINGS + "well,u,v\n", "\nAnalysis,plain\nLevel,95\n"),
        "test --column u",
        {"u": A},
        "30 rows above the table",
    ),
    "settings with no delimiter": (
        table("{a};{b}", SETTINGS.replace(",", " = ") + "\nu;v\n"),
        "screen",
        {"u": A, "v": B},
    ),
    "a short column under a gap": (
        table("{a},{b}", "u,v\n", "\n1.5,\n"),
        "screen",
        {"u": [*A, 1.5]},
    ),
    "words first": (table("s{i},{a}", "k,x\nt,pending\n"), "test", "Line 2, column 'x'"),
    "two headings": (table("{a},{b}", "left,right\nu,v\n"), "screen", {"u": A, "v": B}),
    "unnamed figures": (
        table("{a},{b}", "u,v\n", "6.025,2.406\n1.19,0.886\n"),
        "screen",
        "footer 2",
    ),
    "a count first": (
        table("{a},{b}", "u,v\n", "8,8\n6.025,2.406\n1.19,0.886\n4.4,1.25\n"),
        "screen",
        "footer 4",
    ),
    "a firm named Total": (
        "firm,x\nAa,5.1\nBee,4.9\nCitric,6.3\nDo Ltd,7.2\nTotal,5.2\n",
        "test",
        {"x": [5.1, 4.9, 6.3, 7.2, 5.2]},
    ),
    "a subtotal": (
        table("a,{a}", "k,x\n", "a Total,48.2\n") + table("b,{b}") * 2,
        "test",
        {"x": [*A, 48.2, *B, *B]},
        "labelled as a total or a mean (line 10)",
    ),
    "lists of launches": (json.dumps([{"raw": [A[:4], A[4:]]}]), "test", {"raw": A}),
    "settings in the table's shape": (
        table("s{i},{a}", "k,x\n", "\nGain,25\nRuns,3\n"),
        "test",
        "a setting, not data; pass --skip-footer 2",
    ),
    "short settings": (table("s{i},{a},{b}", "k,x,y\n", "Gain,25\n"), "screen", "a setting"),
    "groups under gaps": (
        table("s{i},{a}", "k,x\n", "\n") + table("t{i},{b}"),
        "test",
        {"x": A + B},
    ),
    "a missing label": (table("g,{a}", "k,x\n", "NA,3.3\n"), "screen --groups k", "Line 10 has no"),
    "384 wells": ("Read 1\n" + plate(16, 24, mark="\t"), "test", {"plate": [0.015, 0.025]}, "384"),
    "no numbers across": (plate(8, 12, numbered=False), "test", {"plate": [0.015, 0.025]}, "96"),
    "decimal commas": (plate(8, 12, mark=";").replace(".", ","), "test", {"plate": [0.015]}),
    "two plates": (plate(8, 12) * 2, "screen", {"plate 1": [0.015], "plate 2": [0.015]}),
    "named columns": (
        "".join(["site," + ",".join("jfmaMJlAsond") + "\n", *MONTHS]),
        "screen",
        {"j": [0.015, 1.015]},
    ),
    "GEO with semicolons": (
        (FILES / "geo_commas.csv").read_text().replace(",", ";").replace(".", ","),
        "screen --rows",
        PROBE,
    ),
    "one command": (json.dumps({"results": RUNS}), "test", {"times": A}, "'exit_codes'"),
    "two commands": (
        json.dumps({"results": [*RUNS, {"command": "b", "times": [*B, 1.5]}]}, indent=1),
        "screen",
        {"a": A, "b": [*B, 1.5]},
    ),
    "a bare array": (json.dumps([None, *A]), "test", {"value": A}, "1 missing cell"),
    "nested records": (json.dumps([{"k": "a", "t": {"ms": a}} for a in A]), "test", {"t.ms": A}),
    "pandas' columns": (pd.DataFrame({"u": A, "v": B}).to_json(), "screen", {"u": A, "v": B}),
    "pandas' split": (pd.DataFrame({"u": A, "v": B}).to_json(orient="split"), "screen", {"u": A}),
    "aggregates": (
        json.dumps({"runs": [*({"name": "f", "t": a} for a in A), {"name": "f_mean", "t": 6.025}]}),
        "test",
        "--skip-footer 1",
    ),
    "broken JSON": ('{"a": 1}\n{"a": 2\n{"a": 3}\n', "test", "not valid JSON: line 3"),
    "a section in brackets": (table("{a},{b}", "[Data]\nu,v\n"), "screen", {"u": A}),
}


@pytest.mark.parametrize("name", WRITTEN)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_another_export_however_it_is_saved(name, encoding, end, tmp_path):
    content, *case = WRITTEN[name]
    (tmp_path / "data").write_bytes(content.replace("\n", end).encode(encoding))
    check(tmp_path / "data", *case)


def test_data_that_repeat_their_own_figures_are_not_summaries(tmp_path, rng):
    for _ in range(60):
        size = rng.integers(8, 80), rng.integers(1, 6)
        frame = pd.DataFrame(rng.poisson(rng.choice([0.3, 2, 30]), size)).add_prefix("c")
        frame.sort_values("c0").to_csv(tmp_path / "data", index=False)
        assert len(read(tmp_path / "data", "screen")[0]["c0"]) == len(frame)


def workbook(rows, path):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_a_workbook_may_hold_a_geo_table_and_its_times_need_one_unit(tmp_path):
    lines = (FILES / "geo_commas.csv").read_text().splitlines()
    check(workbook([line.split(",") for line in lines], tmp_path / "a"), "screen --rows", PROBE)
    times = [["t"], *([datetime.time(hour, 30)] for hour in range(6)), [datetime.timedelta(2)]]
    check(workbook(times, tmp_path / "a"), "test", {"t": [0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 48]})
    check(workbook([*times, [0.25]], tmp_path / "a"), "test", "not a number in 'h'")


def test_a_gzipped_10x_folder_tells_apart_genes_with_one_symbol(tmp_path):
    folder = shutil.copytree(FILES / "tenx", tmp_path / "hg19")
    for path in list(folder.iterdir()):
        content = path.read_bytes().replace(b"GeneB", b"GeneA")
        path.with_name(path.name + ".gz").write_bytes(gzip.compress(content))
        path.unlink()
    check(tmp_path, "screen", {"GeneA (ID00001)": [8, 4], "GeneA (ID00002)": [], "GeneC": []})
    check(FILES.parent / "pickles", "screen", "has no 10x matrix")


def zipped(member):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(member, "1")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7\n1 0 obj\n", "PDF"),
        (bz2.compress(b"1\n2\n"), "bzip2"),
        (b"SQLite format 3\0" + bytes(400), "SQLite"),
        (gzip.compress(b"X\n\0\0\0\3" + bytes(99)), "R data"),
        (zipped("content.xml"), "OpenDocument"),
        (zipped("a.csv"), "zip archive"),
        (np.arange(200.0).tobytes(), "binary"),
        (np.arange(200, dtype="<i2").tobytes(), "binary"),
    ],
    ids=range(8),
)
def test_another_binary_file_is_named_with_no_advice_on_encodings(content, kind, cli):
    message = cli(content)
    assert kind in message and "encoding" not in message


def test_a_table_past_the_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 15)
    monkeypatch.setattr(delimited.Delimited, "_piece", lambda *_: pytest.fail("It was parsed."))
    (tmp_path / "data").write_text(table("{a},{b}", "u,v\n"))
    check(tmp_path / "data", "screen", "limit of 15 cells")
