"""The method `dos` on any graph, as a study runs it."""

import numpy as np

from wlbench.model.models import Model
from wlbench.samplers.graph_pack import WALKERS
from wlbench.samplers.ladder.flat import FlatPack, Range, pooled, retune
from wlbench.samplers.pack_lanes import Packed, PackedLanes
from wlbench.samplers.records import Estimate


class FlatLanes(PackedLanes):
    def __init__(self, model: Model, start: str | None) -> None:
        super().__init__(model)
        self._span, self._start = Range(model), start

    def new_run(self, seed: np.random.SeedSequence) -> Packed:
        return _Run(self._span, self._start, seed)


class _Run(FlatPack):
    """A stage that began after the last discovery, and saw every level, is a cover."""

    walkers = WALKERS

    def __init__(self, span: Range, start: str | None, seed: np.random.SeedSequence) -> None:
        super().__init__(span, start, seed)
        self.arrays["news"] = np.zeros(2, np.int64)

    def step(self, most: int) -> None:
        news, end, before = self.arrays["news"], self.stage_end, self.tally("found_at")
        self.advance(min(most, end - self.sweeps))
        if self.tally("found_at") != before:
            known = self.model.level_bins
            if known is None or (
                not news[0] and self.span.unfolded(self.levels())[0].size == known.size
            ):
                news[0], self.arrays["arrivals"][:] = self.sweeps, 0
        if self.sweeps == end:
            if 0 < 2 * news[0] <= end and self.arrays["visits"][0, self.levels()].all():
                news[1] = end
            retune([self])

    def news(self) -> tuple[int, int]:
        return int(self.arrays["news"][0]), int(self.arrays["news"][1])

    def estimate(self) -> Estimate:
        found = pooled([self])
        bins, index = self.span.unfolded(found.levels)
        return Estimate(bins, found.log_g[index], np.ones(bins.size, np.bool_))

    def round_trips(self) -> float:
        """A mirrored walker that reaches E = 0 stands for one that goes on, half of the time."""
        return int(self.arrays["arrivals"].sum()) / (8 if self.span.mirrored else 2)
