"""This module runs the walk on the square lattice as the method `dos` of a study.

A *study* is a named set of runs: models × methods × replicates.
"""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from wlbench.model.spins.model import SpinModel
from wlbench.samplers.dos.run import DosRun
from wlbench.samplers.dos.square.walk import SquareWalk
from wlbench.samplers.records import Estimate, Status
from wlbench.samplers.shared.batch_lanes import BatchLanes
from wlbench.samplers.wang_landau.counters import Counters
from wlbench.support.packing import Arrays


class SquareRun(DosRun):
    """This run notes when the walk on the square lattice has seen every level.

    A level is seen when the moves of a walker there are counted. The checkpoint has the scalars of
    a WL run, whose sweeps are those of all walkers together. samplers/dos/run.py explains the base
    class.
    """

    def __init__(
        self, model: SpinModel, start: str | None, version: int, seed: np.random.SeedSequence
    ) -> None:
        walk = SquareWalk(model, [seed], detailed=False, start=start, version=version)
        super().__init__(walk)
        self._windows, self.counters = walk.windows, Counters(0.0)
        self._seen = np.zeros(walk.windows.levels.size, np.bool_)

    def _advance(self, sweeps: int) -> None:
        """Take one sweep at a time until all levels are seen, so that the sweep is known."""
        arrays, counters = self.part.arrays, self.counters
        crossings_before = int(arrays["crossings"].sum())
        self.part.advance(sweeps if counters.all_seen_at else 1)
        self._seen |= self._seen_in_this_stage()
        if counters.all_seen_at:
            crossings = counters.crossings + int(arrays["crossings"].sum()) - crossings_before
            self.counters = replace(counters, crossings=crossings)
        elif self._seen.all():
            self.counters = replace(counters, all_seen_at=self.sweeps * self.walkers)
            arrays["passages"][0] = 0

    def _note_end_of_stage(self) -> None:
        """Count the stage that is ending as a pass over all levels, if it has seen them all."""
        if self._seen_in_this_stage().all():
            now = self.sweeps * self.walkers
            self.counters = replace(self.counters, covers=self.counters.covers + 1, covered_at=now)

    def _seen_in_this_stage(self) -> Any:
        return self.part.arrays["recent"][0, self._windows.levels, self._windows.reach] > 0

    def discoveries(self) -> tuple[int, int]:
        """Return the sweep that last found a level, and the last to end a pass over all levels."""
        return self.counters.all_seen_at // self.walkers, self.counters.covered_at // self.walkers

    def estimate(self) -> Estimate:
        """Return the walk's ln g, with only the levels that it has seen marked as visited."""
        seen = self._windows.unfolded(self._seen.astype(np.float64)) > 0
        return replace(self.walk.estimate(), visited=seen)

    def round_trips(self) -> float | None:
        """Return the round trips since all levels were found, or None if they are not counted."""
        passages = int(self.part.arrays["passages"][0])
        return self._windows.round_trips(passages) if passages >= 0 else None

    def save(self) -> Arrays:
        return super().save() | {"seen": self._seen.copy()}

    def load(self, saved: Arrays, sweeps: int) -> None:
        super().load(saved, sweeps)
        self._seen[:] = saved["seen"].reshape(self._seen.shape)


class SquareLanes(BatchLanes):
    """These runs keep the status that they had in the first release, with a learning rate of 0.

    samplers/protocol.py explains the interface `Lanes`. A *lane* holds one run.
    """

    def __init__(self, model: SpinModel, start: str | None, version: int) -> None:
        super().__init__(model, partial(SquareRun, model, start, version))

    def status(self, lane: int) -> Status:
        return replace(super().status(lane), eta=0.0)

    def estimate(self, lane: int) -> Estimate:
        """Return the run's ln g as it is, without the shift that `BatchLanes` applies."""
        estimate: Estimate = self._runs[lane].estimate()
        return estimate

    def _progress(self, lane: int) -> tuple[int, bool]:
        """Return the sweep by which all levels were seen, and whether a stage confirmed them."""
        counters = self._runs[lane].counters
        return counters.all_seen_at, counters.covered_at >= counters.all_seen_at > 0

    def _scalars(self, run: SquareRun, sweeps: int) -> dict[str, Any]:
        """Return the scalars of a checkpoint, which are the counters of a WL run."""
        return asdict(replace(run.counters, sweeps=sweeps))

    def _take_scalars(self, run: SquareRun, scalars: dict[str, Any]) -> None:
        """Restore the run's counters from a checkpoint."""
        run.counters = Counters(**scalars)
