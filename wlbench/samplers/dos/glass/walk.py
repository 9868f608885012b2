"""This walk takes a ±J glass by parallel tempering, with the transition-matrix estimator.

Replicas that have not yet found their way down bias the lowest levels, and all walkers share that
bias, so their scatter does not show it. The result therefore rests on the last two stages, until
the walk has been in equilibrium throughout both. From then on all stages are kept.
"""

import importlib
import math
from collections.abc import Sequence

import numpy as np

from wlbench.analysis.measures import normalised
from wlbench.model.moves import State
from wlbench.model.spins.model import SpinModel
from wlbench.samplers import portable
from wlbench.samplers.dos.finding import Finding
from wlbench.samplers.dos.glass import temperatures
from wlbench.samplers.dos.glass.bonds import Bonds
from wlbench.samplers.dos.glass.part import FIRST_STAGE, GlassPart
from wlbench.samplers.dos.graph.batch import EnergyRange
from wlbench.samplers.dos.walk import (
    GROUND_STATE_DOUBT,
    GROUPS,
    LEVELS_NOT_REACHED,
    LEVELS_NOT_SAMPLED,
    MIN_WITNESSES,
    TOO_FEW_WITNESSES,
    Walk,
    groups_per_part,
    too_few_crossings,
)
from wlbench.samplers.records import Estimate
from wlbench.samplers.shared.batches import WALKERS
from wlbench.samplers.shared.level_sums import joined_sums
from wlbench.samplers.shared.transition_matrix import Fit
from wlbench.support.arrays import Floats, Ints

_LAST_RESPACING = 8 * FIRST_STAGE  # The temperatures stand still from this sweep on.
# While the lowest level is still rare, older counts may be the only ones that it has. So they are
# not dropped, but multiplied by this at each stage.
_FADING = 0.25
# Counts are taken to be from equilibrium if this fraction of the walkers had found the lowest level
# before they began, and if they hold so many crossings for each walker. Both figures are empirical,
# and studies/dos_glass.py measures how often the error bars then hold.
_MIN_ARRIVED, _CROSSINGS = 0.9, 30


