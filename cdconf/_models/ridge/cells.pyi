from cdconf._conformal.rule import SetBuilder
from cdconf._models.lines import Lines
from cdconf._utils.types import Floats

def add_cells(builder: SetBuilder, origins: Floats, lines: Lines, *, skip: bool) -> int: ...
