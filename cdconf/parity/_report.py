"""The outcome of a comparison."""

import math
import statistics
from dataclasses import dataclass

from cdconf._paper.experiment import METHODS
from cdconf.parity._setup import KNOWN_SHA256

MOST_LISTED = 20


@dataclass(frozen=True)
class Comparison:
    """One interval from both sides. An empty set's hull is `(nan, nan)`."""

    trial: int | None  # None for the user's arrays
    n: int
    row: int
    method: str
    grid: int | None
    ours: tuple[float, float]
    theirs: tuple[float, float]
    error: str | None  # R's, if the script failed
    flipped_cells: int  # met by one hull and not by the other
    our_seconds: float
    their_seconds: float
    traced: bool = False  # the gap is too large, but closes once glmnet converges

    @property
    def gap(self) -> float:
        """The larger endpoint gap: infinite if one set alone is empty, NaN on an error."""
        if self.error is not None:
            return math.nan
        empty = math.isnan(self.ours[0]), math.isnan(self.theirs[0])
        if any(empty):
            return 0.0 if all(empty) else math.inf
        return max(abs(a - b) for a, b in zip(self.ours, self.theirs, strict=True))


@dataclass(frozen=True, repr=False)
class Report:
    """How closely cdconf and the script agree. Print it for a table.

    Parameters
    ----------
    mode : {"converged", "published"}
        How glmnet was run.
    tolerance : float
        The largest gap that counts as agreement.
    comparisons : tuple
        One record for each interval, with `trial`, `n`, `row`, `method`, `grid`, `ours`,
        `theirs`, `gap`, `flipped_cells`, `traced`, `error`, `our_seconds` and `their_seconds`.
    r_version, glmnet_version : str
        What ran the script.
    script_sha256 : str
        The script's hash.

    Examples
    --------
    >>> from cdconf.parity import compare_trials
    >>> compare_trials("CP_rounded.R", trials=1).largest_gap["cpdm"] < 1e-6  # doctest: +SKIP
    True
    """

    mode: str
    tolerance: float
    comparisons: tuple[Comparison, ...]
    r_version: str
    glmnet_version: str
    script_sha256: str

    @property
    def script_is_known(self) -> bool:
        """Whether the script is, byte for byte, the one that cdconf was validated against."""
        return self.script_sha256 == KNOWN_SHA256

    @property
    def passed(self) -> bool:
        """Whether every interval agrees, or differs only through glmnet's threshold."""
        return all(item.traced for item in self._outliers())

    @property
    def largest_gap(self) -> dict[str, float]:
        """The largest difference between two endpoints, by method."""
        return {method: max(gaps) for method, gaps in self._gaps().items()}

    @property
    def median_gap(self) -> dict[str, float]:
        """The median of the intervals' gaps, by method."""
        return {method: statistics.median(gaps) for method, gaps in self._gaps().items()}

    def _by_method(self) -> dict[str, list[Comparison]]:
        groups = {m: [item for item in self.comparisons if item.method == m] for m in METHODS}
        return {method: items for method, items in groups.items() if items}

    def _gaps(self) -> dict[str, list[float]]:
        return {
            method: [item.gap for item in items if item.error is None] or [math.nan]
            for method, items in self._by_method().items()
        }

    def _outliers(self) -> list[Comparison]:
        return [item for item in self.comparisons if not item.gap <= self.tolerance]

    def __repr__(self) -> str:
        known = "the known script" if self.script_is_known else "NOT the known script"
        lines = [
            f"Mode {self.mode}: R {self.r_version}, glmnet {self.glmnet_version}, "
            f"{known} (SHA-256 {self.script_sha256[:12]})",
            "method           intervals  largest gap  median gap  flipped cells  cdconf s      R s",
        ]
        largest, median = self.largest_gap, self.median_gap
        for method, items in self._by_method().items():
            lines.append(
                f"{method:<16} {len(items):9} {largest[method]:12.1e} {median[method]:11.1e} "
                f"{sum(item.flipped_cells for item in items):14} "
                f"{sum(item.our_seconds for item in items):9.2f} "
                f"{sum(item.their_seconds for item in items):8.2f}"
            )
        outliers, total = self._outliers(), len(self.comparisons)
        agreeing = total - len(outliers)
        lines.append(
            f"{agreeing} of {total} ({agreeing / total:.2%}) agree to {self.tolerance:.2g}."
        )
        outliers.sort(key=lambda item: item.traced)
        lines += [f"  {_explain(item)}" for item in outliers[:MOST_LISTED]]
        if len(outliers) > MOST_LISTED:
            lines.append(f"  and {len(outliers) - MOST_LISTED} more")
        return "\n".join([*lines, "PASSED" if self.passed else "FAILED"])


def _explain(item: Comparison) -> str:
    place = f"row {item.row}" if item.trial is None else f"trial {item.trial}, n = {item.n}"
    place += f", {item.method}" + ("" if item.grid is None else f", M = {item.grid}")
    if item.error is not None:
        return f"{place}: the script failed. {item.error}"
    cause = "which closes once glmnet converges" if item.traced else "a MISMATCH"
    return f"{place}: gap {item.gap:.1e}, {cause}"
