"""Keeps the factorizations that test rows are most likely to need again."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from cdconf._models.kernel.coding import Coding
from cdconf._models.kernel.factorization import Factorization

Build: TypeAlias = Callable[[Coding, Factorization | None], Factorization]  # given a base


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    factorization: Factorization | None = None


class FactorizationCache:
    """By coding: always the training rows' own, and the last `capacity` others.

    Threads that want the same one wait for it. Different ones are built side by side.
    """

    def __init__(self, build: Build, own: Coding, capacity: int) -> None:
        self._build, self._capacity, self._lock = build, capacity, threading.Lock()
        self._own, self._own_slot = own, _Slot()
        self._slots: OrderedDict[bytes, _Slot] = OrderedDict()

    def __contains__(self, key: bytes) -> bool:
        return key in self._slots

    def __getitem__(self, coding: Coding) -> Factorization:
        slot = self._slot_for(coding.key)
        with slot.lock:
            if slot.factorization is None:
                base = None if slot is self._own_slot else self[self._own]
                slot.factorization = self._build(coding, base)
            return slot.factorization

    def _slot_for(self, key: bytes) -> _Slot:
        """Makes room before the building starts, which keeps the peak down."""
        if key == self._own.key:
            return self._own_slot
        with self._lock:
            slot = self._slots[key] = self._slots.pop(key, _Slot())
            if len(self._slots) > self._capacity:
                self._slots.popitem(last=False)
            return slot
