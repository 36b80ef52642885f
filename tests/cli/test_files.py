"""The forms that a table is saved in change nothing, and no run harms a file."""

import errno
import gzip
import json
import os
import pickle
import signal
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cdconf
from cdconf._cli.files import model_file, reading, source

openpyxl = pytest.importorskip("openpyxl")
pytestmark = pytest.mark.usefixtures("tables")
PREDICT = "predict new.csv --train train.csv --target mass"


def as_csv(before="", after="", encoding="utf-8", **options):
    def write(table, name):
        text = table.to_csv(**{"index": False, "lineterminator": "\n"} | options)
        Path(name).write_bytes((before + text + after).encode(encoding))

    return write


def as_workbook(table, name):
    with open(name, "wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        pd.DataFrame({"About": ["Penguins"]}).to_excel(book, sheet_name="notes", index=False)
        table.to_excel(book, index=False, startrow=2, startcol=1)


FORMS = {
    "German": as_csv(sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n"),
    "quoted commas": as_csv(decimal=",", quoting=1, encoding="utf-8-sig"),
    "Unicode text": as_csv(sep="\t", encoding="utf-16"),
    "without its mark": as_csv(sep="|", encoding="utf-16-le", lineterminator="\r"),
    "title": as_csv("Penguins, by island\n,,,\n\n", ",,,,,,,,\nSource: Palmer Station\n"),
    "separator line": as_csv("sep=;\n", sep=";"),
    "write.table": as_csv(sep=" ", index=True, index_label=False, na_rep="NA", quoting=2),
    "row numbers": as_csv(index=True, na_rep="N/A"),
    "gzip": lambda table, name: Path(name).write_bytes(gzip.compress(table.to_csv().encode())),
    "Parquet": lambda table, name: table.to_parquet(name),
    "xlsx": as_workbook,
    "xlsx with commas": lambda table, name: as_workbook(
        table.map(lambda cell: str(cell).replace(".", ",") if isinstance(cell, float) else cell),
        name,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_clean_result(run, tables, form):
    expected = run.table(PREDICT).iloc[:, -3:]
    for table, name in zip(tables, "ab", strict=True):
        FORMS[form](table, name)
    for new, train in ("b", "a"), ("b", "train.csv"), ("new.csv", "a"):
        found = run.table(f"predict {new} --train {train} --target mass")
        np.testing.assert_allclose(found.iloc[:, -3:], expected, rtol=1e-9)


def test_marks_of_thousands_are_never_taken_for_decimals(run):
    areas = np.arange(600, 2600, 50)
    prices = 100 * areas + areas % 7 * 1000
    clean = pd.DataFrame({"area": areas, "price": prices})
    clean.to_csv("clean", index=False)
    clean.map(lambda cell: f"{cell:,}".replace(",", ".")).to_csv("German", sep=";", index=False)
    clean.map(lambda cell: f"${cell:,}").to_csv("dollars", index=False)
    expected = run.table("predict clean --train clean --target price")["upper"]
    assert "--decimal comma" in run("fit German --target price --output m", status=2)[1]
    for line in "German --train German --decimal comma", "dollars --train dollars":
        np.testing.assert_allclose(run.table(f"predict {line} --target price")["upper"], expected)
    run("predict German --train clean --target price --decimal comma --output out.xlsx")
    np.testing.assert_array_equal(pd.read_excel("out.xlsx")["area"], areas)


def test_merged_cells_hold_for_all_their_rows(run, tables):
    table = tables[0].sort_values(["species", "island"])
    table.to_csv("a", index=False)
    table.set_index(["species", "island", "bill_length_mm"]).to_excel("a.xlsx")
    assert openpyxl.load_workbook("a.xlsx").active.merged_cells.ranges
    found, expected = (
        run(f"predict new.csv --train {a} --target mass")[0] for a in ("a.xlsx", "a")
    )
    assert found == expected


def test_subtotals_and_new_gaps_are_named(run, tables):
    tables[0].replace({"species": {"Chinstrap": "Adelie Total"}}).to_csv("a", index=False)
    tables[1].assign(year=[2008] * 11 + [None]).to_csv("b", index=False)
    said = run("predict b --train a --target mass")[1]
    assert "'Adelie Total' in line" in said
    assert "'year' is empty in line 13" in said


def test_a_line_of_totals_is_left_out(run, tables):
    as_csv(after=f"Total,,,,,{tables[0]['mass'].sum()},,,\n")(tables[0], "a")
    out, said = run("predict new.csv --train a --target mass")
    assert out == run(PREDICT)[0]
    assert "a total: line 122" in said


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda text: text + "Adelie,Dream,1,2,3,4,male,2008,2008-01-01,5\n",
            "Line 122 has 10 cells",
        ),
        (lambda text: text[:-25], "Line 121 has"),
        (lambda text: text + '"Adelie,Dream\n', "Line 122 cannot be read"),
        (lambda text: text.replace("sex", "year", 1), "2 columns 'year'"),
        (lambda text: "", "is empty"),
        (lambda text: "\x89PNG\0\0\1" + text, "no table"),
        (lambda text: "PAR1" + text, "damaged"),
        (lambda text: "PK\3\4" + text, "damaged"),
    ],
)
def test_a_broken_file_is_named(run, change, message):
    Path("a").write_bytes(change(Path("train.csv").read_text("utf-8")).encode())
    assert message in run("fit a --target mass --output m", status=2)[1]
    assert not Path("m").exists()


@pytest.mark.parametrize("output", ["out.csv", "out.tsv", "out.parquet", "out.xlsx"])
def test_blocks_of_rows_add_up_to_the_whole(run, monkeypatch, output):
    expected = run.table(PREDICT)
    monkeypatch.setattr(source, "MOST_ROWS_A_BLOCK", 5)
    run(f"{PREDICT} --output {output}")
    read = {
        "csv": pd.read_csv,
        "tsv": pd.read_table,
        "parquet": pd.read_parquet,
        "xlsx": pd.read_excel,
    }
    found = read[output.partition(".")[2]](output)
    assert found["island"].tolist() == expected["island"].tolist()
    np.testing.assert_allclose(found.iloc[:, -3:], expected.iloc[:, -3:], rtol=1e-9)


def test_no_cell_becomes_a_formula(run, tables):
    cells = [
        "=1+1",
        "+A1",
        "-2+3",
        "@SUM(A1)",
        "\t=1",
        " =1",
        "-1.5",
        "+3",
        "007",
        "-",
        "1e5",
        "2.5",
    ]
    tables[1].assign(**{"=note": cells}).to_csv("new.csv", index=False)
    run(f"{PREDICT} --output out.csv")
    escaped = pd.read_csv("out.csv", dtype=str)["'=note"].tolist()
    assert escaped == [f"'{cell}" for cell in cells[:6]] + cells[6:]
    assert run.table(f"{PREDICT} --raw")["=note"].tolist() == cells
    run(f"{PREDICT} --output out.xlsx")
    column = openpyxl.load_workbook("out.xlsx").active["I"]
    assert [cell.value for cell in column[1:]] == cells
    assert "f" not in {cell.data_type for cell in column}


@pytest.mark.parametrize("accident", ["interrupt", "termination", "full disk"])
@pytest.mark.parametrize("output", ["out.csv", "out.parquet", "out.xlsx"])
def test_a_run_that_stops_leaves_the_earlier_output(run, monkeypatch, accident, output):
    Path(output).write_text("earlier")
    files, predict, calls = sorted(os.listdir()), cdconf.ConformalTabular.predict, []

    def failing(model, X):
        calls.append(X)
        if len(calls) == 2 and accident == "termination":
            signal.raise_signal(signal.SIGTERM)
        elif len(calls) == 2:
            raise KeyboardInterrupt if accident == "interrupt" else OSError(errno.ENOSPC, "Full")
        return predict(model, X)

    monkeypatch.setattr(source, "MOST_ROWS_A_BLOCK", 5)
    monkeypatch.setattr(cdconf.ConformalTabular, "predict", failing)
    run(f"{PREDICT} --output {output}", status=2 if accident == "full disk" else 130)
    assert (Path(output).read_text(), sorted(os.listdir())) == ("earlier", files)


@pytest.mark.parametrize("form", ["gzip", "Parquet", "xlsx"])
def test_too_long_a_table_is_refused_before_it_is_loaded(run, tables, monkeypatch, form):
    FORMS[form](tables[0], "a")
    monkeypatch.setattr(reading, "MOST_ROWS", 119)
    monkeypatch.setattr("cdconf._cli.tables.load", None)
    assert "more than 119 rows" in run("fit a --target mass --output m", status=2)[1]


class Touch:
    def __reduce__(self):
        return Path.touch, (Path("touched"),)


def test_a_file_that_is_no_model_runs_no_code(run):
    run("fit train.csv --target mass --output m")
    with zipfile.ZipFile("m") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    np.save("objects.npy", np.array([Touch()], object))
    text = parts["model.json"].decode()
    changes = [
        {"0.npy": Path("objects.npy").read_bytes()},
        {"model.json": text.replace('"ConformalTabular"', '"os.system"')},
        {"model.json": text.replace('"kind", "pilot"', '"kind", "own_estimator"')},
        {"model.json": text.replace('"verbose"', '"predict"')},
        {"model.json": json.dumps([1])},
        {"3.npy": parts["4.npy"][:-1]},
    ]
    Path("pickle").write_bytes(pickle.dumps(Touch()))
    Path("cut").write_bytes(Path("m").read_bytes()[:-100])
    for number, change in enumerate(changes):
        with zipfile.ZipFile(str(number), "w") as archive:
            for name, data in (parts | change).items():
                archive.writestr(name, data)
    for name in ["pickle", "cut", *range(len(changes))]:
        assert "is not a model" in run(f"predict new.csv --model {name}", status=2)[1]
    assert not Path("touched").exists()


def test_a_model_from_a_later_release_says_so(run, monkeypatch):
    run("fit train.csv --target mass --output m")
    monkeypatch.setattr(model_file, "FORMAT", 4)
    assert "Upgrade cdconf" in run("predict new.csv --model m", status=2)[1]
