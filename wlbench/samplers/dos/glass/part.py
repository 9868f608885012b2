"""A part of the walk on a ±J glass has 32 walkers, each with a replica at every temperature.

One sweep of a walker updates all its replicas, counts their flips, and offers swaps between
neighbouring temperatures. Unless g(E) = g(-E), a walker has a second set of replicas at negative
temperatures, which sample the upper half of the range. Arrays with an axis for the sign of T have
those at index 1.

pyx/samplers/dos/glass/multispin.h explains how replicas are packed into lattices.
"""

import numpy as np

from wlbench.samplers import streams
from wlbench.samplers.dos.glass import _multispin, temperatures
from wlbench.samplers.dos.glass._multispin import TABLE_BYTES, TEMPERATURES_PER_LATTICE
from wlbench.samplers.dos.glass.bonds import Bonds
from wlbench.samplers.dos.graph.batch import EnergyRange
from wlbench.samplers.shared.batches import WALKERS
from wlbench.samplers.shared.level_sums import Recorder
from wlbench.samplers.shared.spin_batches import aligned_zeros, starting_spins
from wlbench.support.arrays import Ints
from wlbench.support.packing import Arrays

FIRST_STAGE = 16
"""The first stage has so many sweeps, and each later one is as long as all before it."""


class GlassPart:
    """samplers/dos/walk.py explains the interface `Part`. The whole state is in these `arrays`:

    spins: the packed lattices, for each sign of T.
    acceptances: the temperatures of each sign, in the form that temperatures.py explains.
    counts, older_counts: each group's transition counts, in this stage and in those before it.
    arrivals, older_arrivals: for each sign of T, the trips of a replica from T = ∞ to the T
        that is nearest 0.
    kept_since: the sweep since which the older counts and arrivals have been kept in full.
    bin_sums: the sum of the bins at each temperature, in this stage.
    found_at: the sweep at which each bin was first met, or 0.
    depths: how near each walker has come to each end of the range, in bins.
    reached_at: the sweep at which it first came so near.
    lowest_spins: the lowest state that has been met.

    In one sweep of a walker, its replicas together take `replica_sweeps` Metropolis sweeps.
    """

    def __init__(
        self,
        energy_range: EnergyRange,
        bonds: Bonds,
        start: str | None,
        seed: np.random.SeedSequence,
        groups: int = 0,
    ) -> None:
        """With `groups`, the part keeps so many tables apart, and records the magnetization."""
        model, bins = energy_range.model, energy_range.bins
        self.sweeps, self._unit = 0, bonds.unit
        sign_count = 1 if energy_range.mirrored else 2
        lattice_sweeps = temperatures.lattice_sweeps(bonds)
        self.replica_sweeps = sign_count * TEMPERATURES_PER_LATTICE * int(lattice_sweeps.sum())
        acceptances = np.tile(temperatures.first_acceptances(bonds), (sign_count, 1))

        shape = sign_count, lattice_sweeps.size, model.sites + 1, WALKERS
        spins = aligned_zeros(shape).view(np.uint8)
        for number, (negative, lattice, k) in enumerate(
            np.ndindex(*spins.shape[:2], TEMPERATURES_PER_LATTICE)
        ):
            replicas = starting_spins(model, start, streams.child(seed, 1 + number))
            spins[negative, lattice, :-1] |= replicas.T << k
        counts = np.zeros((max(1, groups), bins, 2 * energy_range.steps.size + 1), np.int64)
        self.arrays: Arrays = {
            "spins": spins,
            "stream": streams.new_stream(streams.child(seed, 0)),
            "acceptances": acceptances,
            "counts": counts,
            "older_counts": np.zeros(counts.shape),
            "arrivals": np.zeros(sign_count, np.int64),
            "older_arrivals": np.zeros(sign_count, np.int64),
            "kept_since": np.zeros(1, np.int64),
            "bin_sums": np.zeros(acceptances.shape, np.int64),
            "found_at": np.zeros(bins, np.int64),
            "depths": np.full((sign_count, WALKERS), bonds.count + 1),
            "reached_at": np.zeros((sign_count, WALKERS), np.int64),
            "lowest_spins": spins[0, 0, :-1, 0] & 1,
        }
        self.recorder = None
        if groups:
            self.recorder = Recorder(model, groups, bins + 1, mirrored=energy_range.mirrored)
            self.arrays |= self.recorder.arrays()
        self._tables: Arrays = {
            **bonds.tables,
            "changes": energy_range.steps,
            "lattice_sweeps": lattice_sweeps,
            "patterns": temperatures.patterns_of(acceptances),
            "gaps": np.zeros((sign_count, acceptances.shape[1] - 1), np.float32),
            # The last two are scratch.
            "bins": np.zeros((acceptances.shape[1], WALKERS), np.int32),
            "unpacked": aligned_zeros((model.sites, WALKERS)),
        }
        self.set_temperatures(acceptances)
        self._kernel = _multispin.Tempering(
            self.arrays,
            self._tables,
            bonds.unit,
            bonds.count,
            streams.instruction_set(),
            self.recorder,
        )

    @property
    def stage_end(self) -> int:
        return FIRST_STAGE << (self.sweeps // FIRST_STAGE).bit_length()

    def levels(self) -> Ints:
        """Return the bins at which a replica has been seen."""
        return np.flatnonzero(self.arrays["found_at"])

    def set_temperatures(self, acceptances: Ints) -> None:
        self.arrays["acceptances"][:] = acceptances
        self._tables["patterns"][:] = temperatures.patterns_of(acceptances)
        self._tables["gaps"][:] = np.diff(temperatures.slopes_of(acceptances, self._unit))
        self._tables["gaps"][1:] *= -1

    def advance(self, sweeps: int) -> None:
        """Take up to so many sweeps. The walk stops after a sweep that finds a level."""
        self.sweeps = self._kernel.walk(self.sweeps, self.sweeps + sweeps)

    def save(self) -> Arrays:
        return {name: array.copy() for name, array in self.arrays.items()}

    def load(self, saved: Arrays, sweeps: int) -> None:
        """Raises `KeyError` or `ValueError` if the arrays do not fit."""
        if saved["acceptances"].min() < 1 or saved["acceptances"].max() > TABLE_BYTES:
            raise ValueError("the temperatures are out of range")
        for name, array in self.arrays.items():
            array[:] = saved[name].reshape(array.shape)
        self.set_temperatures(self.arrays["acceptances"])
        self.sweeps = sweeps
