"""The files that `cdconf fit` has saved keep their answers.

Each was fitted on the other rows of Palmer's penguins, and wrote the CSV file of its name.
"""

import csv

import numpy as np
import pytest
from helpers import DATA

from cdconf._cli import main

FOLDER = DATA / "model_files"


def answers(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return header, np.array([row[8:] for row in rows], float)


@pytest.mark.parametrize("name", ["pilot", "small", "joint"])
def test_a_saved_model_keeps_its_answers(name, tmp_path):
    flags = ["--model", str(FOLDER / f"{name}.cdconf"), "--output", str(tmp_path / "found.csv")]
    assert main(["predict", str(FOLDER / "new.csv"), *flags]) == 0
    (header, found), (names, expected) = map(
        answers, [tmp_path / "found.csv", FOLDER / f"{name}.csv"]
    )
    assert header == names
    np.testing.assert_allclose(found, expected, rtol=1e-8)
