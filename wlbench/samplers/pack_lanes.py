"""Runs that are each a pack on any graph, as a study takes them."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from wlbench.model.models import Model
from wlbench.samplers import streams
from wlbench.samplers.protocol import Lanes
from wlbench.samplers.records import Estimate, State, Status
from wlbench.support.packing import Arrays, DamagedError


class Packed(Protocol):
    """A run whose `walkers` all take each sweep together. `sweeps` counts those of one."""

    walkers: int
    sweeps: int

    def step(self, most: int) -> None:
        """At least one sweep. It stops where `news` may change."""

    def news(self) -> tuple[int, int]:
        """The sweep that last found a level, and the last one to end a cover of all of them."""

    def estimate(self) -> Estimate:
        """On the levels that it has found."""

    def round_trips(self) -> float | None: ...

    def save(self) -> Arrays: ...

    def load(self, saved: Arrays, sweeps: int) -> None:
        """Raises `KeyError` or `ValueError` if it does not fit."""


class PackedLanes(Lanes):
    """A pack's sweep counts as one for each walker, and happens once all of those are due."""

    def __init__(self, model: Model) -> None:
        self.model, self.discovers = model, not model._levels_known
        self.instruction_set = streams.instruction_set()
        self._runs: dict[int, Packed] = {}
        self._sweeps: dict[int, int] = {}

    @abstractmethod
    def new_run(self, seed: np.random.SeedSequence) -> Packed: ...

    def first_state(self, seed: np.random.SeedSequence) -> State:
        return State({"sweeps": 0}, self.new_run(seed).save())

    def load(self, lane: int, state: State) -> None:
        run = self.new_run(np.random.SeedSequence(0))
        try:
            run.load(state.arrays, state.scalars["sweeps"] // run.walkers)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise DamagedError(f"the state does not fit the run: {error}") from None
        self._runs[lane], self._sweeps[lane] = run, state.scalars["sweeps"]

    def save(self, lane: int) -> State:
        return State({"sweeps": self._sweeps[lane]}, self._runs[lane].save())

    def advance(self, lanes: Sequence[int], sweeps: int) -> int:
        (lane,) = lanes
        run, before, began = self._runs[lane], self._progress(lane), self._sweeps[lane]
        end = began + sweeps
        while run.sweeps < end // run.walkers:
            run.step(end // run.walkers - run.sweeps)
            if self._progress(lane) != before:
                end = run.sweeps * run.walkers
        self._sweeps[lane] = end
        return end - began

    def estimate(self, lane: int) -> Estimate:
        found, known = self._runs[lane].estimate(), self.model.level_bins
        found = Estimate(found.bins, found.u - found.u.min(), found.visited)
        return found if known is None else found.on(known)

    def status(self, lane: int) -> Status:
        all_seen_at, confirmed = self._progress(lane)
        trips = self._runs[lane].round_trips() if all_seen_at else None
        return Status(self._sweeps[lane], all_seen_at, confirmed, round_trips=trips)

    def _progress(self, lane: int) -> tuple[int, bool]:
        run = self._runs[lane]
        found_at, covered_at = run.news()
        return found_at * run.walkers, covered_at > found_at > 0
