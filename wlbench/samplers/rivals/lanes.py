"""The rivals' runs, as a study takes them."""

from collections.abc import Callable

import numpy as np

from wlbench.model.models import Model
from wlbench.samplers.pack_lanes import Packed, PackedLanes


class RivalLanes(PackedLanes):
    def __init__(
        self, model: Model, run: Callable[[Model, np.random.SeedSequence], Packed]
    ) -> None:
        super().__init__(model)
        self._run = run

    def new_run(self, seed: np.random.SeedSequence) -> Packed:
        return self._run(self.model, seed)
