"""`evaluate` and `interval_scorer`, against the definitions and on data of known coverage."""

import warnings
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cdconf
from cdconf import evaluate, interval_scorer
from cdconf._report.grading import Grades
from cdconf._report.slices import find_slices

pytestmark = pytest.mark.usefixtures("hasty")


def linear(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3))
    return X, X[:, 0] + rng.normal(size=n)


X, y = linear(500)
LASSO = cdconf.ConformalLasso().fit(X[:200], y[:200])


@pytest.mark.parametrize("side", ["both", "equal_tails", "upper", "lower"])
def test_the_figures_are_those_of_the_definitions(side):
    report = evaluate(LASSO, X[200:], y[200:], 0.8, side=side, by=X[200:, 1] > 0)
    low, high = LASSO.predict_interval(X[200:], 0.8, side=side).T
    covered, tail = (low <= y[200:]) & (y[200:] <= high), 0.2 if side in ("upper", "lower") else 0.1
    ends = [(low, tail)] * (side != "upper") + [(high, 1 - tail)] * (side != "lower")
    score = sum(mean_pinball_loss(y[200:], end, alpha=q) / tail for end, q in ends)
    expected = covered.mean(), np.mean(high - low), score
    assert (report.coverage, report.width, report.score) == pytest.approx(expected)
    table = pd.DataFrame(report.table).set_index("slice")
    assert table.loc["True", "coverage"] == pytest.approx(covered[X[200:, 1] > 0].mean())
    assert table["rows"][1:6].tolist() == [60] * 5
    assert "as promised" in str(report)


def test_the_verdict_allows_for_the_peers_and_for_the_test_rows():
    verdicts = []
    for seed in range(300):
        rows, responses = linear(439, seed)
        model = cdconf.ConformalLasso(method="exact", l1_ratio=0, alpha=0.1)
        report = evaluate(model.fit(rows[:39], responses[:39]), rows[39:], responses[39:])
        low, high, _ = report._facts.allowed
        verdicts.append(low <= report.coverage <= high)
    assert 0.92 < np.mean(verdicts) < 0.985
    assert str(evaluate(LASSO, X[200:], 1.5 * y[200:])).startswith("Coverage is too low.")
    assert str(evaluate(LASSO, X[200:], X[200:, 0])).startswith("Coverage is higher")


