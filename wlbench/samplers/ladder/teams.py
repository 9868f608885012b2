"""The teams of `dos`."""

import functools

import numpy as np

from wlbench.analysis.measures import normalised
from wlbench.model.models import Model
from wlbench.samplers import streams
from wlbench.samplers.ladder.ladders import Ladder
from wlbench.samplers.ladder.pack import WALKERS, Pack, counts_of, fit_of, retune
from wlbench.samplers.methods import Method
from wlbench.samplers.records import Finding, Team
from wlbench.samplers.wang_landau.engine import Engine
from wlbench.support.errors import InputError

CROSSINGS = 3  # of the whole range, for each walker, before its error bars can be trusted
RUNS = 8
# WL's bias falls as 1/t and its noise as 1/√t. After so many crossings by each run, the bias of
# their mean was at most 0.6 standard errors on the small models that were tried.
RUN_CROSSINGS = 400

MAX_PACKS = _GROUPS = 32


def make_team(
    model: Model, seed: np.random.SeedSequence, jobs: int, sweeps: float, walkers: int | None
) -> Team:
    team: Team
    if not (model := model._core)._plain_square:
        team = RunTeam(model, seed, jobs)
    elif walkers is None:
        team = PackTeam(model, seed, packs_for(model, jobs, sweeps))
    else:
        team = PackTeam(model, seed, min(MAX_PACKS, -(-walkers // WALKERS)))
    if walkers not in (None, team.walkers):
        raise InputError(f"walkers cannot be {walkers} for {model}: try {team.walkers}")
    return team


def packs_for(model: Model, jobs: int, sweeps: float) -> int:
    """Walkers need time to forget their start, so a budget may not have work for all `jobs`."""
    enough = max(20_000, (12 if Ladder(model, mirror=True).mirrored else 150) * model.sites)
    return max(1, min(jobs, MAX_PACKS, int(sweeps / WALKERS / enough)))


class PackTeam:
    """Packs that share their weights, for a uniform model."""

    def __init__(
        self,
        model: Model,
        seed: np.random.SeedSequence,
        packs: int,
        *,
        start: str | None = None,
        mirror: bool = True,
    ) -> None:
        ladder, self.parts = Ladder(model, mirror), packs
        self.walkers = WALKERS * self.parts
        groups = _GROUPS >> (self.parts - 1).bit_length()
        self._packs = [
            Pack(ladder, start, streams.child(seed, part), groups) for part in range(self.parts)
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
        share = np.exp(log_g - ladder.model.log_states)
        deviations -= (deviations * share).sum(axis=1, keepdims=True)
        crossings = sum(int(pack.arrays["crossings"].sum()) for pack in self._packs)
        warning = None
        if not fit.linked:
            warning = "some levels were not sampled, so their ln g is a guess"
            deviations[:] = np.nan
        elif crossings < CROSSINGS * self.walkers:
            warning = _too_few(crossings, CROSSINGS * self.walkers)
        return Finding(ladder.bins, log_g, deviations, warning)


class RunTeam:
    """Independent runs of the method `dos`, for a model whose levels they must discover."""

    walkers = RUNS

    def __init__(self, model: Model, seed: np.random.SeedSequence, jobs: int) -> None:
        self._model, self.parts = model, min(jobs, RUNS)
        self._lanes = [range(len(range(part, RUNS, self.parts))) for part in range(self.parts)]
        self._samplers = [Engine(model, Method("wl"), len(lanes)) for lanes in self._lanes]
        self._runs = [(self._samplers[run % self.parts], run // self.parts) for run in range(RUNS)]
        for run, (sampler, lane) in enumerate(self._runs):
            sampler.load(lane, sampler.first_state(streams.child(seed, run)))

    def room(self) -> int:
        return 2**62

    def advance(self, part: int, sweeps: int) -> None:
        sampler, lanes = self._samplers[part], self._lanes[part]
        for first in lanes[:: sampler.width]:
            left = sweeps
            while left:
                left -= sampler.advance(lanes[first : first + sampler.width], left)

    def meet(self) -> None:
        pass

    def finding(self) -> Finding:
        estimates = [sampler.estimate(lane) for sampler, lane in self._runs]
        bins = functools.reduce(np.union1d, (estimate.bins for estimate in estimates))
        runs = np.full((RUNS, bins.size), np.nan)
        for row, estimate in zip(runs, estimates, strict=True):
            row[np.searchsorted(bins, estimate.bins)] = normalised(estimate.u)
        mean = np.nanmean(runs, axis=0)
        counters, warning = [sampler.counters(lane) for sampler, lane in self._runs], None
        if np.isnan(runs).any() or bins.size < 2:
            warning = f"the {RUNS} runs have not all found the same levels"
        elif not all(own.falling for own in counters):
            warning = f"the {RUNS} runs have not all reached the 1/t phase"
        elif (crossings := sum(own.crossings for own in counters)) < RUNS * RUN_CROSSINGS:
            warning = _too_few(crossings, RUNS * RUN_CROSSINGS)
        log_g = normalised(mean, self._model.log_states)
        return Finding(bins, log_g, (runs - mean) / RUNS, warning)


def _too_few(crossings: int, needed: int) -> str:
    return (
        f"the walkers crossed the range of energies {crossings} times, and error bars need {needed}"
    )
