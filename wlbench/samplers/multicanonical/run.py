"""Multicanonical sampling is done here by a batch of 32 walkers that share their weights.

u is the running estimate of ln g.
"""

import math

import numpy as np

from wlbench.model.system import System
from wlbench.samplers import portable
from wlbench.samplers.protocol import NEWEST
from wlbench.samplers.records import Estimate
from wlbench.samplers.shared._multicanonical import DEPTH
from wlbench.samplers.shared.batches import WALKERS
from wlbench.samplers.shared.coverage import Coverage
from wlbench.samplers.shared.weighted_walk import TableWalk
from wlbench.support.arrays import Floats, Ints

# These constants are empirical. They trade how fast the weights adapt against their noise.
_MIN_SWEEPS = 8  # An iteration has at least this many sweeps.
_MIN_SAMPLES_PER_LEVEL = 2  # An iteration has at least this many samples for each level.
# A random walk crosses a range of n typical changes in about n² steps. An iteration has this many
# times that, summed over the walkers. Of 1, 3 and 8, this did best on Ising L = 64.
_CROSSINGS_PER_ITERATION = 3
_NEW_EVIDENCE = 0.25  # A step in ln g at a new level begins with the evidence of so many visits.
_GIVEN_EVIDENCE = 50.0  # A step in a ln g that the user gave begins with this evidence.
# ln g is extrapolated with its slope over this many standard deviations of the bin at T = ∞.
_SLOPE_SPREADS = 3
_UNDERVISITED = 0.1  # A level is undervisited below this fraction of the mean visits.
_MAX_UNDERVISITED = 0.15  # An iteration is uneven if more than this fraction of levels are so.
_FADING_POWER = 10  # After an uneven iteration, evidence fades as this power of the sweeps.


