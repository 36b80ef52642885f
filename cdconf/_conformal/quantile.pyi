from cdconf._conformal.calibration import Ranks
from cdconf._conformal.sides import Score
from cdconf._utils.types import Floats

def p_values(residuals: Floats, ranks: Ranks, signs: Score, tie: float) -> Floats: ...
