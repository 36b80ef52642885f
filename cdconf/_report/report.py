"""What `evaluate` found, as numbers, as text, as HTML and as a picture."""

import base64
import html
import io
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from cdconf._report.grading import plain
from cdconf._report.picture import draw
from cdconf._report.slices import Slice
from cdconf._report.wording import Facts, paragraphs, sections, shown_slices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINE = 88  # characters


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """How a model's intervals did on some rows, as `evaluate` returns it.

    Print it for a verdict and a table. A notebook shows those and the picture.
    """

    _facts: Facts
    _slices: list[Slice]  # all the rows first, and the baselines last

    @property
    def coverage(self) -> float:
        """The share of the rows whose intervals hold their responses."""
        return self._slices[0].covered / self._slices[0].rows

    @property
    def width(self) -> Any:
        """The mean width; an array for several responses, and infinite for one side."""
        return plain(self._slices[0].widths, self._facts.is_joint)

    @property
    def score(self) -> Any:
        """The mean interval score, which is lower for better intervals; an array as for `width`."""
        return plain(self._slices[0].scores, self._facts.is_joint)

    @property
    def table(self) -> dict[str, Any]:
        """A dict of columns, with a row for each slice, which any library takes as a frame.

        They are "slice", "rows", "coverage", "width", "score" and "is_short". The first row is all
        the rows. With several responses, "width" and "score" are followed by each one's name.
        """
        return self._columns([each for each in self._slices if each.section != "baseline"])

    @property
    def baselines(self) -> dict[str, Any]:
        """As `table`, with a row for each baseline, which is named under "baseline"."""
        columns = self._columns([each for each in self._slices if each.section == "baseline"])
        del columns["is_short"]
        return {"baseline": columns.pop("slice")} | columns

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the coverage of each slice and baseline, with its margin of error.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Raises
        ------
        ImportError
            If matplotlib is not installed.
        """
        return draw(self._facts, shown_slices(self._slices), ax)

    def __repr__(self) -> str:
        return self._text(str)

    def _text(self, reworded: Callable[[str], str]) -> str:
        header, parts = sections(self._facts, self._slices)
        rows = [header, *(row for _, own in parts for row in own)]
        sizes = [max(map(len, column)) for column in zip(*rows, strict=True)]

        def line(row: list[str]) -> str:
            numbers = (cell.rjust(size) for cell, size in zip(row[1:-1], sizes[1:], strict=False))
            return "  ".join(["", row[0].ljust(sizes[0]), *numbers, row[-1]]).rstrip()

        verdict, *notes = (
            textwrap.fill(reworded(p), LINE) for p in paragraphs(self._facts, self._slices)
        )
        table = [line(header)]
        for title, own in parts:
            table += [*[title] * bool(title), *map(line, own)]
        return "\n\n".join([verdict, "\n".join(table), *notes])

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            sides = ["left", *["right"] * (len(cells) - 2), "left"]
            pairs = zip(sides, map(html.escape, cells), strict=True)
            style = 'style="padding:2px 10px;text-align:{}"'.format
            return f"<tr>{''.join(f'<{tag} {style(s)}>{cell}</{tag}>' for s, cell in pairs)}</tr>"

        header, parts = sections(self._facts, self._slices)
        rows = [row(header, "th")]
        for title, own in parts:
            rows += [row([title, *[""] * (len(header) - 1)], "th")] * bool(title)
            rows += [row(cells, "td") for cells in own]
        verdict, *notes = (
            f"<p>{html.escape(p)}</p>" for p in paragraphs(self._facts, self._slices)
        )
        body = [verdict, "<table>", *rows, "</table>", *notes, self._picture()]
        # The classes keep MathJax from reading "$5 to $9" as a formula.
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="max-width:52em">'
        return "\n".join([opening, *body, "</div>"])

    def _picture(self) -> str:
        if find_spec("matplotlib") is None:
            return ""
        file = io.BytesIO()
        self._figure().savefig(file, format="png", dpi=100)
        source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
        return f'<img alt="Coverage by slice" style="max-width:100%" src="{source}">'

    def _figure(self) -> Any:
        return draw(self._facts, shown_slices(self._slices), None, is_shown=False).figure

    def _columns(self, slices: list[Slice]) -> dict[str, Any]:
        rows, covered = np.array([(each.rows, each.covered) for each in slices]).T
        found = {"slice": [each.name for each in slices], "rows": rows, "coverage": covered / rows}
        suffixes = [f" {name}" for name in self._facts.responses] if self._facts.is_joint else [""]
        for key, values in (
            ("width", [s.widths for s in slices]),
            ("score", [s.scores for s in slices]),
        ):
            found |= {
                key + end: own for end, own in zip(suffixes, np.transpose(values), strict=True)
            }
        return found | {"is_short": np.array([each.is_short for each in slices])}
