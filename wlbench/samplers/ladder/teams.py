"""The team of `dos` on the uniform square lattice."""

from dataclasses import replace

import numpy as np

from wlbench.analysis.intervals import widening
from wlbench.analysis.measures import normalised
from wlbench.analysis.observables import level_means
from wlbench.model.models import Model
from wlbench.samplers import streams
from wlbench.samplers.ladder.fenced import ladder_for
from wlbench.samplers.ladder.pack import WALKERS, Pack, counts_of, fit_of, retune
from wlbench.samplers.magnetization import Recorder
from wlbench.samplers.records import Finding

CROSSINGS = 3  # of the whole range, for each walker, before its error bars can be trusted
MAX_PACKS = GROUPS = 32


class PackTeam:
    """Packs that share their weights."""

    def __init__(
        self,
        model: Model,
        seed: np.random.SeedSequence,
        packs: int,
        *,
        start: str | None = None,
        mirror: bool = True,
    ) -> None:
        ladder, self.parts = ladder_for(model._core, start, mirror=mirror), packs
        self._negated = (model._coupling or 0) < 0  # Its M is the ferromagnet's staggered one.
        self.walkers = WALKERS * self.parts
        groups = GROUPS >> (self.parts - 1).bit_length()
        self._recorders = [
            Recorder(model, groups, ladder.last + 1, mirrored=model._symmetric)
            for _ in range(packs)
        ]
        self._packs = [
            Pack(ladder, start, streams.child(seed, part), groups, recorder)
            for part, recorder in enumerate(self._recorders)
        ]
        self._stage_end = self._packs[0].stage_end

    def room(self) -> int:
        return self._stage_end - self._packs[0].sweeps

    def advance(self, part: int, sweeps: int) -> None:
        self._packs[part].advance(sweeps)

    def meet(self) -> None:
        if not self.room():
            retune(self._packs)
            self._stage_end = self._packs[0].stage_end

    def finding(self) -> Finding:
        ladder, fit = self._packs[0].ladder, fit_of(self._packs)
        log_g = normalised(ladder.unfolded(fit.log_g), ladder.model.log_states)
        deviations = np.array([ladder.unfolded(fit.influence(c)) for c in counts_of(self._packs)])
        crossings = sum(int(pack.mixing.sum()) for pack in self._packs)
        warning = None
        if not fit.linked:
            warning = "some levels were not sampled, so their ln g is a guess"
            deviations[:] = np.nan
        elif crossings < CROSSINGS * self.walkers:
            warning = too_few(crossings, CROSSINGS * self.walkers)
        cells = ladder.unfolded(ladder.cells.astype(np.float64)).astype(np.int64)
        sums = [
            np.concatenate([r.sums(staggered=staggered)[:, cells] for r in self._recorders])
            for staggered in (self._negated, self._negated != ladder.mirrored)
        ]
        own = (cells * ladder.stride == ladder.bins)[:, None]
        found = Finding(ladder.bins, log_g, deviations, warning, np.where(own, *sums))
        return found if ladder.stretches == 1 else _widened(found, crossings // ladder.stretches)


def _widened(found: Finding, crossings: int) -> Finding:
    """A stretch's groups share four walkers, so its crossings limit their degrees of freedom."""
    groups, sums = len(found.deviations), found.magnetization.copy()
    factor = widening(min(groups, 1 + max(1, crossings // CROSSINGS))) / widening(groups)
    sums[..., 1:] += (factor - 1) * level_means(sums)[1] * sums[..., :1].sum(axis=0)
    return replace(found, deviations=factor * found.deviations, magnetization=sums)


def too_few(crossings: int, needed: int) -> str:
    return (
        f"the walkers crossed the range of energies {crossings} times, and error bars need {needed}"
    )
