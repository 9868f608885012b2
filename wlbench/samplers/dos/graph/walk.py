"""This walk takes a spin model on any graph, with one weight for each level."""

from collections.abc import Sequence

import numpy as np

from wlbench.analysis.measures import normalised
from wlbench.model.moves import State
from wlbench.model.spins.model import SpinModel
from wlbench.samplers.dos.finding import Finding
from wlbench.samplers.dos.graph.batch import EnergyRange, GraphBatch, Pooled, end_stage, pooled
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
from wlbench.support.arrays import Floats


class GraphWalk(Walk[GraphBatch]):
    """This walk of dos takes spin models on any graph, with a batch of 32 walkers in each part.

    samplers/dos/walk.py explains the interface `Walk`.
    """

    walkers_per_part = WALKERS

    def __init__(
        self,
        model: SpinModel,
        seeds: Sequence[np.random.SeedSequence],
        *,
        detailed: bool,
        start: str | None = None,
    ) -> None:
        self._range = EnergyRange(model)
        groups = groups_per_part(len(seeds), self._range.group_count(GROUPS)) if detailed else 0
        super().__init__(model, [GraphBatch(self._range, start, seed, groups) for seed in seeds])

    def crossings(self) -> int:
        """Return the crossings of the energy range, by the more cautious of two counts."""
        under_frozen_weights = sum(part.frozen_crossings() for part in self.parts)
        of_whole_range = sum(int(part.arrays["arrivals"].sum()) for part in self.parts)
        return min(under_frozen_weights, of_whole_range)

    def _low_states(self) -> list[State]:
        """Return the lowest state that each part has been seen in."""
        return [(part.lowest_lattice(),) for part in self.parts]

    def end_stage(self) -> None:
        end_stage(self.parts)

    def estimate(self) -> Estimate:
        found = pooled(self.parts)
        bins, index = self._range.unfolded(found.levels)
        return Estimate(bins, found.log_g[index], np.ones(bins.size, np.bool_))

    def _finding(self) -> Finding:
        """Return the normalised ln g, each group's effect on it, and any warning."""
        found = pooled(self.parts)
        bins, index = self._range.unfolded(found.levels)
        visits = self._by_group("visits")[:, found.levels]
        is_sampled = bool(visits.any(axis=0).all())
        if found.fit is None:
            log_g = found.log_g
            deviations = visits / np.maximum(visits.sum(axis=0), 1e-9)
            deviations -= visits.sum(axis=1, keepdims=True) / max(1, visits.sum())
        else:
            counts = self._counts_for_result()
            fit = Fit(counts.sum(axis=0), found.levels, found.log_g, self._range.steps)
            fit.refine()
            log_g, deviations = fit.log_g, np.array(list(map(fit.influence, counts)))
            is_sampled = is_sampled and fit.linked
        if not is_sampled:
            deviations[:] = np.nan
        recorders = [part.recorder for part in self.parts if part.recorder]
        return Finding(
            bins,
            normalised(log_g[index], self.model.log_states),
            deviations[:, index],
            joined_sums(recorders, found.levels[index], staggered=bins != found.levels[index]),
            self._warning(found, bins.size, visits, sampled=not np.isnan(deviations).any()),
        )

    def _counts_for_result(self) -> Floats:
        """Return each group's transition counts, from all stages or from the present one alone.

        Counts that were taken while the weights changed quickly can make ln g of the ground state
        too low. So if no earlier stage has kept any crossings under frozen weights, the earlier
        counts are left out as soon as the present stage has enough crossings for the error bars.
        """
        has_older_crossings = any(part.arrays["older_crossings"][0] for part in self.parts)
        if has_older_crossings or self.crossings() < self.crossings_needed:
            return self._by_group("counts")
        return np.concatenate([part.arrays["counts"] for part in self.parts], dtype=np.float64)

    def _by_group(self, name: str) -> Floats:
        """Return the "visits" or the "counts" of all stages, for each group of each part."""
        tables = [part.arrays[name] + part.arrays[f"older_{name}"] for part in self.parts]
        return np.concatenate(tables)

    def _warning(self, found: Pooled, levels: int, visits: Floats, *, sampled: bool) -> str | None:
        """Return the reason why the walk has not converged, if there is one."""
        known = self.model.level_bins
        missed_a_level = self._range.leads_beyond(found.counts, found.levels)
        if (known is not None and levels < known.size) or levels < 2 or missed_a_level:
            return LEVELS_NOT_REACHED
        if not sampled:
            return LEVELS_NOT_SAMPLED
        doubt = GROUND_STATE_DOUBT if self._range.rugged else ""
        last_found_at = max(part.tally("found_at") for part in self.parts)
        if last_found_at > self.sweeps / 2:
            return f"a new level was found {last_found_at / self.sweeps:.0%} into the walk{doubt}"
        crossings = self.crossings()
        if crossings < self.crossings_needed:
            return too_few_crossings(crossings, self.crossings_needed) + doubt
        if not self.parts[0].frozen:
            return "the weights have not settled"
        if (visits >= 1).mean(axis=0).min() < MIN_WITNESSES:
            return TOO_FEW_WITNESSES + doubt
        return None
