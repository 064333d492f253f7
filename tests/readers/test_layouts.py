"""Layouts that invite a wrong guess: each is read rightly, or stops at the flag that decides."""

import gzip
import io

import numpy as np
import openpyxl
import oracles
import pandas as pd
import pytest

from modetest_jax._cli import inputs
from modetest_jax._cli.main import _parse, main
from modetest_jax._readers import delimited, limits

pytestmark = pytest.mark.quick

FILES = oracles.REFERENCE / "files"
A = [5.1, 4.9, 6.3, 7.2, 5.8, 6.6, 4.4, 7.9]
B = [1.25, 2.5, 3.75, 1.5, 2.25, 3.5, 1.75, 2.75]
MASSES = [1052, 1123, 1050, 805]


def read(path, line):
    """The samples that a command would test, by name, and its notes."""
    command, *flags = line.split()
    args = _parse([command, str(path), *flags])
    if command != "screen":
        column, account = inputs.read_one(args)
        names, rows, notes = [column.name], [column.values], account.notes
    else:
        source, notes = inputs.read_many(args, 0)
        names, rows = list(source.labels), source.block(np.arange(source.size)).values
    found = {name: row[~np.isnan(row)].tolist() for name, row in zip(names, rows, strict=True)}
    return found, " ".join(notes)


def check(path, line, expected, note=""):
    """`expected` is an error's text, or the first samples' names and first values."""
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            read(path, line)
        return
    found, notes = read(path, line)
    assert list(found)[: len(expected)] == list(expected)
    for name, values in expected.items():
        is_whole = len(values) >= len(A)
        assert found[name][: None if is_whole else len(values)] == values
    assert note in notes


STORED = [
    ("id_and_percent.csv", "count", {"share": [31.5, 27.6]}, "Left out the column 'id'"),
    ("short_column.csv", "screen", {"control": [-2.138], "treated": [315, 276]}, "80 missing"),
    ("short_column.csv", "test", "Pass one --column"),
    ("german_thousands.csv", "count", "pass --decimal"),
    ("german_thousands.csv", "count --decimal ,", {"mass": MASSES}),
    ("space_two_ints.txt", "count --decimal .", {"2": [315, 276]}),
    ("entrez.tsv", "screen --rows", {"7157": [5.1, 1.25, 6.1, 2.25]}, "named by the column"),
    ("years.csv", "screen", "--header or --no-header"),
    ("years.csv", "screen --header", {"1990": A, "2000": B}),
    ("wavelengths.csv", "screen", "--header or --no-header"),
    ("pandas_int_header.csv", "screen", "--header or --no-header"),
    ("mean_sd.csv", "test", "--skip-footer 2"),
    ("mean_sd.csv", "test --skip-footer 2", {"length": A}, "lines 11-12"),
    ("imagej_sum.csv", "test", "--skip-footer 4"),
    ("imagej_sum.csv", "test --skip-footer 4", {"Area": A}),
    ("lod_first_row.csv", "screen", {"Pb": [], "Cd": []}, "'<LOD' is not a number"),
    ("lod_first_row.csv", "screen --na <LOD", {"Pb": A[1:], "Cd": B[1:]}),
    ("undetermined.csv", "test --column Ct", "Line 2, column 'Ct': 'Undetermined'"),
    ("commented_out.csv", "test --column b", {"b": B + B}, "1 comment line (line 10)"),
    ("comment_mid.txt", "test --column v", {"v": B + B}),
    ("na999.csv", "test --na=-999", {"x": [*A[:4], *A[5:]]}, "1 missing cell (line 6)"),
    ("na.npy", "test --na=-999", {"1": A}),
    ("na.npy", "test --skip-footer 1", "--skip-footer does not apply"),
    ("fixed_gap.txt", "test --column a", "Line 5 has 2 fields"),
    ("hdr_space2.txt", "test --column mass", "4 names but the rows have 2 fields"),
    ("hdr_space2.txt", "test --column 1", {"1": A}),
    ("hdr_comma.csv", "test --column Länge", "pass --decimal"),
    ("hdr_comma.csv", "test --decimal ,", {"Länge, mm": [3.15, 2.76]}),
    ("matrix.mtx", "screen", {"1": [0, 0, 1, 0]}),
    ("unitsrow.csv", "screen", {"len": A, "mass": B}, "title row (line 2)"),
    ("offset.xlsx", "screen --rows", {"S0": [5.1, 1.25], "S1": [4.9, 2.5]}),
    ("elem_na.csv", "test --column Na", {"Na": A}),
    ("geo.txt", "screen --rows", {"1000_at": [5.1, 1.25, 6.1, 2.25]}),
    ("geo.txt", "screen --rows --skip-rows 10 --skip-footer 1", {"1000_at": [5.1, 1.25]}),
    ("v13.gct", "screen --rows", {"g0": [5.45, 4.77, 4.14, 5.62]}, "says 4 rows"),
    ("meta.csv", "test --column Size", {"Size": A * 4}, "lines 1-4"),
    ("r_table_subset.txt", "screen", {"a": A, "b": B}),
    ("line.csv", "test", {"1": A}),
    ("notes_multi.csv", "test", {"len": A}),
    ("total_genuine.csv", "screen --groups fraction", {"dissolved": A[::2], "total": A[1::2]}),
    ("list_column.parquet", "test --column a", {"a": A}),
    ("list_column.parquet", "test --column l", "values of type list"),
    ("units.csv", "test", {"length": A}, "'length' in mm"),
]


