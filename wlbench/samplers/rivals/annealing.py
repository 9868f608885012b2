"""Population annealing: anneals from infinite temperature, to positive and negative T in turn."""

import math

import numpy as np

from wlbench.model.models import Model
from wlbench.samplers.graph_pack import typical_change
from wlbench.samplers.records import Estimate
from wlbench.samplers.rivals._canonical import Population
from wlbench.samplers.rivals.replicas import STEEPEST, Replicas, at_the_end, coarse
from wlbench.samplers.rivals.rungs import Rung, packed, unpacked
from wlbench.support.packing import Arrays

_LENGTH = 0.3  # of a step: its change of slope times the spread of the bins
_FURTHEST = 0.3  # the most that a step adds: this share of the slope, or of a typical one
_RUNG, _LEFT = 1, 2  # entries of `place`


class AnnealingRun(Replicas[Population]):
    """Rung 0 has slope 0, and the others are numbered outwards with the sign of their slopes.

    `place` holds this anneal's sign, its rung, and the sweeps left there, which are 0 between
    anneals. An anneal that ends short of the last level adds a rung, so the first ones lay out the
    ladder and the others keep to it.
    """

    def __init__(
        self, model: Model, seed: np.random.SeedSequence, population: int, rung_sweeps: int
    ) -> None:
        more: Arrays = {
            "offspring": np.zeros(population, np.int64),
            "place": np.array([1, 0, 0], np.int64),
            "log_z": np.zeros(1),  # this anneal's estimate of ln Z(slope) / Z(0)
        }
        super().__init__(model, seed, population, Population, more)
        self.rungs, self._rung_sweeps = {0: Rung(0.0)}, rung_sweeps
        self._unit = 1 / typical_change(model)

    def step(self, most: int) -> None:
        place, log_z, before = self.arrays["place"], self.arrays["log_z"], self.sweeps
        sign, number, left = place.tolist()
        if not left:
            self.kernel.begin()
            place[_LEFT], self.sweeps = self._rung_sweeps, before + 1
            return
        self.walk(min(most, left))
        place[_LEFT] = left = left - (self.sweeps - before)
        if left:
            return
        self.rungs[number].add(*self.kernel.take_recent(), float(log_z[0]))
        if number + sign in self.rungs or self._extend(number, sign):
            log_z[0] += self.kernel.resample(self.rungs[number + sign].slope)
            place[:] = sign, number + sign, self._rung_sweeps
            return
        place[:], log_z[0] = (-sign, 0, 0), 0
        if sign < 0:
            self.cover.check(self.sweeps, self.arrays["visits"])

    def _extend(self, number: int, sign: int) -> bool:
        """Add a rung beyond this one, unless it is cold enough."""
        slope, (mean, variance) = abs(self.rungs[number].slope), self.rungs[number].moments()
        end = self.tally("lowest" if sign > 0 else "highest")
        if slope >= STEEPEST or (number and at_the_end(mean, variance, end)):
            return False
        step = min(_LENGTH / math.sqrt(variance + 1e-9), _FURTHEST * max(slope, 2 * self._unit))
        further = float(coarse(min(slope + max(step, slope / 2**12), STEEPEST)))
        self.rungs[number + sign] = Rung(sign * further)
        return True

    def estimate(self) -> Estimate:
        histogram, rungs = np.zeros(self.model.hamiltonian.bins), self.rungs.values()
        looks = self.walkers * self._rung_sweeps * self.looks
        samples = np.array([looks * rung.anneals() for rung in rungs])
        for rung, count in zip(rungs, samples, strict=True):
            if count:
                share = rung.counts / rung.counts.sum()
                histogram[rung.first : rung.first + share.size] += count * share
        return self.reweighted(histogram, np.array([rung.slope for rung in rungs]), samples)

    def round_trips(self) -> None:
        return None

    def save(self) -> Arrays:
        return super().save() | packed(self.rungs)

    def load(self, saved: Arrays, sweeps: int) -> None:
        super().load(saved, sweeps)
        self.rungs = unpacked(saved)
        if self.arrays["place"][_RUNG] not in self.rungs:
            raise ValueError("the anneal is not on its ladder")
