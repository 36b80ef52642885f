"""`cdconf fit`, `predict` and `evaluate` give what the library gives."""

import numpy as np
import pandas as pd
import pytest

import cdconf

pytestmark = pytest.mark.usefixtures("tables")
PREDICT = "predict new.csv --train train.csv --target mass"


def read(name, *targets):
    table = pd.read_csv(name).dropna(subset=list(targets))
    return table.drop(columns=list(targets)), table[list(targets)].squeeze(axis=1)


@pytest.mark.parametrize(
    ("flags", "settings", "options"),
    [
        ("", {}, {}),
        ("--seed 3 --jobs 2 --level 0.99", {"random_state": 3}, {"confidence_level": 0.99}),
        ("--side upper --assurance 0.9", {}, {"side": "upper", "assurance": 0.9}),
    ],
)
def test_the_intervals_are_pythons(run, flags, settings, options):
    found, new = run.table(f"{PREDICT} {flags}"), pd.read_csv("new.csv")
    model = cdconf.ConformalTabular(**settings).fit(*read("train.csv", "mass"))
    expected = np.c_[model.predict(new), model.predict_interval(new, **options)]
    assert list(found) == [*new, "prediction", "lower", "upper"]
    np.testing.assert_allclose(found.iloc[:, -3:], expected, rtol=1e-9)
    pd.testing.assert_frame_equal(found[list(new)], new)


def test_a_saved_model_matches_columns_by_name(run):
    assert (
        "3 of 120 rows have no value of 'mass'" in run("fit train.csv --target mass --output m")[1]
    )
    new = pd.read_csv("new.csv").iloc[:, ::-1].rename(columns={"sex": " SEX"}).assign(note="007")
    new.to_csv("other.csv", index=False)
    text = run("predict other.csv --model m")[0]
    assert ",007," in text
    found = run.table("predict other.csv --model m")
    np.testing.assert_allclose(found.iloc[:, -3:], run.table(PREDICT).iloc[:, -3:], rtol=1e-9)


def test_several_targets_with_groups_give_a_box(run):
    targets = "--target mass --target flipper_length_mm"
    run(f"fit train.csv {targets} --groups seen --drop year --output m")
    X, Y = read("train.csv", "mass", "flipper_length_mm")
    model = cdconf.ConformalMultiOutput().fit(X.drop(columns=["seen", "year"]), Y, groups=X["seen"])
    expected = model.predict_interval(pd.read_csv("new.csv")[model.feature_names_in_])
    found = run.table("predict new.csv --model m")
    np.testing.assert_allclose(found[["mass_lower", "flipper_length_mm_lower"]], expected[..., 0])
    assert "'mass' alone is covered" in " ".join(run("evaluate later.csv --model m")[0].split())


def test_a_time_gives_a_stream(run):
    months = pd.date_range("2015-01", periods=43, freq="MS").strftime("%Y-%m-%d")
    table = pd.DataFrame({"month": months.repeat(2), "shop": ["a", "b"] * 43})
    table["sales"] = 100 + np.random.default_rng(0).normal(size=(43, 2)).cumsum(0).ravel().round(2)
    table[:80].to_csv("past.csv", index=False)
    table[80:].drop(columns="sales").to_csv("ahead.csv", index=False)
    flags = "--target sales --time month --series shop --horizon 3 --level 0.8"
    found = run.table(f"predict ahead.csv --train past.csv {flags}")
    stream = cdconf.ConformalStream(time="month", series="shop", horizon=3, confidence_level=0.8)
    expected = stream.fit(*read("past.csv", "sales")).predict_interval(pd.read_csv("ahead.csv"))
    np.testing.assert_allclose(found[["lower", "upper"]], expected, rtol=1e-9)
    table[78:82].assign(shop=["a", "b", "a", "c"]).to_csv("odd.csv", index=False)
    said = run(f"predict odd.csv --train past.csv {flags}")[1]
    assert "Line 5 is of a series" in said
    assert "Line 2 is no later" in said


def test_a_report_on_a_model_is_pythons(run):
    run("fit train.csv --target mass --output m")
    model = cdconf.ConformalTabular().fit(*read("train.csv", "mass"))
    expected = str(cdconf.evaluate(model, *read("later.csv", "mass"), by="species"))
    text = run("evaluate later.csv --model m --by species")[0]
    assert text.split()[:90] == expected.split()[:90]
    assert "are training rows" in run("evaluate train.csv --model m")[1]


def test_cross_validation_predicts_no_row_from_itself_or_its_group(run):
    pytest.importorskip("matplotlib")
    rng = np.random.default_rng(0)
    subjects = np.arange(400) // 2
    noise = pd.DataFrame({"x": rng.normal(size=200), "y": rng.normal(size=200)}).iloc[subjects]
    noise.assign(id=subjects).to_csv("noise.csv", index=False)
    text = run("evaluate noise.csv --target y --groups id --plot report.png")[0]
    own, blind = (line.split() for line in text.splitlines() if line[2:5] in ("all", "ign"))
    assert own[2] == "400"
    assert float(own[-1]) > 0.95 * float(blind[-1])
    with open("report.png", "rb") as file:
        assert file.read(4) == b"\x89PNG"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict new.csv --train train.csv --target weight", "train.csv has no column 'weight'"),
        ("fit train.csv --output m --target sex", "train.csv: .* line 2 has"),
        ("predict new.csv --train train.csv", "as in --target price"),
        ("predict nothing.csv --train train.csv --target mass", "Cannot read nothing.csv"),
        ("predict new.csv --train train.csv --target year", "new.csv has no column 'mass'.*--drop"),
        ("predict new.csv --model train.csv", "train.csv is not a model"),
        ("fit train.csv --target mass --output later.csv", "A model is no table"),
        ("predict new.csv --model m --seed 1", "--seed is for fitting"),
        (f"{PREDICT} --level 90", "between 0 and 1"),
        (f"{PREDICT} --horizon 3", "--horizon needs --time"),
        (f"{PREDICT} --output out.xls", "End its name with"),
        (f"{PREDICT} --output none/out.csv", "Cannot write none/out.csv"),
        (f"{PREDICT} --output ./new.csv", "is an input"),
        (f"{PREDICT} --groups sex", "Line \\d+ has no 'sex'"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(run, line, message):
    out, said = run(line, status=2)
    assert out == ""
    assert pd.Series([said]).str.contains(message).all(), said


def test_the_librarys_messages_name_the_files_line(run, tables):
    new = tables[1].astype({"year": object})
    new.iloc[7, new.columns.get_loc("year")] = "20O8"
    with open("odd.csv", "w", encoding="utf-8") as file:
        file.write("A title\n\n" + new.to_csv(index=False, lineterminator="\n"))
    assert "gap, as in line 11: '20O8'" in run("predict odd.csv --train train.csv --target mass")[1]


@pytest.mark.parametrize("command", ["fit", "predict", "evaluate"])
def test_help_has_an_example(run, command):
    assert f"  cdconf {command} " in run(f"{command} --help")[0].split("examples:")[1]