@pytest.mark.parametrize("case", STORED, ids=lambda case: f"{case[0]} {case[1]}")
def test_a_stored_file(case):
    check(FILES / case[0], *case[1:])


def test_a_far_formatted_cell_adds_no_rows():
    ((_, values),) = read(FILES / "far_format.xlsx", "test")[0].items()
    assert len(values) == 20


def table(template, top="", bottom=""):
    rows = [template.format(a=a, b=b, i=i, big=int(1000 * a)) for i, (a, b) in enumerate(zip(A, B))]  # noqa: B905
    return top + "\n".join(rows) + "\n" + bottom


NAMES = "Ann Bob Cy Di Ed Flo Gus Max".split()
PEOPLE = "name,x\n" + "".join(f"{name},{a}\n" for name, a in zip(NAMES, A, strict=True))
GCT = "#1.3\n8\t2\t1\t1\nid\tlength\ts1\ts2\nage\tna\t31\t45\n"
OTHERS = {
    "prices": (table("{i}x,${a}", "k,p\n"), "test", {"p": A}),
    "spaced percent": (table("s{i};{a} %", "k;p\n").replace(".", ","), "test", {"p": A}),
    "mixed units": (table("{a} mm", "p\n", "3.0 cm\n"), "test", "'3.0 cm' is not a number"),
    "a share among percentages": (table("{a}%", "p\n", "0.3\n"), "test", "not a number in '%'"),
    "wells": (table("{i}D,{a}", "w,p\n"), "test", {"p": A}),
    "three decimals": ("x\n1.052\n2.100\n3.000\n4.917\n", "test", {"x": [1.052, 2.1]}),
    "grouped by spaces": ("x\n1 052\n1 123\n1 050\n805\n", "test", {"x": MASSES}),
    "all grouped": ("1 052\n1 123\n1 050\n2 805\n", "test --decimal .", "--delimiter none"),
    "pairs of integers": ("a,b\n3,15\n2,7\n4,21\n5,9\n", "test --column b", {"b": [15, 7]}),
    "a unit as a name": ("Länge,mm\n3,15\n2,7\n4,21\n", "test", "pass --decimal"),
    "split decimals": (table("s{i},{a}", "k,x\n").replace(".", ","), "screen", "has 3 fields"),
    "positions": (table("{big},{a},{b}", "pos,u,v\n"), "screen --rows", "--labels pos"),
    "as labels": (table("{big},{a},{b}", "p,u,v\n"), "screen --rows --labels p", {"5100": [5.1]}),
    "as data": (table("{big},{a},{b}", "p,u,v\n"), "screen --rows --no-labels", {"1": [5100]}),
    "a second id": (table("g{i},{big},{a}", "g,EntrezID,u\n"), "screen --rows", {"g0": [5.1]}),
    "two years": (table("C{i},{a},{b}", "land,2019,2020\n"), "screen", "--header"),
    "one year": (table("{a}", "2020\n"), "test", "--header"),
    "spectra": (table("{a},{b}", "450.5,520.5\n"), "screen", "--header"),
    "a mixed header": (table("{a},{b}", "time,520\n"), "screen", {"time": A, "520": B}),
    "years under a title": (
        table("C{i},{a},{b}", "GDP,,\n\nland,1990,2000\n"),
        "screen",
        "--header",
    ),
    "times as names": (table("{a},{b}", "24 h,48 h\n"), "screen", {"24 h": A, "48 h": B}),
    "zeros first": (table("{a},{b}", "0,0\n"), "screen", {"1": [0, *A]}),
    "another language": (table("s{i},{a}", "k,x\n", "\nMittelwert,6.025\n"), "test", "footer 1"),
    "a bare sum": (table("{a}", "x\n", "48.2\n"), "test", "--skip-footer 1"),
    "a sum that is data": (
        table("{a}", "x\n", "48.2\n"),
        "test --skip-footer 0",
        {"x": [*A, 48.2]},
    ),
    "a person named Max": (PEOPLE.replace("Max,7.9", "Max,5.0"), "test", {"x": [*A[:7], 5]}),
    "a footnote": (table("{a},{b}", "a,b\n", "Source: a survey\n"), "screen", {"a": A}, "line 10"),
    "a remark": (table("{a} {b}", "a b\n", "\nmeasured by me twice\n"), "screen", {"a": A}),
    "censored first": (table("{a}", "x\n<0.5\n"), "test", "Line 2"),
    "censored, no header": (table("s{i},{a}", "s9,BDL\n"), "test", "Line 1"),
    "hash labels": (table("#{i},{a}", "k,x\n"), "test", {"x": A}),
    "a hashed header": (table("{a}\t{b}", "##v1\n#a\tb\n"), "screen", {"a": A, "b": B}),
    "bracketed units": (table("s{i},{a}", "k,x\n,[furlong]\n"), "test", {"x": A}),
    "settings": (table("{a},{b}", "Gain,25\nOperator,JS\nt,v\n"), "screen", {"t": A, "v": B}),
    "settings over words": ("Gain,25\nBy,JS\n\n" + PEOPLE, "test", {"x": A}),
    "two tables": (
        table("A{i},{a}", "k,x\n", "\n") + table("B{i},{b}", "k,y\n"),
        "test",
        "rows 10",
    ),
    "ragged tabs": ("a\tb\n1.5\t2.5\n" + table("{a}"), "screen", {"a": [1.5, *A], "b": [2.5]}),
    "a stray quote": ('x,n\n1.5,"5 inch\n2.5,a\n3.5,b"\n4.5,c\n', "test", "Line 2: a quotation"),
    "after a note": ('x,n\n1.5,"a\nb"\n2.5,c\n3.5,d\nz,e\n4.5,f\n', "test", "Line 6"),
    "a line of spaces": (" ".join(map(str, A)), "screen --rows", {"1": A}),
    "annotated GCT": (table("g{i}\t{big}\t{a}\t{b}", GCT), "screen", {"s1": A, "s2": B}),
    "a cut GEO file": ((FILES / "geo.txt").read_text()[:900], "screen", "cut short"),
    "a sheet of no workbook": (table("{a}"), "test --sheet 1", "--sheet does not apply"),
    "several names": (table("{a},{b},{i}", "a,b,c\n"), "screen --column b a", {"b": B, "a": A}),
    "a logarithm of zero": (table("{i}", "x\n"), "test --transform log", "has no log"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_another_file_of_those_kinds(name, tmp_path):
    content, *case = OTHERS[name]
    (tmp_path / "data").write_text(content, encoding="utf-8")
    check(tmp_path / "data", *case)


def test_pieces_of_a_long_file_join_up(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(delimited, "_PIECE", 1000)
    frame = pd.DataFrame({"x": rng.normal(size=20_000), "note": "a"})
    frame.loc[::997, "x"], frame.loc[::7, "note"] = np.nan, "two\nlines, too"
    text = frame.to_csv(index=False, na_rep="n.d.")
    (tmp_path / "data").write_text(text)
    assert read(tmp_path / "data", "test")[0] == {"x": frame.x.dropna().tolist()}
    (tmp_path / "data").write_text(text + "oops,a\n1.5,a\n")
    check(tmp_path / "data", "test", f"Line {text.count(chr(10)) + 1}, ")


def test_a_wide_file_is_read(tmp_path, rng):
    frame = pd.DataFrame(rng.normal(size=(9, 20_000))).add_prefix("gene")
    frame.to_csv(tmp_path / "data")
    assert read(tmp_path / "data", "screen")[0] == frame.to_dict("list")


def test_a_file_that_expands_too_far_is_refused(tmp_path, monkeypatch):
    (tmp_path / "data").write_bytes(gzip.compress(b"1\n" * 2**20) * 120)
    check(tmp_path / "data", "test", "limit of 33,555,456 rows")
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1000)
    check(tmp_path / "data", "test", "expands past the limit")
    check(FILES / "offset.xlsx", "test", "expands past the limit")


def test_workbook_numbers_raise_no_doubt_and_formulas_need_values(tmp_path):
    book = openpyxl.Workbook()
    for value in ("x", 1.052, 805, 1.123, "7.5"):
        book.active.append([value])
    book.save(tmp_path / "data")
    check(tmp_path / "data", "test", {"x": [1.052, 805, 1.123, 7.5]})
    check(tmp_path / "data", "test --delimiter ,", "--delimiter does not apply")
    book.active.append(["=A2*2"])
    book.save(tmp_path / "data")
    check(tmp_path / "data", "test", "Cell A6 holds a formula")


def test_a_code_for_missing_applies_to_parquet(tmp_path):
    pd.DataFrame({"x": np.float32([1, -99.9, 2])}, index=[7, 3, 9]).to_parquet(tmp_path / "data")
    check(tmp_path / "data", "test --na=-99.9", {"x": [1, 2]})


def test_the_output_says_what_was_read(capsys):
    assert main(["count", "--column", "share", str(FILES / "id_and_percent.csv")]) == 0
    out = capsys.readouterr().out
    assert "2 modes at" in out and "Read 60 values from the column 'share'" in out
    flags = ["--resolution", "auto", "--n-resamples", "9"]
    assert main(["test", str(FILES / "line.csv"), *flags]) == 0
    assert "no p-value can reach 0.05" in capsys.readouterr().out


def test_outputs(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    screen = ["screen", str(FILES / "short_column.csv"), "--seed", "0", "-o"]
    assert main([*screen, "-"]) == 0
    out, err = capsys.readouterr()
    assert pd.read_csv(io.StringIO(out)).rejected.tolist() == [False, True]
    assert "2 samples of 20 to 100 values" in err and not list(tmp_path.iterdir())
    (tmp_path / "link.csv").symlink_to(tmp_path / "gone" / "out.csv")
    monkeypatch.setattr(inputs, "_sheet", pytest.fail)
    assert main([*screen, "link.csv"]) == 1
    assert "Cannot write link.csv" in capsys.readouterr().err
