"""How often `ConformalTabular` warns of the study's tables, and of random test rows from them.

Warnings depend on the reader alone, so no model is fitted.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.report import print_table
from benchmarks.studies.runs import SETS
from benchmarks.suite.tables import load_frame
from cdconf._conformal.peers import FEWEST_ROWS
from cdconf._tables.checks import inspection
from cdconf._tables.encoding.schema import Schema, shown_names
from cdconf._tables.reader import Reader

SIZES = 59, 199, 799, 3199
LONG_CALL, SINGLE_ROWS = 500, 20  # the rows of one call; the calls of one row, for each fit
IN_FIT = (
    *(inspection.ALL_GAPS, inspection.DAY_OR_MONTH, inspection.HOURS_OR_MINUTES, inspection.MIXED),
    *(inspection.FREE_TEXT, inspection.THOUSANDS, inspection.UNREAD, inspection.LEAK),
    *(inspection.COMPACT, inspection.YEAR_FIRST),
)


def report(draws: int) -> None:
    """With so many training sets from each table at each size."""
    in_fit, n_fits = Counter[str](), 0
    for title in SETS:
        rows, places = [], Counter[tuple[str, str, str]]()
        for n in SIZES:
            calls, alarms = Counter[str](), Counter[str]()
            for table in SETS[title]:
                for seed in range(draws * (len(load_frame(table)[1]) >= n + 60)):
                    for step, messages in _trial(table, n, seed):
                        calls[step] += 1
                        alarms[step] += bool(messages)
                        in_fit.update(own for own in IN_FIT if own in " ".join(messages))
                        places.update((step, table, _gist(each)) for each in messages)
            n_fits += calls["fit"]
            rows.append([str(n), *(f"{alarms[step]} of {calls[step]}" for step in calls)])
        print(f"The {title} tables")
        print_table(["n", *calls], rows)
        commonest = [[*place, str(count)] for place, count in places.most_common(25)]
        print_table(["step", "table", "warning", "times"], commonest)
    print_table(["warning", f"of {n_fits} fits"], ([own, str(in_fit[own])] for own in IN_FIT))


def _trial(table: str, n: int, seed: int) -> list[tuple[str, list[str]]]:
    frame, y = load_frame(table)
    order = np.random.default_rng([n, seed]).permutation(len(y))
    X, X_new = frame.iloc[order[:n]], frame.iloc[order[n : n + LONG_CALL]]
    schema, columns = Schema.of(X)
    reader = Reader.learn(schema, columns, np.arange(7 * n // 10 * (n >= FEWEST_ROWS)), None)
    given = reader.conventions, columns, shown_names(X), y[order[:n]], True
    calls: list[tuple[str, Callable[[], object]]]
    calls = [("fit", partial(inspection.inspect_columns, *given))]
    calls += [("1 row", partial(reader.read, X_new[row : row + 1])) for row in range(SINGLE_ROWS)]
    calls += [(f"up to {LONG_CALL} rows", partial(reader.read, X_new))]
    return [(step, _messages(call)) for step, call in calls]


def _messages(call: Callable[[], object]) -> list[str]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(each.message) for each in caught or ()]


def _gist(message: str) -> str:
    found = re.search(r"(nothing but gaps)|olumn ('.*?'(?: \S+){4})", message)
    return message if found is None else found[1] or found[2]
