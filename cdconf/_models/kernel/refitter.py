"""Refits of the kernel model: test rows are grouped by their coding of the columns."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from cdconf._conformal.plan import Plan
from cdconf._models.kernel.cache import FactorizationCache
from cdconf._models.kernel.candidates import Candidates
from cdconf._models.kernel.coding import Coder, Coding
from cdconf._models.kernel.contest import Contest
from cdconf._models.kernel.factorization import Factorization
from cdconf._models.kernel.scales import Scales
from cdconf._models.lines import Pieces
from cdconf._models.pieces import add_pieces, spare_peers, window_of
from cdconf._models.protocol import Effort, Refitter, Task
from cdconf._tables.containers.matrices import dense
from cdconf._utils.runtime import stop_requests
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices, Table

VALUES_PER_CHUNK = 1_000_000  # a chunk has a dozen or so arrays of this size
MOST_ROWS_PER_CHUNK = 1024
CACHE_BYTES = 200_000_000  # beside the training rows' own factorization; one more always fits


class KernelRefitter(Refitter):
    """Factorizes when first asked. `skip=False` ranks far pieces too, for tests to compare."""

    prefers = "threads"

    def __init__(
        self, X: Floats, plans: Sequence[Plan], candidates: Candidates, *, skip: bool = True
    ) -> None:
        self.X, self.plans, self.candidates, self.skip = X, plans, candidates, skip
        self._coder = self._make_coder()
        self._own = self._coder.of_training_rows()
        shape = len(X), self._own.encode(X[:1]).shape[1]
        values_per_row = sum(shape) + candidates.count(shape)
        self.chunk_rows = min(VALUES_PER_CHUNK // values_per_row + 1, MOST_ROWS_PER_CHUNK)
        size = Factorization.bytes_kept(shape, candidates, len(plans))
        self._cache = FactorizationCache(
            partial(Factorization, X, candidates, [plan.y for plan in plans]),
            self._own,
            capacity=max(CACHE_BYTES // size, 1),
        )

    def _make_coder(self) -> Coder:
        return Scales(self.X, self.candidates.standardize, self.candidates.width is not None)

    def plain_fits(self) -> Factorization:
        with one_thread():
            return self._cache[self._own]

    def predict(self, X: Table, target: int) -> Floats:
        fits, size = self.plain_fits(), self.chunk_rows
        chunks = (dense(X[start : start + size]) for start in range(0, X.shape[0], size))
        with one_thread():
            return np.concatenate([fits.predict(self._own.encode(rows), target) for rows in chunks])

    def may_reject(self, targets: Indices) -> Indices:
        """Another scale moves a fit too little to be worth a factorization."""
        return np.flatnonzero(targets)

    def build_sets(self, X: Table, row_numbers: Indices, tasks: Sequence[Task]) -> Effort:
        rows = dense(X)
        windows = {target: window_of(builder) for target, builder, _ in tasks}
        spare = min(spare_peers(task.builder) for task in tasks) if self.skip else None
        parts: dict[int, list[Pieces]] = {target: [] for target in windows}
        with one_thread():
            for members, coding, encoded in self._groups(rows):
                contest = Contest(self._cache[coding], encoded)
                for target, found in contest.pieces(self.plans, windows, spare).items():
                    parts[target].append(found._replace(rows=members[found.rows]))
                del contest  # or its factorization would outlive its place in the cache
        pieces = {target: Pieces.merged(parts.pop(target)) for target in windows}
        for target, builder, _ in tasks:
            add_pieces(builder, pieces[target])
        return Effort(sum(len(each.lines.slopes) for each in pieces.values()))

    def residuals(
        self, X: Table, row_numbers: Indices, target: int, trial_values: Floats, candidates: Floats
    ) -> tuple[Floats, Effort]:
        rows, residuals = dense(X), np.empty((len(trial_values), len(self.X) + 1))
        with one_thread():
            for members, coding, encoded in self._groups(rows):
                residuals[members] = Contest(self._cache[coding], encoded).residuals(
                    target, trial_values[members], self.plans[target].tie
                )
        return residuals, Effort(len(rows))

    def _groups(self, rows: Floats) -> Iterator[tuple[Indices, Coding, Floats]]:
        """The rows that share a key, in order, a coding of it, and those rows encoded.

        Cached keys come first, before they go.
        """
        codings: dict[bytes, Coding] = {}
        parts: dict[bytes, list[tuple[Indices, Floats]]] = {}
        for members, coding in self._coder.groups(rows):
            _stop_if_asked()
            codings.setdefault(coding.key, coding)
            parts.setdefault(coding.key, []).append((members, coding.encode(rows[members])))
        for key in sorted(parts, key=lambda key: key not in self._cache):
            _stop_if_asked()
            members, encoded = map(np.concatenate, zip(*parts[key], strict=True))
            order = np.argsort(members)
            yield members[order], codings[key], encoded[order]


def _stop_if_asked() -> None:
    if stop_requests.get():
        raise KeyboardInterrupt
