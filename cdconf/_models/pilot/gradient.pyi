from cdconf._models.pilot.kernel import Kernel
from cdconf._utils.types import Floats

def add_decays(matrix: Floats, near: Floats, fine: Floats, kernel: Kernel) -> None: ...
def find_pulls(
    matrix: Floats, near: Floats, fine: Floats, t: Floats, kernel: Kernel
) -> tuple[Floats, Floats]: ...
