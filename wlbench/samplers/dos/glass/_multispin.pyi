from typing import Any

from wlbench.support.packing import Arrays

TEMPERATURES_PER_LATTICE: int
MOST_BONDS: int
TABLE_BYTES: int
SEGMENT_SITES: int

class Tempering:
    def __init__(
        self,
        arrays: Arrays,
        tables: Arrays,
        unit: int,
        top: int,
        instruction_set: str,
        recorder: Any,
    ) -> None: ...
    def walk(self, begin: int, end: int) -> int: ...
