from collections.abc import Sequence
from contextvars import ContextVar
from typing import final

from cdconf._design import Design
from cdconf._types import Floats, Indices

USES_AVX2: bool
stop_requests: ContextVar[Sequence[object]]

@final
class Columns:
    def __init__(self, design: Design) -> None: ...

@final
class Problem:
    def __init__(
        self,
        columns: Columns,
        y: Floats,
        *,
        n_rows: int,
        l1: float,
        l2: float,
        rate: float,
        floor: float,
        standardize: bool,
        spread: float,
        tol: float,
        max_iter: int,
    ) -> None: ...
    @property
    def centre(self) -> float: ...

@final
class Solver:
    def __init__(
        self, columns: Columns, *, origin: Solver | None = None, gram_limit: int | None = None
    ) -> None: ...
    def train(self, problem: Problem) -> None: ...
    def prepare_forks(self) -> None: ...
    def fork(self) -> Solver: ...
    def coefficients(self) -> Floats: ...
    def whole_gram(self) -> Floats | None: ...
    @property
    def penalty(self) -> float: ...
    @property
    def converged(self) -> bool: ...
    @property
    def n_rounds(self) -> int: ...
    @property
    def n_solves(self) -> int: ...

@final
class DualPoint:
    def __init__(self, solver: Solver) -> None: ...

@final
class CellRule:
    def __init__(self, points: Floats, lower: Floats, upper: Floats, cut: bool) -> None: ...

@final
class SetBuilder:
    def __init__(
        self, rule: CellRule | None, n: int, ranks: Sequence[int], tie: float, n_rows: int
    ) -> None: ...
    def restrict(self, low: float, high: float) -> None: ...
    def add_refit(self, cell: int, scores: Floats, prediction: float) -> None: ...
    def end_row(self) -> None: ...
    def export(self) -> list[tuple[Indices, Floats]]: ...

@final
class Sweep:
    def __init__(self, trained: Solver, responses: Floats) -> None: ...
    def build_sets(
        self,
        rows: Floats,
        builder: SetBuilder,
        *,
        skip: bool,
        dual: DualPoint | None,
        least_eigenvalue: float,
    ) -> None: ...
    def p_values(
        self, rows: Floats, trial_values: Floats, candidates: Floats, tie: float
    ) -> Floats: ...
    @property
    def n_solves(self) -> int: ...
    @property
    def n_unconverged(self) -> int: ...

def p_value(scores: Floats, own_score: float, tie: float) -> float: ...
