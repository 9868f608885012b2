"""Packs whose lattices are each at a temperature: what tempering and annealing share."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wlbench.model.models import Model
from wlbench.samplers import graph_pack, streams
from wlbench.samplers.graph_pack import WALKERS
from wlbench.samplers.records import Estimate
from wlbench.samplers.rivals._canonical import TALLIES, Canonical
from wlbench.samplers.rivals.cover import Cover
from wlbench.samplers.rivals.reweighting import reweighted
from wlbench.support.arrays import Flags, Floats
from wlbench.support.packing import Arrays

STEEPEST = 24.0
"""The most that a slope can be. A rise of one bin is then accepted once in 10¹⁰ trials."""
_STRETCH = 32  # sites between two looks at the walkers' bins

Kernel = TypeVar("Kernel", bound=Canonical)


def coarse(slopes: ArrayLike) -> NDArray[np.float32]:
    """To 16 bits, so that the last bits of a machine's arithmetic do not steer a run."""
    fraction, power = np.frexp(slopes)
    return np.asarray(np.ldexp(np.rint(fraction * 2**16), power - 16), np.float32)


def at_the_end(mean: ArrayLike, variance: ArrayLike, end: int) -> Flags:
    """Whether a rung's mean bin is within 0.7 standard deviations of the last level on its side.

    That level then has most of the rung's visits, so no colder rung is needed.
    """
    return np.asarray(np.square(np.subtract(mean, end)) <= np.asarray(variance) / 2 + 1e-6)


class Replicas(Generic[Kernel]):
    """All of its state is in `arrays` and `sweeps`, which counts the sweeps of one walker.

    A slope is 1/T for each bin. pyx/_canonical.pyx says what the arrays mean.
    """

    def __init__(
        self,
        model: Model,
        seed: np.random.SeedSequence,
        walkers: int,
        kind: type[Kernel],
        more: Arrays,
    ) -> None:
        self.model, self.walkers, self.sweeps = model, walkers, 0
        self.looks = -(-model.sites // _STRETCH)  # in a sweep
        bins, packs = model.hamiltonian.bins, walkers // WALKERS
        own: Arrays = {
            "spins": graph_pack.aligned((packs, model.sites + 1, WALKERS)),
            "at": np.zeros((packs, 3 if model.resolution else 1, WALKERS), np.int32),
            "stream": streams.new_stream(streams.child(seed, 0)),
            "slopes": np.zeros(walkers, np.float32),
            "last_end": np.zeros(walkers, np.int8),
            "visits": np.zeros(bins, np.int64),
            "recent": np.zeros(bins, np.int64),
            "tallies": np.array([bins, -1, 0, 0, 0], np.int64),
        }
        self.arrays = own = own | more
        seeds = (streams.child(seed, 1 + pack) for pack in range(packs))
        self._hold(np.vstack([graph_pack.starting_spins(model, None, each) for each in seeds]))
        self.cover = Cover(model, own)
        self.kernel = kind(graph_pack.compiled(model), own, _STRETCH)

    def tally(self, name: str) -> int:
        return int(self.arrays["tallies"][TALLIES.index(name)])

    def walk(self, sweeps: int) -> None:
        """It stops after a sweep that finds a level."""
        before = self.sweeps
        self.sweeps = self.kernel.walk(before, before + sweeps)
        if self.tally("found_at") > before and self.cover.found(self.sweeps, self.tally("levels")):
            self.arrays["tallies"][TALLIES.index("crossings")] = 0

    def news(self) -> tuple[int, int]:
        return self.cover.news()

    def reweighted(self, histogram: Floats, slopes: Floats, samples: Floats) -> Estimate:
        """From the sum of the histograms that have so many samples at some slopes."""
        levels = np.flatnonzero(self.arrays["visits"])
        if not levels.size:
            levels = np.unique(self.arrays["at"][:, 0]).astype(np.int64)
        log_g = np.zeros(levels.size)
        if samples.any():
            log_g = reweighted(levels, histogram[levels], slopes[samples > 0], samples[samples > 0])
        return Estimate(levels, log_g, np.ones(levels.size, np.bool_))

    def save(self) -> Arrays:
        own = {name: array.copy() for name, array in self.arrays.items() if name != "at"}
        return own | {"spins": np.vstack([graph_pack.plain(pack) for pack in own["spins"]])}

    def load(self, saved: Arrays, sweeps: int) -> None:
        """Raises `KeyError` or `ValueError` if it does not fit."""
        self._hold(saved["spins"])
        for name in self.arrays.keys() - {"spins", "at"}:
            self.arrays[name][:] = saved[name].reshape(self.arrays[name].shape)
        self.sweeps = sweeps

    def _hold(self, spins: graph_pack.Spins) -> None:
        for pack, rows in enumerate(np.split(spins, self.walkers // WALKERS)):
            for name, array in graph_pack.held(self.model, rows).items():
                self.arrays[name][pack] = array
