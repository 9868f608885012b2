import numpy as np
from numpy.typing import NDArray

def can_run(instruction_set: str) -> bool: ...
def draw(
    instruction_set: str, stream: NDArray[np.uint64], size: int, values: int, scale: int, count: int
) -> list[tuple[int, int, int, int]]: ...
