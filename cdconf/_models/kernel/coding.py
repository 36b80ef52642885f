"""How the user's columns become the kernel's. A refit's N rows settle that, all alike."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

from cdconf._utils.types import Floats, Indices


class Coding(NamedTuple):
    """Codings with one key agree on the training rows, and so share a factorization."""

    key: bytes
    encode: Callable[[Floats], Floats]
    width: float  # how many columns of variance 1 would spread the rows as far


class Coder(Protocol):
    """Knows the training rows."""

    def of_training_rows(self) -> Coding: ...

    def groups(self, rows: Floats) -> Iterable[tuple[Indices, Coding]]:
        """Each of `rows` joins the training rows in turn. Which of them get which coding?"""
