"""The kernel model's arguments, as the candidates that every refit chooses from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from sklearn.base import clone
from sklearn.gaussian_process.kernels import Kernel as ScikitKernel

from cdconf._models.kernel.kernels import Kernel, Term, automatic_kernels, linear_factor
from cdconf._utils.checks import LARGEST, SMALLEST, check_flag, check_number, refusal
from cdconf._utils.types import Floats

OneKernel: TypeAlias = Literal["auto", "linear"] | ScikitKernel
KernelLike: TypeAlias = OneKernel | Sequence[OneKernel]
AlphaLike: TypeAlias = Literal["auto"] | float | Sequence[float] | Floats

# With smaller ones, a test row with a column to itself, such as a rare dummy, can explain any far
# response by that column, which adds far pieces to its set.
AUTOMATIC_ALPHAS = 10 ** (np.arange(-6, 4) / 2)
MOST_NONLINEAR_ROWS = 5_000
MOST_VALUES_TO_FOCUS = 100_000


@dataclass(frozen=True)
class Candidates:
    """Every kernel with every alpha, numbered kernel by kernel.

    They are pickled in full, so that a model keeps its answers if "auto" is ever retuned.
    """

    names: list[str | None]  # None for a kernel from scikit-learn
    kernels: list[Kernel]
    alphas: Floats
    standardize: bool
    # The `Coding.width` that the "auto" kernels are written for. With None, no kernel follows the
    # width, and two-valued columns are scaled as any other.
    width: int | None = None
    focus: tuple[float, float] | None = None  # a `FocusedSpectrum`'s strength and penalty

    @classmethod
    def check(
        cls, kernel: KernelLike, alpha: AlphaLike, standardize: bool, shape: tuple[int, int]
    ) -> "Candidates":
        named = [pair for one in _listed("kernel", kernel) for pair in _named(one, shape[1])]
        names, alphas = [name for name, _ in named], _check_alphas(alpha)
        standardize = check_flag("standardize", standardize)
        width = shape[1] if standardize and any(map(_is_automatic, names)) else None
        self = cls(names, [one for _, one in named], alphas, standardize, width)
        if self.n_nonlinear and shape[0] > MOST_NONLINEAR_ROWS:
            raise ValueError(
                f"A nonlinear kernel takes at most {MOST_NONLINEAR_ROWS:,} training rows, as its "
                f"cost grows with their cube; got {shape[0]:,}. Use kernel='linear', "
                "ConformalLasso, or a random sample of the rows."
            )
        return self

    def focus_at(self, shape: tuple[int, ...]) -> tuple[float, float] | None:
        """For an encoded table. A large one can afford none."""
        return self.focus if shape[1] * sum(shape) <= MOST_VALUES_TO_FOCUS else None

    def count(self, shape: tuple[int, int]) -> int:
        return len(self.kernels) * len(self.alphas) * (1 + shape[1] if self.focus_at(shape) else 1)

    @property
    def n_nonlinear(self) -> int:
        return sum(linear_factor(kernel) is None for kernel in self.kernels)

    def kernels_at(self, width: float) -> list[Kernel]:
        if self.width is None:
            return self.kernels
        return [
            [term.widened(width / self.width) for term in kernel] if _is_automatic(name) else kernel
            for name, kernel in zip(self.names, self.kernels, strict=True)
        ]

    def describe(self, candidate: int) -> tuple[str | ScikitKernel, float]:
        """A candidate's kernel and alpha, as a user knows them."""
        kernel, alpha = divmod(candidate, len(self.alphas))
        return self.names[kernel] or clone(self.kernels[kernel]), float(self.alphas[alpha])


def _is_automatic(name: str | None) -> bool:
    return name not in (None, "linear")


def _listed(name: str, value: Any) -> list[Any]:
    is_array = isinstance(value, np.ndarray) and value.ndim > 0
    if isinstance(value, str | bytes) or not (is_array or isinstance(value, Sequence)):
        return [value]
    if len(value) == 0:
        raise ValueError(f"{name} must not be an empty sequence.")
    return list(value)


def _named(kernel: object, n_columns: int) -> list[tuple[str | None, Kernel]]:
    if isinstance(kernel, ScikitKernel):
        return [(None, clone(kernel))]
    if isinstance(kernel, str) and kernel == "auto":
        return list(automatic_kernels(n_columns).items())
    if isinstance(kernel, str) and kernel == "linear":
        return [("linear", [Term(1.0, "linear")])]
    allowed = (
        "'auto', 'linear', a kernel from sklearn.gaussian_process.kernels such as RBF(2.0), "
        "or a sequence of those"
    )
    raise refusal("kernel", allowed, kernel)


def _check_alphas(alpha: AlphaLike) -> Floats:
    if isinstance(alpha, str) and alpha == "auto":
        return AUTOMATIC_ALPHAS.copy()
    allowed = f"'auto', a number from {SMALLEST:g} to {LARGEST:g}, or a sequence of such numbers"
    return np.array(
        [
            check_number("alpha", value, allowed, lambda a: SMALLEST <= a <= LARGEST)
            for value in _listed("alpha", alpha)
        ]
    )