class MucaRun(TableWalk):
    """This is a `BatchRun`. `log_g` is the estimate from the finished iterations, and the weights.

    A level's `evidence` is what those iterations know of the step in ln g from there to the next
    level, in visits. `log_g` may be given, at every bin, in place of flat first weights.
    Weights are kept up to date at `bins`, which must hold the two end bins and every level.
    Until stream version 5, the length of an iteration did not allow for diffusion.

    samplers/shared/batch_lanes.py explains the interface `BatchRun`.
    """

    walkers = WALKERS

    def __init__(
        self,
        model: System,
        seed: np.random.SeedSequence,
        growth: float,
        log_g: Floats | None,
        bins: Ints,
        version: int = NEWEST,
    ) -> None:
        super().__init__(model, "random", seed)
        self._weighted_bins = bins
        self._crossings = _CROSSINGS_PER_ITERATION if version >= 5 else 0
        arrays, count = self.arrays, model.bins.count
        self._growth, self._has_given_start = growth, log_g is not None
        self._first_evidence = _GIVEN_EVIDENCE if self._has_given_start else _NEW_EVIDENCE
        survey = model.survey
        self._slope_span = math.ceil(max(_SLOPE_SPREADS * survey.spread, 2 * survey.typical_change))
        arrays["log_g"] = np.zeros(count) if log_g is None else np.array(log_g, np.float64)
        arrays["evidence"], arrays["older_visits"] = np.zeros(count), np.zeros(count, np.int64)
        arrays["iteration_end"] = np.array([_MIN_SWEEPS], np.int64)
        self._coverage = Coverage(model, arrays)
        self.set_weights(arrays["log_g"][bins], self.levels(), bins)

    def levels(self) -> Ints:
        """Return the bins known to be levels. Every other bin has its u set far below theirs."""
        bins = self._weighted_bins
        return bins[self.arrays["u"][bins] > -DEPTH // 2]

    def step(self, most: int) -> None:
        arrays, before = self.arrays, self.sweeps
        end = int(arrays["iteration_end"][0])
        self.walk(min(most, end - before))
        found_level = self.tally("found_at") > before
        if found_level and self._coverage.note_discovery(self.sweeps, self.levels().size):
            arrays["arrivals"][:] = 0
        if self.sweeps == end:
            self._end_iteration()

    def _end_iteration(self) -> None:
        """Take the iteration's visits into ln g, and renew the weights.

        An uneven iteration shows that the evidence so far came from walkers out of equilibrium, so
        that evidence fades.
        """
        arrays, levels, bins = self.arrays, self.levels(), self._weighted_bins
        visits = arrays["visits"][0, levels]
        log_g, evidence = self._recursion(levels)
        sampling_sweeps = _MIN_SAMPLES_PER_LEVEL * levels.size // (WALKERS * self.samples_per_sweep)
        growth_sweeps = int((self._growth - 1) * self.sweeps)
        diffusion_sweeps = self._diffusion_sweeps(levels)
        arrays["iteration_end"] += max(
            _MIN_SWEEPS, sampling_sweeps, growth_sweeps, diffusion_sweeps
        )
        if _is_uneven(visits):
            kept = (self.sweeps / int(arrays["iteration_end"][0])) ** _FADING_POWER
            evidence = kept * evidence + (1 - kept) * self._first_evidence
        arrays["log_g"][bins] = self._at_every_bin(levels, log_g)
        arrays["evidence"][levels[:-1]] = evidence
        arrays["older_visits"][levels] += visits
        arrays["visits"][0, levels] = 0
        self.set_weights(arrays["log_g"][bins], levels, bins)
        self._coverage.check(self.sweeps, levels, arrays["older_visits"])

    def _diffusion_sweeps(self, levels: Ints) -> int:
        """Return the sweeps in which the walkers can spread over the levels, up to the run so far.

        A shorter iteration takes levels that no walker has had time to reach for rare ones. Their
        weights then overshoot, and trap all walkers at one end of the range.
        """
        changes = int(levels[-1] - levels[0]) / self.model.survey.typical_change
        steps = self._crossings * changes * changes
        return min(int(steps / (WALKERS * self.model.sites)), self.sweeps)

    def _recursion(self, levels: Ints) -> tuple[Floats, Floats]:
        """Return ln g and the evidence for its steps, updated with this iteration's visits.

        With visits a and b to two neighbouring levels, Berg's recursion adds κ ln(b/a) / (K + κ)
        to the step between them, and κ = 2ab / (a + b) to its evidence K. Here the step gains
        ln((K + b) / (K + a)), which agrees to first order, and also learns from an empty level.
        That adds nothing to K. So in an even iteration it is weighed against all its neighbour's
        earlier visits, or a ground state that is merely hard to find would sink without bound.
        """
        arrays = self.arrays
        log_g, older = arrays["log_g"][levels], arrays["older_visits"][levels]
        # The table's weights are rounded. These are the visits that exact ones would have had.
        rounding = self.log_weights(levels) - (log_g - arrays["log_g"][self._weighted_bins].max())
        visits = arrays["visits"][0, levels] * portable.exp(rounding.clip(-1, 1))
        a, b = visits[:-1], visits[1:]
        seen_before = np.minimum(older[:-1], older[1:]) > 0
        evidence = prior = np.where(
            seen_before, arrays["evidence"][levels[:-1]], self._first_evidence
        )
        if not _is_uneven(arrays["visits"][0, levels]):
            prior = np.maximum(evidence, (a * b == 0) * np.maximum(older[:-1], older[1:]))
        steps = portable.log((prior + b) / (prior + a))
        gained = 2 * a * b / np.maximum(a + b, 1e-9)
        return log_g + np.append(0.0, steps.cumsum()), evidence + gained

    def _at_every_bin(self, levels: Ints, log_g: Floats) -> Floats:
        """Extend ln g from the levels to all bins that have weights.

        Beyond the levels, it goes on with its slope at that end, or as the given ln g does.
        """
        bins, before = self._weighted_bins, self.arrays["log_g"]
        if self._has_given_start:
            return np.asarray(before + np.interp(bins, levels, log_g - before[levels]))
        extended = np.interp(bins, levels, log_g)
        low, high = int(levels[0]), int(levels[-1])
        if span := min(self._slope_span, high - low):
            above_low, below_high = np.interp([low + span, high - span], levels, log_g)
            below, above = bins < low, bins > high
            extended[below] += (bins[below] - low) * ((above_low - log_g[0]) / span)
            extended[above] += (bins[above] - high) * ((log_g[-1] - below_high) / span)
        return np.asarray(extended)

    def discoveries(self) -> tuple[int, int]:
        return self._coverage.discoveries()

    def estimate(self) -> Estimate:
        levels = self.levels() if self.sweeps else np.unique(self.walker_bins)
        return Estimate(levels, self._recursion(levels)[0], np.ones(levels.size, np.bool_))

    def round_trips(self) -> float:
        return int(self.arrays["arrivals"].sum()) / 2


def _is_uneven(visits: Ints) -> bool:
    return bool(
        np.count_nonzero(visits < _UNDERVISITED * visits.mean()) > _MAX_UNDERVISITED * visits.size
    )
