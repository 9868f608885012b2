"""The method `dos` on a uniform model, as a study runs it: a pack in each lane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wlbench.model.models import Model
from wlbench.samplers import streams
from wlbench.samplers.ladder.fenced import ladder_for
from wlbench.samplers.ladder.pack import WALKERS, Pack, cells_of, fit_of, retune
from wlbench.samplers.methods import Method
from wlbench.samplers.protocol import Lanes
from wlbench.samplers.records import Estimate, State, Status
from wlbench.samplers.wang_landau.engine import Counters
from wlbench.support.arrays import Flags
from wlbench.support.packing import DamagedError

# For a checkpoint of release 0.1.0, whose passages were not counted.
_UNCOUNTED = {"last_touch": np.zeros(WALKERS, np.int64), "passages": np.array([-(2**62)])}
_UNCOUNTED["flips"] = np.zeros(2, np.int64)


@dataclass
class _Run:
    pack: Pack
    seen: Flags
    counters: Counters


class PackLanes(Lanes):
    """A pack's sweep counts as one for each walker, and happens once all of those are due.

    A level is seen when a census finds a walker there, and a stage that sees all is a cover.
    There is no learning rate, so η is 0. Its checkpoint has the scalars of a WL run.
    """

    def __init__(self, model: Model, method: Method, *, clusters: bool) -> None:
        self.instruction_set = streams.instruction_set()
        self._start = method.start
        self._ladder = ladder_for(model, method.start, mirror=True, clusters=clusters)
        self._runs: dict[int, _Run] = {}

    def first_state(self, seed: np.random.SeedSequence) -> State:
        seen = np.zeros(self._ladder.cells.size, np.bool_)
        arrays = Pack(self._ladder, self._start, seed).arrays
        return State(vars(Counters(0.0)), {**arrays, "seen": seen})

    def load(self, lane: int, state: State) -> None:
        ladder, pack = self._ladder, Pack(self._ladder, self._start, np.random.SeedSequence(0))
        seen, own = np.zeros(ladder.cells.size, np.bool_), pack.arrays
        try:
            counters = Counters(**state.scalars)
            given = {**_UNCOUNTED, **state.arrays}
            for name, array in {**own, "seen": seen}.items():
                array[:] = given[name].reshape(array.shape)
            pack.sweeps = counters.sweeps // WALKERS
            low, high = ladder.knots[[0]], ladder.knots[[-1]]
            if pack.sweeps >= pack.scan_sweeps:
                low, high = ladder.knots[own["window"]], ladder.knots[own["window"] + 2]
            cell = cells_of(ladder, own["spins"])
            if not ((cell == own["cell"]) & (low <= cell) & (cell < high)).all():
                raise ValueError("the spins do not fit the windows")
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise DamagedError(f"the state does not fit the run: {error}") from None
        self._runs[lane] = _Run(pack, seen, counters)

    def save(self, lane: int) -> State:
        run = self._runs[lane]
        arrays = {**run.pack.arrays, "seen": run.seen}
        return State(vars(run.counters), {name: array.copy() for name, array in arrays.items()})

    def advance(self, lanes: Sequence[int], sweeps: int) -> int:
        (run,) = (self._runs[lane] for lane in lanes)
        pack, before = run.pack, run.counters
        end = before.sweeps + sweeps
        while pack.sweeps < end // WALKERS:
            self._step(run, end // WALKERS - pack.sweeps)
            now = run.counters
            if (now.all_seen_at, now.covers) != (before.all_seen_at, before.covers):
                end = pack.sweeps * WALKERS
        run.counters = replace(run.counters, sweeps=end)
        return end - before.sweeps

    def estimate(self, lane: int) -> Estimate:
        run, ladder = self._runs[lane], self._ladder
        seen = ladder.unfolded(run.seen.astype(np.float64)) > 0
        return Estimate(ladder.bins, ladder.unfolded(fit_of([run.pack]).log_g), seen)

    def status(self, lane: int) -> Status:
        """A mirrored walker that reaches E = 0 stands for one that goes on, half of the time.

        Between fences there are no round trips to count.
        """
        run, c = self._runs[lane], self._runs[lane].counters
        passages, trips = int(run.pack.arrays["passages"][0]), None
        if passages >= 0 and c.all_seen_at and self._ladder.stretches == 1:
            trips = passages / (8 if self._ladder.mirrored else 2)
        confirmed = c.covered_at >= c.all_seen_at > 0
        return Status(c.sweeps, c.all_seen_at, confirmed, eta=0.0, round_trips=trips)

    def _step(self, run: _Run, most: int) -> None:
        """Walk to the stage's end at most, and a sweep at a time until all levels are seen."""
        pack, counters, stage_end = run.pack, run.counters, run.pack.stage_end
        crossings = -int(pack.arrays["crossings"].sum())
        pack.advance(min(most if counters.all_seen_at else 1, stage_end - pack.sweeps))
        crossings += int(pack.arrays["crossings"].sum())
        fresh = pack.arrays["recent"][0, self._ladder.cells, self._ladder.reach] > 0
        run.seen |= fresh
        now = pack.sweeps * WALKERS
        if counters.all_seen_at:
            counters = replace(counters, crossings=counters.crossings + crossings)
        elif run.seen.all():
            counters = replace(counters, all_seen_at=now)
            pack.arrays["passages"][0] = 0
        if pack.sweeps == stage_end:
            retune([pack])
            if fresh.all():
                counters = replace(counters, covers=counters.covers + 1, covered_at=now)
        run.counters = counters
