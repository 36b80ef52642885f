"""The methods, as what each does with a grid."""

from typing import NamedTuple


class Method(NamedTuple):
    name: str
    has_grid: bool = True
    rounds: bool = False  # refits see rounded responses, which is what keeps the guarantee
    scores_rounded: bool = False
    cuts: bool = False  # a cell may add only a part of itself
    widening: float = 0.0  # steps each way that an accepted point stands for, without rounding


EXACT = Method("exact", has_grid=False)
GRID_METHODS = {
    method.name: method
    for method in [
        Method("cpdm", rounds=True, cuts=True),
        Method("cpdd", rounds=True, scores_rounded=True),
        Method("approximate", widening=1.0),
        Method("approximate_cell", widening=0.5),
    ]
}
METHODS = GRID_METHODS | {EXACT.name: EXACT}
