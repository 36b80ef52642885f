"""The paper's data, its comparison methods, and `cdconf reproduce`."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, Spy, fits_made, regression
from matplotlib.image import imread
from scipy.stats import norm
from sklearn.linear_model import Lasso, Ridge

from cdconf._cli import main
from cdconf.baselines import oracle_interval, parametric_interval, split_interval
from cdconf.datasets import make_paper_data, paper_mean, paper_trial

X, y, X_new = regression()


def test_a_few_trials_match_the_recorded_intervals(tmp_path, capsys):
    assert main(["reproduce", "--trials", "20", "--jobs", "1", "--output", str(tmp_path)]) == 0
    assert "20/20" in capsys.readouterr().err
    theirs = pd.read_csv(DATA / "script_intervals.csv", comment="#").query("mode == 'converged'")
    trials = theirs.groupby(["trial", "n"]).lower
    truth = trials.transform(lambda rows: paper_trial(*rows.name)[3][0])
    theirs["length"] = (theirs.upper - theirs.lower).fillna(0)
    theirs["coverage"] = 100.0 * truth.between(theirs.lower, theirs.upper)
    expected, ours = (
        table.groupby(["n", "method", "grid"], dropna=False)[["length", "coverage"]].mean()
        for table in (theirs, pd.read_csv(tmp_path / "summary.csv"))
    )
    pd.testing.assert_frame_equal(ours, expected, rtol=0, atol=1e-4)  # the CSV has four decimals
    for n in (100, 400):
        assert imread(tmp_path / f"figure_n{n}.png").std() > 0


@pytest.mark.slow
@pytest.mark.experiment
def test_the_whole_experiment_matches_the_script(tmp_path, capsys):
    assert main(["reproduce", "--jobs", "2", "--output", str(tmp_path)]) == 0
    assert "1000/1000" in capsys.readouterr().err
    ours, theirs = (
        pd.read_csv(path, comment="#").sort_values(["n", "method", "grid"], ignore_index=True)
        for path in (tmp_path / "summary.csv", DATA / "script_summary.csv")
    )
    pd.testing.assert_frame_equal(ours.iloc[:, :3], theirs.iloc[:, :3])
    limits = {"length": 0.01, "coverage": 0.3, "length_se": 0.001, "coverage_se": 0.03}
    for name, limit in limits.items():
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=limit)


@pytest.mark.parametrize("flag", ["--trials", "--jobs"])
def test_bad_flags(tmp_path, capsys, flag):
    assert main(["reproduce", flag, "0", "--output", str(tmp_path / "new")]) == 2
    assert f"{flag} must be" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_missing_matplotlib_is_said_before_the_run(monkeypatch, capsys):
    monkeypatch.setattr("cdconf._utils.extras.find_spec", lambda name: None)
    assert main(["reproduce"]) == 2
    assert "pip install matplotlib" in capsys.readouterr().err


def test_paper_data():
    X, y = make_paper_data(20_000, 12, random_state=0)
    assert np.std(y - paper_mean(X)) == pytest.approx(1, abs=0.02)
    assert paper_mean([[4] * 9 + [-1, 7]]) == pytest.approx((9 * 6 - 2) / np.sqrt(10))
    np.testing.assert_array_equal(make_paper_data(20_000, 12, random_state=0)[1], y)


def test_the_first_trial_has_the_scripts_response():
    assert paper_trial(1, 100)[3] == pytest.approx([-1.255328705])


def test_oracle_interval():
    expected = np.transpose(norm.interval(0.8, [1, 5], 2))
    np.testing.assert_allclose(oracle_interval([1, 5], 0.8, sigma=2), expected)


@pytest.mark.parametrize("alpha", [0.5, 100])
def test_parametric_interval(alpha):
    lasso = Lasso(alpha, fit_intercept=False, tol=1e-12).fit(X, y)
    used, new = X[:, lasso.coef_ != 0], X_new[:, lasso.coef_ != 0]
    deviation = 2 * np.sqrt(1 + np.diag(new @ np.linalg.inv(used.T @ used) @ new.T))
    expected = np.transpose(norm.interval(0.8, lasso.predict(X_new), deviation))
    np.testing.assert_allclose(
        parametric_interval(X, y, X_new, 0.8, alpha=alpha, sigma=2), expected
    )


def test_split_interval():
    intervals = []
    ((_, used),) = fits_made(lambda: intervals.append(split_interval(Spy(), X, y, X_new, 0.8)))
    scores = np.sort(np.abs(np.setdiff1d(y, used) - used.mean()))
    assert len(scores) == 15
    np.testing.assert_allclose(intervals[0], [used.mean() + np.array([-1, 1]) * scores[12]] * 3)


def test_split_interval_with_too_few_rows():
    with pytest.warns(UserWarning, match="needs at least 19 calibration rows"):
        assert np.isinf(split_interval(Ridge(), X, y, X_new, 0.95)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oracle_interval([0], sigma=0), "sigma must be"),
        (lambda: oracle_interval([np.nan]), "mean contains NaN"),
        (lambda: parametric_interval(X, y, X_new, alpha="scaled"), "alpha must be"),
        (lambda: split_interval(Ridge(), X, y[1:], X_new), "y must have one value"),
        (lambda: make_paper_data(10, 9), "n_features must be"),
        (lambda: paper_trial(0), "trial must be"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
