from collections.abc import Sequence
from contextvars import ContextVar

USES_AVX2: bool
stop_requests: ContextVar[Sequence[object]]
