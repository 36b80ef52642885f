"""A cell is read right, or left unread, and never misread: alone and in bulk, on seeded cells."""

import datetime as dt
import math
import re
from random import Random

import numpy as np
import pytest
from written import WRITERS, Cell, numbers, plain_times, zoned_times

from cdconf._tables.parsing import bulk
from cdconf._tables.parsing.text import DATE, FORM, MARK, NUMBER, RULES, WORD, read_cells, values_in

DRAWS_A_COLUMN = 400


@pytest.fixture
def seeds(request, monkeypatch):
    monkeypatch.setattr(bulk, "FEWEST_CELLS", 3)
    return range(math.ceil(request.config.getoption("--cells-written") / DRAWS_A_COLUMN))


def columns_of(write, random):
    """One for each of its forms."""
    return zip(*(write(random) for _ in range(DRAWS_A_COLUMN)), strict=True)


def faults_in(cells):
    texts, faults = [cell.text for cell in cells], []
    for table in (read_cells(texts, RULES), bulk.read_column(texts, RULES)):
        values = {key: values_in(table, *key) for key in {(c.form, c.reading) for c in cells}}
        for row, cell in enumerate(cells):
            value = values[cell.form, cell.reading][row]
            if cell.form == NUMBER:
                is_right = value == cell.value
            else:
                is_right = abs(value - cell.value) < 1e-6  # the microsecond of Python's times
            if cell.form == DATE:
                is_right &= np.array_equal(table[row, MARK], cell.offset, equal_nan=True)
            if not (is_right or (cell.may_be_unread and table[row, FORM] == WORD)):
                faults.append((cell, value))
    return faults


@pytest.mark.parametrize("write", WRITERS)
def test_what_was_written_is_read(write, seeds):
    for seed in seeds:
        for cells in columns_of(write, Random(seed)):
            assert not faults_in(cells)[:5]


def damaged(text, random):
    place, new = random.randrange(len(text)), random.choice("0123456789" * 3 + "-+.:eTZW")
    return text[:place] + random.choice(["", new, new, new + text[place]]) + text[place + 1 :]


# Python also takes any character between the day and the clock, and reads "T11.5" as 11:00:00.5.
ISO = re.compile(
    r"\d{4}-(\d\d-\d\d|W\d\d-\d)([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?(Z|[-+]\d\d(:?[0-5]\d)?)?)?"
    r"|\d{8}T(\d\d){1,3}(Z|[-+]\d\d(:?[0-5]\d)?)?"
)


def by_python(text):
    """What `float` or `fromisoformat` makes of it, if either applies."""
    if ISO.fullmatch(text):
        try:
            t = dt.datetime.fromisoformat(text)
        except ValueError as error:  # a timetable's 25:30 is a time, but 30 February is no day
            return None if "hour" in str(error) else Cell(text, DATE, math.nan, may_be_unread=True)
        offset = t.utcoffset().total_seconds() if t.tzinfo else math.nan
        seconds = t.replace(tzinfo=t.tzinfo or dt.UTC).timestamp()
        return Cell(text, DATE, seconds, offset, may_be_unread=True)
    try:
        return Cell(text, NUMBER, float(text), may_be_unread=True)
    except ValueError:
        return None


@pytest.mark.parametrize("write", [numbers, zoned_times, plain_times])
def test_a_damaged_cell_reads_as_python_reads_it_or_not_at_all(write, seeds):
    for seed in seeds:
        random, n_judged = Random(seed), 0
        for cells in columns_of(write, random):
            judged = list(filter(None, (by_python(damaged(each.text, random)) for each in cells)))
            assert not faults_in(judged)[:5]
            n_judged += len(judged)
        assert n_judged > DRAWS_A_COLUMN
