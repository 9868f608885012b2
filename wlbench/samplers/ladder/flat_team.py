"""The team of `dos` on any graph."""

import numpy as np

from wlbench.analysis.measures import normalised
from wlbench.model.models import Model
from wlbench.samplers import streams
from wlbench.samplers.graph_pack import WALKERS
from wlbench.samplers.ladder.flat import FlatPack, Pooled, Range, pooled, retune
from wlbench.samplers.ladder.teams import CROSSINGS, GROUPS, too_few
from wlbench.samplers.records import Finding
from wlbench.support.arrays import Floats

_WITNESSES = 0.5  # the share of the groups that must have been at each level


class FlatTeam:
    def __init__(self, model: Model, seed: np.random.SeedSequence, packs: int) -> None:
        self._span, self.parts, self.walkers = Range(model), packs, WALKERS * packs
        groups = max(1, self._span.groups(GROUPS) >> (packs - 1).bit_length())
        self._packs = [
            FlatPack(self._span, None, streams.child(seed, part), groups) for part in range(packs)
        ]
        self._stage_end = self._packs[0].stage_end

    def room(self) -> int:
        return self._stage_end - self._packs[0].sweeps

    def advance(self, part: int, sweeps: int) -> None:
        pack = self._packs[part]
        end = pack.sweeps + sweeps
        while pack.sweeps < end:
            pack.advance(end - pack.sweeps)

    def meet(self) -> None:
        if not self.room():
            retune(self._packs)
            self._stage_end = self._packs[0].stage_end

    def finding(self) -> Finding:
        span, found = self._span, pooled(self._packs)
        bins, index = span.unfolded(found.levels)
        visits = self._by_group("visits")[:, found.levels]
        if found.fit is None:
            deviations = visits / np.maximum(visits.sum(axis=0), 1e-9)
            deviations -= visits.sum(axis=1, keepdims=True) / max(1, visits.sum())
        else:
            deviations = np.array(list(map(found.fit.influence, self._by_group("counts"))))
        if not visits.any(axis=0).all() or not (found.fit is None or found.fit.linked):
            deviations[:] = np.nan
        recorders = [pack.recorder for pack in self._packs if pack.recorder]
        sums = [
            np.concatenate([r.sums(staggered=staggered)[:, found.levels[index]] for r in recorders])
            for staggered in (False, span.mirrored)
        ]
        return Finding(
            bins,
            normalised(found.log_g[index], span.model.log_states),
            deviations[:, index],
            self._warning(found, bins.size, visits, sampled=not np.isnan(deviations).any()),
            np.where((bins == found.levels[index])[:, None], *sums),
            self._note(int(bins[0])),
        )

    def _by_group(self, name: str) -> Floats:
        owns = (pack.arrays for pack in self._packs)
        return np.concatenate([own[name] + own[f"older_{name}"] for own in owns])

    def _warning(self, found: Pooled, levels: int, visits: Floats, *, sampled: bool) -> str | None:
        span, packs, known = self._span, self._packs, self._span.model.level_bins
        if (known is not None and levels < known.size) or levels < 2 or self._lacks(found):
            return "some levels were not reached"
        if not sampled:
            return "some levels were not sampled, so their ln g is a guess"
        late = ""
        if span.rugged:
            late = ", so the ground state may have been missed"
        if (found_at := max(pack.tally("found_at") for pack in packs)) > packs[0].sweeps / 2:
            return f"a new level was found {found_at / packs[0].sweeps:.0%} into the walk{late}"
        crossings = sum(
            p.tally("crossings") * p.frozen + p.arrays["older_crossings"][0] for p in packs
        )
        crossings = min(crossings, sum(pack.arrays["arrivals"].sum() for pack in packs))
        if crossings < CROSSINGS * self.walkers:
            return too_few(crossings, CROSSINGS * self.walkers) + late
        if not packs[0].frozen:
            return "the weights have not settled"
        if (visits >= 1).mean(axis=0).min() < _WITNESSES:
            return f"few of the walkers have been at some of the levels{late}"
        return None

    def _lacks(self, found: Pooled) -> bool:
        """Whether a census saw a move to a level that no walker has been seen at."""
        steps = self._span.steps
        cell, column = np.nonzero(found.counts)
        reached = cell + np.concatenate([-steps[::-1], [0], steps])[column]
        return bool(np.setdiff1d(reached[reached < self._span.bins], found.levels).size)

    def _note(self, lowest: int) -> str | None:
        """Nothing is lower than bin 0, and a walk that is long enough has met every state."""
        model = self._span.model
        steps = self.walkers * self._packs[0].sweeps * model.sites
        if not (self._span.rugged and lowest) or np.log(1 + steps / 100) > model.log_states:
            return None
        energy = float(model.hamiltonian.energy_of(lowest))
        return (
            f"E = {energy:g} is the lowest level that was found, but no walk can prove that it is "
            "the ground state. If that was missed, the results at low temperatures are wrong."
        )