def slices_of(seed, share):
    """3,000 rows, of which the 300 with one label are covered at this share."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(3000) % 10)
    frame = pd.DataFrame(rng.normal(size=(3000, 6))).assign(shop=[f"no. {k}x" for k in labels])
    halves = rng.uniform(1, 2, 3000)
    truth = 9.0 * (rng.random(3000) > np.where(labels == 3, share, 0.9))
    boxes = np.column_stack([-halves, halves])[:, None]
    grades = Grades.of(boxes, truth[:, None], 0.1, ["both"])
    return [each.name for each in find_slices(frame, None, boxes, grades) if each.is_short]


@pytest.mark.slow
def test_a_slice_is_seldom_marked_by_chance_and_a_short_one_is_found():
    assert np.mean([bool(slices_of(seed, 0.9)) for seed in range(500)]) < 0.05
    assert np.mean(["shop = no. 3x" in slices_of(seed, 0.75) for seed in range(200)]) >= 0.95


def test_the_text_names_a_short_slice_and_the_remedy():
    rows, responses = linear(2000, seed=1)
    text = str(evaluate(LASSO, rows, np.where(rows[:, 2] > 0.44, 2 * responses, responses)))
    assert "column 2 above 0.3" in text.split("by more than chance:")[1]
    assert "strata" in text


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_slices_are_named_in_the_columns_own_words(frame):
    k = np.arange(400)
    table = frame(
        {
            "town": [["Oak", "Ash", None][i % 3] for i in k],
            "price": [f"${1000 + 7 * i * 3 % 400:,}" for i in k],
            "day": np.datetime64("2021-01-01", "ms") + (k * 7 % 400).astype("m8[D]"),
        }
    )
    model = cdconf.ConformalTabular().fit(table[::2], y[:400:2])
    report = evaluate(model, table[1::2], y[1:400:2], by=["town", 1, "day"])
    names = report.table["slice"]
    assert {"town = Oak", "town is missing", "price up to $1,133", "day above 2021-09-25"} <= {
        *names
    }
    with pytest.raises(ValueError, match="which has 'town', 'price', 'day'; got 'twon'"):
        evaluate(model, table[1::2], y[1:400:2], by="twon")


def test_labels_stay_text_in_html_in_a_terminal_and_in_the_picture():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    labels = np.resize(["<script>x</script>", "$a^^b$", "\x1b[2J\n"], 300)
    report = evaluate(LASSO, X[200:], y[200:], by=labels, baselines={"<b>": np.ones((300, 2))})
    tags, parser = set(), HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.feed(report._repr_html_())
    assert tags == {"div", "p", "table", "tr", "th", "td", "img"}
    assert "\x1b" not in str(report)
    ax = report.plot()
    assert "$a^^b$ (100)" in [each.get_text() for each in ax.get_yticklabels()]
    pyplot.close(ax.figure)


def test_many_labels_leave_the_text_short():
    rows, responses = linear(5000, seed=1)
    report = evaluate(LASSO, rows, responses, by=np.arange(5000) // 2)
    assert len(report.table["slice"]) > 2500
    assert len(str(report).splitlines()) < 50


def test_baselines_are_scored_as_the_model_is():
    own = LASSO.predict_interval(X[200:])
    report = evaluate(LASSO, X[200:], y[200:], baselines={"same": own[:, :, None]})
    assert report.baselines["baseline"] == ["same", "ignoring X"]
    assert report.baselines["score"][0] == report.score < report.baselines["score"][1]
    assert report.baselines["coverage"][1] == pytest.approx(0.9, abs=0.01)
    for bad, message in (own[1:], "the shape"), (own[:, ::-1], "lower end first"):
        with pytest.raises(ValueError, match=message):
            evaluate(LASSO, X[200:], y[200:], baselines={"other": bad})


@pytest.mark.parametrize(
    ("model", "form"),
    [
        (cdconf.ConformalLasso(), np.asarray),
        (cdconf.ConformalLasso(), sparse.csr_array),
        (cdconf.ConformalKernelRidge(), np.asarray),
        (cdconf.ConformalRegressor(Ridge(), grid=3), np.asarray),
        (cdconf.ConformalTabular(), pd.DataFrame),
        (cdconf.ConformalTabular(Ridge()), np.asarray),
    ],
)
def test_training_rows_are_noticed(model, form):
    responses = y if form is sparse.csr_array else y.round()
    model.fit(form(X[:100]), responses[:100])
    evaluate(model, form(X[100:130]), responses[100:130])
    with pytest.warns(UserWarning, match="At least 20 of these 30 rows are training rows"):
        evaluate(model, form(X[80:110]), responses[80:110])


def test_a_long_tables_training_rows_are_noticed_but_not_natural_repeats():
    rows, responses = linear(3000)
    model = cdconf.ConformalTabular().fit(rows[:1100], responses[:1100])
    with pytest.warns(UserWarning, match="training rows"):
        evaluate(model, rows[1000:], responses[1000:])
    for digits in 0, 1:
        table, rounded = rows[:, :1].round(digits), responses.round(digits)
        evaluate(model.fit(table[:1100], rounded[:1100]), table[1100:], rounded[1100:])


def test_several_responses_are_covered_together():
    Y = pd.DataFrame({"a": y, "b": y + X[::-1, 1]})
    joint = cdconf.ConformalMultiOutput().fit(X[:200], Y[:200])
    report, boxes = evaluate(joint, X[200:], Y[200:]), joint.predict_interval(X[200:])
    assert (
        report.coverage
        == ((boxes[..., 0] <= Y[200:]) & (Y[200:] <= boxes[..., 1])).all(axis=1).mean()
    )
    np.testing.assert_allclose(report.width, np.diff(boxes).mean(axis=0).ravel())
    assert report.table["width b"][0] == report.width[1]
    assert "all the responses" in " ".join(str(report).split())
    with pytest.raises(ValueError, match="in that order"):
        evaluate(joint, X[200:], Y[200:][["b", "a"]])
    with pytest.raises(ValueError, match="in that order"):
        joint.score(X[200:], Y[200:][["b", "a"]])
    by_name = joint.predict_interval(X[:2], side=pd.Series({"b": "upper", "a": "both"}))
    np.testing.assert_array_equal(by_name, joint.predict_interval(X[:2], side=["both", "upper"]))


def test_unbounded_intervals_are_said_to_be_so():
    with warnings.catch_warnings(action="ignore"):
        report = evaluate(LASSO, X[200:], y[200:], 0.999)
    assert (report.coverage, report.width, report.score) == (1, np.inf, np.inf)
    assert "since most intervals are unbounded" in " ".join(str(report).split())


def test_what_cannot_be_checked_is_refused():
    for arguments, message in [
        ((cdconf.ConformalStream(), X, y), "history_"),
        ((Ridge().fit(X, y), X, y), "as baselines"),
        ((LASSO, X, y[1:]), "each of the 500 rows"),
        ((LASSO, X, np.where(np.arange(500) == 4, np.nan, y)), "row 4"),
        ((LASSO, X, y, [0.5, 0.9]), "confidence_level must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            evaluate(*arguments)


def test_the_scorer_serves_scikit_learn():
    pipeline = make_pipeline(StandardScaler(), cdconf.ConformalLasso())
    found = cross_val_score(pipeline, X, y, cv=2, scoring=interval_scorer(0.8))
    for score, (train, test) in zip(found, KFold(2).split(X), strict=True):
        assert score == -evaluate(pipeline.fit(X[train], y[train]), X[test], y[test], 0.8).score
    grid = {"alpha": [100, 0.01]}
    search = GridSearchCV(cdconf.ConformalLasso(), grid, scoring=interval_scorer(), cv=2)
    assert search.fit(X[:200], y[:200]).best_params_ == {"alpha": 0.01}
    assert evaluate(search, X[200:], y[200:]).coverage > 0.8


def test_the_verdict_counts_the_rows_that_answered_in_each_stratum():
    rows, responses = linear(2300)
    strata = rows[:, 1] > 0
    model = cdconf.ConformalTabular().fit(rows[:300], responses[:300], strata=strata[:300])
    report = evaluate(model, rows[300:], responses[300:], 0.99, strata=strata[300:])
    assert report._facts.allowed.low < 0.99
    assert report._facts.allowed.n_peers == 300


def test_no_good_verdict_rests_on_training_rows_or_on_a_handful():
    assert "from so few rows" in str(evaluate(LASSO, X[-3:], X[-3:, 0]))
    with pytest.warns(UserWarning, match="training rows"):
        assert str(evaluate(LASSO, X[:200], y[:200])).startswith("Coverage cannot be judged")


def test_an_argument_in_another_order_is_named():
    frame, other = pd.DataFrame(X[:60]), pd.Series(np.arange(60) % 2)[::-1]
    model, own = cdconf.ConformalLasso().fit(frame, y[:60], strata=[0, 1] * 30), other.sort_index()
    for name, call in [
        ("strata", lambda: cdconf.ConformalLasso().fit(frame, y[:60], strata=other)),
        (
            "groups",
            lambda: cdconf.ConformalTabular().fit(frame, y[:60], groups=other + other.index),
        ),
        ("Y", lambda: cdconf.ConformalMultiOutput().fit(frame, {"a": y[:60], "b": other})),
        ("strata", lambda: model.predict_interval(frame, strata=other)),
        ("y", lambda: model.predict_pvalue(frame, other, strata=own)),
        ("by", lambda: evaluate(model, frame + 1, y[:60], by=other, strata=own)),
    ]:
        with pytest.warns(UserWarning, match=f"indexes of X and {name} hold"):
            call()


def test_a_cut_is_named_so_that_it_can_be_applied():
    k = np.arange(300)
    hours = pd.date_range("2020-01-01", periods=300, freq="h", tz="Asia/Tokyo")
    table = pd.DataFrame({"big": 1e9 + k / 7, "hour": hours, "span": pd.to_timedelta(k, "min")})
    model = cdconf.ConformalTabular().fit(table, y[:300])
    names = evaluate(model, table, y[200:], by=list(table)).table["slice"]
    expected = (
        "big up to 1000000014.3",
        "hour up to 2020-01-05 04:00:00+09:00",
        "span up to 1:40:00",
    )
    assert set(expected) <= set(names)
