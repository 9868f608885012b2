"""This walk takes the uniform square lattice, in narrow windows of energy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wlbench.analysis.intervals import widening
from wlbench.analysis.measures import normalised
from wlbench.model.moves import State
from wlbench.model.spins.model import SpinModel
from wlbench.samplers.dos.finding import Finding
from wlbench.samplers.dos.square.batch import (
    WALKERS,
    SquareBatch,
    counts_by_group,
    duality_of,
    end_stage,
    fit_of,
)
from wlbench.samplers.dos.square.split_range import window_set_for
from wlbench.samplers.dos.walk import (
    CROSSINGS,
    LEVELS_NOT_SAMPLED,
    Walk,
    groups_per_part,
    too_few_crossings,
)
from wlbench.samplers.protocol import NEWEST
from wlbench.samplers.records import Estimate
from wlbench.samplers.shared.level_sums import Recorder, joined_sums

_MAX_DUALITY_MISS = 5  # Before its correction, ln g may miss duality by this many standard errors.


class SquareWalk(Walk[SquareBatch]):
    """An antiferromagnet is walked as its ferromagnet, whose staggered M is then its own M.

    An older stream `version` gives the walk of an earlier release. samplers/dos/walk.py explains
    the interface `Walk`.
    """

    walkers_per_part = WALKERS

    def __init__(
        self,
        model: SpinModel,
        seeds: Sequence[np.random.SeedSequence],
        *,
        detailed: bool,
        start: str | None = None,
        version: int = NEWEST,
    ) -> None:
        self.windows = windows = window_set_for(model._core, start, version)
        self._negated = (model._coupling or 0) < 0
        groups = groups_per_part(len(seeds)) if detailed else 1

        def new_part(seed: np.random.SeedSequence) -> SquareBatch:
            recorder = None
            if detailed:
                recorder = Recorder(model, groups, windows.last + 1, mirrored=model.symmetric)
            return SquareBatch(windows, start, seed, groups, recorder)

        super().__init__(model, list(map(new_part, seeds)))

    def crossings(self) -> int:
        """Return how often the walkers have in effect crossed the whole energy range."""
        return sum(int(part.effective_crossings().sum()) for part in self.parts)

    def _low_states(self) -> list[State]:
        """The ground state of a uniform square lattice is one of its simple ordered states."""
        return self.model.ordered_states()

    def end_stage(self) -> None:
        end_stage(self.parts)

    def estimate(self) -> Estimate:
        fit = fit_of(self.parts)
        if self.windows.overrelaxed:  # Stored runs of the older walk must go on bit for bit.
            fit.refine()
        log_g = self.windows.unfolded((duality_of(self.parts, fit) or fit).log_g)
        return Estimate(self.windows.model_bins, log_g, np.ones(log_g.size, np.bool_))

    def _finding(self) -> Finding:
        """Return the normalised ln g, each group's effect on it, and any warning."""
        windows, fit = self.windows, fit_of(self.parts, tapered=True)
        fit.refine()
        duality = duality_of(self.parts, fit)
        log_g = normalised(windows.unfolded((duality or fit).log_g), self.model.log_states)
        deviations = np.array(
            [windows.unfolded(fit.influence(counts)) for counts in counts_by_group(self.parts)]
        )
        crossings = self.crossings()
        warning = None
        if not fit.linked:
            warning = LEVELS_NOT_SAMPLED
            deviations[:] = np.nan
        elif crossings < self.crossings_needed:
            warning = too_few_crossings(crossings, self.crossings_needed)
        walked_bins = windows.unfolded(windows.levels.astype(np.float64)).astype(np.int64)
        is_mirror_image = walked_bins * windows.stride != windows.model_bins
        recorders = [part.recorder for part in self.parts if part.recorder]
        sums = joined_sums(recorders, walked_bins, staggered=is_mirror_image != self._negated)
        independent = windows.independent_groups(len(deviations), crossings // CROSSINGS)
        factor = widening(independent) / widening(len(deviations))
        sums = replace(sums, widening=factor)
        if duality:
            errors = np.linalg.norm(duality.miss_deviations(deviations), axis=0)
            if np.any(np.abs(duality.misses) > _MAX_DUALITY_MISS * widening(independent) * errors):
                warning = warning or "the transition counts contradict the model's self-duality"
            deviations = duality.corrected(deviations)
        return Finding(windows.model_bins, log_g, factor * deviations, sums, warning)
