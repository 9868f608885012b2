"""What the harness needs from any way of walking, and the choice of one for a method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from wlbench.physics.models import Model
from wlbench.references.exact import quick_levels
from wlbench.walk import plan
from wlbench.walk.composite import Composite
from wlbench.walk.engine import Engine
from wlbench.walk.methods import Method
from wlbench.walk.pack_sampler import PackSampler
from wlbench.walk.records import Counters, Estimate, State
from wlbench.walk.rules import DOS, SAD
from wlbench.walk.versions import STREAM_VERSION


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

    def round_trips(self, lane: int) -> float | None:
        """From the lowest level to the highest and back, since all levels were seen."""


def make_sampler(
    model: Model, method: Method, lanes: int, version: int = STREAM_VERSION
) -> Sampler:
    if version == 1 and method.schedule == "samc" and method.handover:
        method = replace(method, handover=1)
    if method.name == DOS:
        if model.uniform:
            return PackSampler(model, method)
        method = Method("wl", start=method.start)
    if method.name == SAD or (method.windows, method.estimator) == (1, "u"):
        return Engine(model, method, lanes)
    return Composite(model, method, lanes, version)


def check_runnable(model: Model, method: Method) -> None:
    """Refuse a method that cannot run on this model. Windows are held against its true levels."""
    windowed = method.window is not None or method.windows not in (None, 1)
    plan.check_fit(model, method, quick_levels(model) if windowed else None)
