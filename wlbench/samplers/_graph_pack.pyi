import numpy as np
from numpy.typing import NDArray

from wlbench.samplers.magnetization import Recorder
from wlbench.support.arrays import Floats
from wlbench.support.packing import Arrays

WALKERS: int
MAX_COLUMNS: int
DEPTH: int
WALL: int
TALLIES: tuple[str, ...]

class Graph:
    def __init__(
        self, instruction_set: str, kind: int, q: int, narrow: bool, limbs: int, tables: Arrays
    ) -> None: ...
    def capsules(self) -> tuple[object, object]: ...
    def sweep(self, arrays: Arrays, slopes: NDArray[np.float32]) -> None: ...

class Multicanonical:
    def __init__(
        self,
        graph: Graph,
        arrays: Arrays,
        changes: NDArray[np.int8],
        far: int,
        stretch: int,
        census_sweeps: int,
        recorder: Recorder | None,
    ) -> None: ...
    def walk(self, begin: int, end: int, gain: Floats | None) -> int: ...
