"""How far a run goes, and where it takes snapshots."""

import bisect
from dataclasses import dataclass

LOG_SPACED = [first * 10**power for power in range(1, 12) for first in (10, 15, 20, 30, 50, 70)]
"""The default snapshots. They do not depend on the budget, so an extended run has the same."""


@dataclass(frozen=True)
class Budget:
    """A run stops at `max_sweeps`, or from `min_sweeps` on once it has equilibrated."""

    min_sweeps: int
    max_sweeps: int
    snapshots: tuple[int, ...] = ()
    log_spaced: bool = True

    def __or__(self, other: "Budget") -> "Budget":
        """The least budget that serves both."""
        return Budget(
            max(self.min_sweeps, other.min_sweeps),
            max(self.max_sweeps, other.max_sweeps),
            tuple(sorted({*self.snapshots, *other.snapshots})),
            self.log_spaced or other.log_spaced,
        )

    def next_snapshot(self, sweeps: int) -> int:
        """The first sweep after `sweeps` at which a snapshot is due, if the run gets that far."""
        due = [self.max_sweeps]
        for grid in self.snapshots, LOG_SPACED if self.log_spaced else ():
            index = bisect.bisect(grid, sweeps)
            due += grid[index : index + 1]
        return min(due)

    def is_spent(self, sweeps: int, equilibrated: bool) -> bool:
        return sweeps >= (self.min_sweeps if equilibrated else self.max_sweeps)
