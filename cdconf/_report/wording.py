"""The report's sentences and cells, for a reader who is no statistician."""

import math
from typing import NamedTuple

import numpy as np

from cdconf._report.chance import Allowed
from cdconf._report.slices import Slice
from cdconf._utils.types import Floats

MOST_LABELS = 20  # of `by` that are shown; the table has them all
MOST_NAMED = 3
FEWEST_ROWS = 30  # for a good verdict
LONGEST_NAME = 44  # characters
IGNORING_X = "ignoring X"
TITLES = {
    "all": "",
    "width": "By the size of the interval",
    "by": "As you asked",
    "found": "The weakest slices of the columns",
    "baseline": "Other methods",
}


class Facts(NamedTuple):
    level: float
    allowed: Allowed  # the coverage that chance allows
    has_strata: bool
    n_reused: int  # training rows among the test rows
    each_coverage: list[float]  # by response
    responses: list[str]  # empty for a model of one
    is_bonferroni: bool
    n_unbounded: int  # rows that lack an end that was asked for

    @property
    def is_joint(self) -> bool:
        return bool(self.responses)


def percent(share: float) -> str:
    return f"{100 * share:.1f}%"


def number(value: float) -> str:
    """With three or more significant digits."""
    if not math.isfinite(value):
        return "open"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:#.3g}" if value else "0"


def short_name(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 3] + "..."


def shown_slices(slices: list[Slice]) -> list[Slice]:
    """Of many labels, the short ones and then those with the most misses beyond the usual."""
    share = slices[0].covered / slices[0].rows
    asked = [each for each in slices if each.section == "by"]
    if len(asked) > MOST_LABELS:
        asked.sort(key=lambda s: (not s.is_short, (s.covered - share * s.rows) / s.rows**0.5))
    others = [each for each in slices if each.section != "by"]
    return sorted([*others, *asked[:MOST_LABELS]], key=lambda s: list(TITLES).index(s.section))


def sections(
    facts: Facts, slices: list[Slice]
) -> tuple[list[str], list[tuple[str, list[list[str]]]]]:
    """The table's header, and each section's title and rows."""
    has_widths = not facts.is_joint and bool(np.isfinite(slices[0].widths).all())
    header = ["", "rows", "covered", *["width"] * has_widths, *["score"] * (not facts.is_joint), ""]
    found: dict[str, list[list[str]]] = {}
    for each in shown_slices(slices):
        sizes = [*each.widths[: int(has_widths)], *each.scores[: int(not facts.is_joint)]]
        cells = [f"{each.rows:,}", percent(each.covered / each.rows), *map(number, sizes)]
        row = [short_name(each.name), *cells, "below the rest" * each.is_short]
        found.setdefault(each.section, []).append(row)
    titles, n_asked = dict(TITLES), sum(each.section == "by" for each in slices)
    if n_asked > MOST_LABELS:
        titles["by"] += f": the weakest {MOST_LABELS} of {n_asked:,}"
    return header, [(titles[section], rows) for section, rows in found.items()]


def paragraphs(facts: Facts, slices: list[Slice]) -> list[str]:
    """The verdict comes first."""
    return [_verdict(facts, slices[0]), _of_slices(facts, slices), _of_widths(facts, slices)]


def _verdict(facts: Facts, whole: Slice) -> str:
    (low, high, n_peers), coverage = facts.allowed, whole.covered / whole.rows
    held = "all the responses of" if facts.is_joint else "the response in"
    figures = (
        f"The intervals held {held} {percent(coverage)} of {_rows(whole.rows)}, and aim for "
        f"{100 * facts.level:g}%. Their widths were set by {n_peers:,} training rows. With these "
        f"counts, 19 checks in 20 come out between {percent(low)} and {percent(high)}."
    )
    if facts.n_unbounded:
        figures += (
            f" An unbounded interval says nothing, and that goes for {_rows(facts.n_unbounded)}. "
            "Lower the level, or add training rows."
        )
    if coverage < min(low, facts.level):
        return (
            f"Coverage is too low. {figures} These rows may be unlike the training rows. For rows "
            "that come later, use ConformalStream, and for several rows of one subject, fit with "
            "groups."
        )
    if facts.n_reused:
        cause = f"at least {facts.n_reused:,} of these rows are training rows"
        return f"Coverage cannot be judged, since {cause}. {figures}"
    if 2 * facts.n_unbounded > whole.rows:
        return f"Coverage cannot be judged, since most intervals are unbounded. {figures}"
    if whole.rows < FEWEST_ROWS:
        return f"Coverage cannot be judged from so few rows. {figures}"
    if coverage > high:
        cause = (
            "Bonferroni's rule does that" if facts.is_bonferroni else "Tied responses can do that"
        )
        return f"Coverage is higher than promised. {figures} {cause}, and it costs only width."
    return f"Coverage is as promised, within what chance allows. {figures}"


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _of_slices(facts: Facts, slices: list[Slice]) -> str:
    short = sorted((s for s in slices if s.is_short), key=lambda each: each.covered / each.rows)
    if not short:
        return "No slice is covered less than the rest by more than chance."
    named = [f"{short_name(s.name)} ({percent(s.covered / s.rows)})" for s in short[:MOST_NAMED]]
    more = f"; and {len(short) - MOST_NAMED:,} more" * (len(short) > MOST_NAMED)
    within = "each stratum as a whole" if facts.has_strata else "all rows together"
    return (
        f"Some rows are covered less than the rest, by more than chance: {'; '.join(named)}{more}. "
        f"The promise is for {within}. To have it within each kind of row, give each row's kind as "
        "strata, to fit and when predicting."
    )


def _of_widths(facts: Facts, slices: list[Slice]) -> str:
    own, blind = slices[0], next(s for s in reversed(slices) if s.section == "baseline")
    if facts.is_joint:
        figures = zip(facts.responses, facts.each_coverage, own.widths, blind.widths, strict=True)
        return " ".join(
            f"{short_name(name)!r} alone is covered in {percent(share)}, at a mean width of "
            f"{number(width)}, against {number(other)} when X is ignored."
            for name, share, width, other in figures
        )
    return (
        "The score adds a penalty for each miss to the interval's size, so lower is better. "
        + _against(own.scores, blind.scores)
    )


def _against(own: Floats, blind: Floats) -> str:
    if not 0 < own[0] < blind[0]:
        return (
            "" if own[0] == 0 else "Here the model scores no better than intervals that ignore X."
        )
    return f"Here it is {own[0] / blind[0]:.0%} of that of intervals that ignore X."
