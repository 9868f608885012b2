"""A sampler that nothing in wlbench knows of. It is the example of docs/architecture.md."""

import numpy as np

from wlbench.samplers import registry
from wlbench.samplers.protocol import Lanes, Parameter, Sampler
from wlbench.samplers.records import Estimate, State, Status
from wlbench.support import checks


class Guessing(Sampler):
    """Draws all spins afresh at each sweep, and counts the levels that come up."""

    names = ("guessing",)
    parameters = {"prior": Parameter(checks.positive, "Added to each count", 0.5, tuned=True)}  # noqa: RUF012

    def lanes(self, setting, count):
        return GuessingLanes(setting.model, setting.method.prior)


class GuessingLanes(Lanes):
    def __init__(self, model, prior):
        self.model, self.prior, self.states = model, prior, {}

    def first_state(self, seed):
        scalars = {"seed": int(seed.generate_state(1)[0]), "sweeps": 0, "all_seen_at": 0}
        return State(scalars, {"counts": np.zeros(self.model.hamiltonian.bins, np.int64)})

    def load(self, lane, state):
        self.states[lane] = state

    def save(self, lane):
        return self.states[lane]

    def advance(self, lanes, sweeps):
        (state,) = (self.states[lane] for lane in lanes)
        own, counts = state.scalars, state.arrays["counts"]
        random = np.random.default_rng([own["seed"], own["sweeps"]])
        counts[
            self.model.hamiltonian.bin_of(random.integers(self.model.q, size=self.model.sites))
        ] += 1
        own["sweeps"] += 1
        own["all_seen_at"] = own["all_seen_at"] or own["sweeps"] * int(
            counts[self.model.level_bins].all()
        )
        return 1

    def status(self, lane):
        own = self.states[lane].scalars
        return Status(own["sweeps"], own["all_seen_at"], confirmed=own["all_seen_at"] > 0)

    def estimate(self, lane):
        counts = self.states[lane].arrays["counts"][self.model.level_bins]
        return Estimate(self.model.level_bins, np.log(counts + self.prior), counts > 0)


registry.SAMPLERS.append(Guessing())
