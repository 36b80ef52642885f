from cdconf._conformal.rule import SetBuilder
from cdconf._models.pilot.flat.results import Curves

def add_curves(builder: SetBuilder, curves: Curves, relative_tie: float) -> None: ...
