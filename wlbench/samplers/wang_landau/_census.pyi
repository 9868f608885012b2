import numpy as np
from numpy.typing import NDArray

def census(
    spins: NDArray[np.int8],
    sites: NDArray[np.int32],
    q: int,
    stride: int,
    counts: NDArray[np.int64],
) -> None: ...
