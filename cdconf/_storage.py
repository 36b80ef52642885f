"""The pickle format of the estimators.

A pickle holds the arguments, the public fitted attributes, and the refitter's `export()`:
plain arrays and numbers from which it is built again. Nothing of the solver's state is in
it, so the solver can change freely. To change what is stored, raise FORMAT and convert the
older state in `__setstate__`.
"""

from typing import Any, ClassVar

from cdconf._refitter import Refitter

FORMAT = 1


class StoredEstimator:
    _refitter_class: ClassVar[type[Refitter]]

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        refitter = attributes.pop("_refitter", None)
        return {
            "format": FORMAT,
            "attributes": attributes,
            "refitter": None if refitter is None else refitter.export(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format") != FORMAT:
            raise ValueError(
                f"This pickle has format {state.get('format')}, and this cdconf reads formats up "
                f"to {FORMAT}. Upgrade cdconf to load it."
            )
        vars(self).update(state["attributes"])
        if state["refitter"] is not None:
            self._refitter = self._refitter_class.restore(state["refitter"])