class GlassWalk(Walk[GlassPart]):
    """This walk of dos takes ±J glasses. samplers/dos/walk.py explains the interface `Walk`."""

    walkers_per_part = WALKERS

    def __init__(
        self,
        model: SpinModel,
        seeds: Sequence[np.random.SeedSequence],
        *,
        detailed: bool,
        start: str | None = None,
    ) -> None:
        self._range, self._bonds = EnergyRange(model), Bonds(model)
        groups = groups_per_part(len(seeds), self._range.group_count(GROUPS)) if detailed else 0
        parts = [GlassPart(self._range, self._bonds, start, seed, groups) for seed in seeds]
        super().__init__(model, parts)
        self._arrived_needed = math.floor(_MIN_ARRIVED * self.walkers)
        importlib.import_module("scipy.sparse.csgraph")  # Later, it would count as walking time.

    @property
    def crossings_needed(self) -> int:
        return _CROSSINGS * self.walkers

    def crossings(self) -> int:
        """Return the trips from T = ∞ to the lowest temperature, for the sign of T with fewer."""
        return int((self._of_parts("arrivals") + self._of_parts("older_arrivals")).sum(0).min())

    def end_stage(self) -> None:
        """Move this stage's counts into the older ones, and space the temperatures anew."""
        in_equilibrium = self._doubt_of_equilibrium() is None
        stage_start = 0 if self.sweeps == FIRST_STAGE else self.sweeps // 2
        if self.sweeps <= _LAST_RESPACING:
            self._respace_temperatures(self.sweeps - stage_start)
        kept = 1.0
        if not in_equilibrium:
            kept = _FADING if self._arrived_by(stage_start) < self._arrived_needed else 0.0
        for part in self.parts:
            arrays = part.arrays
            if not in_equilibrium:
                arrays["older_arrivals"][:], arrays["kept_since"][0] = 0, stage_start
            arrays["older_arrivals"] += arrays["arrivals"]
            arrays["older_counts"][:] = kept * arrays["older_counts"] + arrays["counts"]
            arrays["counts"][:] = arrays["arrivals"][:] = arrays["bin_sums"][:] = 0
            if part.recorder:
                part.recorder.end_stage(kept)

    def _respace_temperatures(self, stage_sweeps: int) -> None:
        mean_bins = self._of_parts("bin_sums").sum(axis=0) / (stage_sweeps * self.walkers)
        by_sign = zip(self.parts[0].arrays["acceptances"], mean_bins, strict=True)
        acceptances = np.array([temperatures.respaced(*each, self._bonds.unit) for each in by_sign])
        for part in self.parts:
            part.set_temperatures(acceptances)

    def estimate(self) -> Estimate:
        levels, fit = self._fit(self._counts_by_group().sum(axis=0))
        bins, index = self._range.unfolded(levels)
        return Estimate(bins, fit.log_g[index], np.ones(bins.size, np.bool_))

    def _finding(self) -> Finding:
        """Return the normalised ln g, each group's effect on it, and any warning."""
        counts = self._counts_by_group()
        levels, fit = self._fit(counts.sum(axis=0))
        fit.refine()
        bins, index = self._range.unfolded(levels)
        deviations = np.array(list(map(fit.influence, counts)))
        if not fit.linked:
            deviations[:] = np.nan
        recorders = [part.recorder for part in self.parts if part.recorder]
        return Finding(
            bins,
            normalised(fit.log_g[index], self.model.log_states),
            deviations[:, index],
            joined_sums(recorders, levels[index], staggered=bins != levels[index]),
            self._warning(counts, levels, linked=fit.linked),
        )

    def _low_states(self) -> list[State]:
        return [(part.arrays["lowest_spins"].copy(),) for part in self.parts]

    def _of_parts(self, name: str) -> Ints:
        """Return one of the parts' arrays, with a first axis for the part."""
        return np.array([part.arrays[name] for part in self.parts])

    def _counts_by_group(self) -> Floats:
        tables = [part.arrays["counts"] + part.arrays["older_counts"] for part in self.parts]
        return np.concatenate(tables)

    def _fit(self, counts: Floats) -> tuple[Ints, Fit]:
        """Return the levels that have been found, and the fit of ln g to their counts."""
        top, levels = self._range.top, np.flatnonzero(self._of_parts("found_at").any(axis=0))
        if not levels.size:  # No sweep has been taken, so only the starting states are known.
            level = self._range.model.hamiltonian.bin_of(*self._low_states()[0])
            levels = np.array([min(level, top - level) if self._range.mirrored else level])
        # Gaps between unlinked levels are bridged as if the bonds were independent.
        log_binomials = portable.log(np.arange(top, 0, -1) / np.arange(1, top + 1)).cumsum()
        return levels, Fit(counts, levels, np.append(0, log_binomials)[levels], self._range.steps)

    def _warning(self, counts: Floats, levels: Ints, *, linked: bool) -> str | None:
        """Return the reason why the walk has not converged, if there is one."""
        if self._range.leads_beyond(counts.sum(axis=0), levels):
            return LEVELS_NOT_REACHED
        if not linked:
            return LEVELS_NOT_SAMPLED
        if doubt := self._doubt_of_equilibrium():
            return doubt + GROUND_STATE_DOUBT
        visits = counts[:, levels, self._range.steps.size]
        if (visits >= 1).mean(axis=0).min() < MIN_WITNESSES:
            return TOO_FEW_WITNESSES + GROUND_STATE_DOUBT
        return None

    def _doubt_of_equilibrium(self) -> str | None:
        """Return the reason why the counts that are kept may not be from equilibrium, if any."""
        arrived = self._arrived_by(self.parts[0].arrays["kept_since"][0])
        if arrived < self._arrived_needed:
            end = "lowest level" if self._range.mirrored else "lowest or the highest level"
            return f"only {arrived} of the {self.walkers} walkers found the {end} early in the walk"
        if self.crossings() < self.crossings_needed:
            return too_few_crossings(self.crossings(), self.crossings_needed)
        return None

    def _arrived_by(self, sweep: int) -> int:
        """Return how many walkers had been at an end of the range, for the end that has fewer."""
        depths = self._of_parts("depths")
        at_end = depths == depths.min(axis=(0, 2), keepdims=True)
        return int((at_end & (self._of_parts("reached_at") <= sweep)).sum(axis=(0, 2)).min())
