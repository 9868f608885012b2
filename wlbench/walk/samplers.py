"""What the harness needs from any way of walking, and the choice of one for a method."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from wlbench.physics.models import Model
from wlbench.walk import plan
from wlbench.walk.composite import Composite
from wlbench.walk.engine import Engine
from wlbench.walk.methods import Method
from wlbench.walk.pack_sampler import PackSampler
from wlbench.walk.records import Counters, Estimate, State
from wlbench.walk.rules import DOS, SAD


class Sampler(Protocol):
    """Independent runs of one model and method, each in its own lane.

    A run's results depend neither on its company nor on where its sweeps are cut into calls.
    """

    instruction_set: str
    width: int  # the most lanes that one call to `advance` takes

    def first_state(self, seed: np.random.SeedSequence) -> State: ...

    def load(self, lane: int, state: State) -> None: ...

    def save(self, lane: int) -> State: ...

    def advance(self, lanes: Sequence[int], sweeps: int) -> int:
        """Returns the sweeps done, which are fewer if a lane has something to record."""

    def counters(self, lane: int) -> Counters: ...

    def estimate(self, lane: int) -> Estimate: ...


def make_sampler(model: Model, method: Method, lanes: int) -> Sampler:
    plan.check_fit(model, method)
    if method.name == DOS:
        if model.uniform:
            return PackSampler(model, method)
        method = Method("wl", start=method.start)
    if method.name == SAD or (method.windows, method.estimator) == (1, "u"):
        return Engine(model, method, lanes)
    return Composite(model, method, lanes)
