"""In this walk, a few multicanonical walkers learn their weights in stages, on any model.

While the walk still finds new levels, or visits them unevenly, the weights grow where walkers
linger, as in the Wang-Landau algorithm. Otherwise they stand still, so that the counts are
unbiased. Each stage ends with new weights from all the counts so far.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wlbench.analysis.measures import normalised
from wlbench.analysis.spectrum import LevelSums
from wlbench.model.moves import Moves, State
from wlbench.model.system import System
from wlbench.samplers.dos.finding import Finding
from wlbench.samplers.dos.general import weights
from wlbench.samplers.dos.general.estimators import (
    HistogramEstimator,
    Tallies,
    TransitionEstimator,
    on_all_macrostates,
    tallies_of,
    transition_estimator,
)
from wlbench.samplers.dos.general.part import WALKERS, GeneralPart, bins_of_keys, sectors_of_keys
from wlbench.samplers.dos.walk import (
    GROUND_STATE_DOUBT,
    LEVELS_NOT_REACHED,
    MIN_WITNESSES,
    TOO_FEW_WITNESSES,
    Walk,
    groups_per_part,
    too_few_crossings,
)
from wlbench.samplers.records import Estimate
from wlbench.support.arrays import Floats

# The constants below are empirical. They trade the time to learn the weights against the bias that
# changing weights leave in the counts. They were tried on dice, harmonic wells and spin models.
_STAGE_GROWTH = 0.3  # A stage adds this fraction to the length of the walk so far.
_MIN_STAGE_STEPS = 50_000  # A shorter stage would cost less than the analysis at its end.
_UNDERVISITED = 0.2  # A macrostate is undervisited below this fraction of its target visits.
# A stage is even if undervisited macrostates hold less of the target than the first fraction. The
# walk is lost if they hold more than the second.
_EVEN, _LOST = 0.1, 0.4
# The learning rate is multiplied by one of these after each stage.
_RATE_AFTER_EVEN, _RATE_AFTER_UNEVEN, _RATE_AFTER_LOST = 0.25, 0.5, 1.5
_MAX_NEW = 0.02  # The walk is still exploring if a stage adds more than this fraction of levels.
_MIN_GAIN_PER_STAGE = 1.0  # A stage that is not frozen adds at least this much to the mean u.
_HARMLESS_GAIN = 5.0  # A stage that adds no more than this leaves the transition counts unbiased.
# All counts are multiplied by _FADING after a stage that may have biased them, and from then on
# until each walker has made _MIXED_CROSSINGS crossings on average.
_FADING, _MIXED_CROSSINGS = 0.3, 0.5
# The u of a new macrostate begins this far below its neighbour's. It catches up in the given
# fraction of the visits that a macrostate gets in a stage.
_HOLD_DEPTH, _HOLD_TIME = 4.0, 0.15
# Where phases compete, domains of one within another grow and shrink slowly, so the walk needs this
# many times the usual crossings. Before that, the intervals for the ground state of the Blume-Capel
# model on 8 x 24 sites held the truth only 83% of the time, and after it 97%.
_CROSSINGS_FACTOR_FOR_PHASES = 2


class GeneralWalk(Walk[GeneralPart]):
    walkers_per_part = WALKERS
    _estimator_type = TransitionEstimator

    def __init__(
        self,
        model: System,
        seeds: Sequence[np.random.SeedSequence],
        *,
        detailed: bool,
        start: str | None = None,
        moves: Moves | None = None,
    ) -> None:
        """The walk takes the model's `dos_moves`, unless it is given others."""
        self._moves = model.dos_moves if moves is None else moves
        groups = min(WALKERS, groups_per_part(len(seeds))) if detailed else 0
        super().__init__(
            model, [GeneralPart(model, self._moves, start, seed, groups) for seed in seeds]
        )

    @property
    def crossings_needed(self) -> int:
        factor = _CROSSINGS_FACTOR_FOR_PHASES if self.model.dos_moves.has_sectors else 1
        return factor * super().crossings_needed

    def end_stage(self) -> None:
        for part in self.parts:
            part.check()
        tallies = tallies_of(self.parts)
        estimator = self._estimator(tallies)
        log_g, biased = estimator.log_g, self._is_biased(tallies, estimator)
        kept = self.kept(log_g)
        target = weights.target_histogram(tallies.visits.sum(axis=1), tallies.squared_jumps)
        stage_sweeps = max(
            math.ceil(_STAGE_GROWTH * self.sweeps), _MIN_STAGE_STEPS // (WALKERS * self.model.sites)
        )
        rate, freeze = self._next_rate(tallies, kept, stage_sweeps)
        missed = np.zeros(target.size, np.int8)
        missed[kept] = tallies.stage_visits[kept] == 0
        tables: dict[str, ArrayLike] = {
            "missed": missed,
            "u": weights.log_weights(log_g, target, kept),
            "gain": 0 if freeze else rate / (target * target.size),
            "target": target,
            "log_g": log_g,
            "histogram_log_g": tallies.histogram_log_g,
            "found_at": tallies.found_at,
        }
        visits_each = stage_sweeps * WALKERS * self.model.sites / target.size
        low_end, high_end = bins_of_keys(tallies.keys[kept])[[0, -1]].tolist()
        unmixed = self.crossings() < _MIXED_CROSSINGS * self.walkers
        for part in self.parts:
            if biased or unmixed:
                _fade(part, keep_crossings=not biased)
            self._set_ends(part, low_end, high_end)
            part.renumber(tallies.keys)
            for name, values in tables.items():
                part.table(name)[:] = values
            part.table("older_visits")[:] = part.table("visits").sum(axis=1)
            part.arrays["stage"][:] = part.sweeps, part.sweeps + stage_sweeps
            part.arrays["rate"][:] = rate, 0 if freeze else rate
            part.arrays["hold"][:] = _HOLD_DEPTH, _HOLD_DEPTH / (_HOLD_TIME * visits_each)
            part.renew_kernel()

    def kept(self, log_g: Floats) -> slice:
        """Return the macrostates that the walk is meant to cover."""
        if self.model.continuous and not self._moves.has_sectors:
            return weights.reachable_levels(log_g)
        return slice(0, log_g.size)

    def _estimator(self, tallies: Tallies) -> TransitionEstimator | HistogramEstimator:
        return transition_estimator(
            self.parts, tallies, self._estimator_type
        ) or HistogramEstimator(tallies)

    def crossings(self) -> int:
        return sum(part.counter("crossings") for part in self.parts)

    def _low_states(self) -> list[State]:
        return [self._moves.state_of(part.arrays["lowest_walker"]) for part in self.parts]

    def _is_biased(self, tallies: Tallies, estimator: object) -> bool:
        """Return whether the weights changed too much in this stage for its counts to be kept."""
        if self.parts[0].frozen:
            return False
        mean_gain = self.parts[0].arrays["rate"][0] * tallies.stage_visits.mean() / len(self.parts)
        return isinstance(estimator, HistogramEstimator) or mean_gain > _HARMLESS_GAIN

    def _next_rate(self, tallies: Tallies, kept: slice, stage_sweeps: int) -> tuple[float, bool]:
        """Return the learning rate from here on, and whether the next stage can do without it."""
        first, rate = self.parts[0], float(self.parts[0].arrays["rate"][0])
        target, visits = tallies.target[kept], tallies.stage_visits[kept]
        new_levels = np.count_nonzero(target == 0)
        if new_levels > max(1, _MAX_NEW * target.size) or not first.counter("sorted"):
            return rate, False
        undervisited = visits * target.sum() < _UNDERVISITED * target * visits.sum()
        even = bool(target[undervisited].sum() < _EVEN * target.sum())
        least = _MIN_GAIN_PER_STAGE * target.size / (stage_sweeps * WALKERS * self.model.sites)
        factor = _RATE_AFTER_EVEN if even else _RATE_AFTER_UNEVEN
        if target[undervisited].sum() > _LOST * target.sum():
            factor = _RATE_AFTER_LOST
        return min(1.0, max(least, rate * factor)), even

    def _set_ends(self, part: GeneralPart, low_end: int, high_end: int) -> None:
        """Crossings of a shorter range no longer count once the range has grown."""
        ends = part.counter("low_end"), part.counter("high_end")
        if ends != (low_end, high_end) and not self.model.continuous:
            part.set_counter("crossings", 0)
            part.arrays["last_end"][:] = 0
        part.set_counter("low_end", low_end)
        part.set_counter("high_end", high_end)

    def estimate(self) -> Estimate:
        tallies = tallies_of(self.parts)
        estimator = self._estimator(tallies)
        if isinstance(estimator, TransitionEstimator):
            estimator.refine()
        bins, log_g = weights.sum_over_sectors(bins_of_keys(tallies.keys), estimator.log_g)
        return Estimate(bins, log_g, np.ones(bins.size, np.bool_))

    def _finding(self) -> Finding:
        for part in self.parts:
            part.check()
        model, tallies = self.model, tallies_of(self.parts)
        estimator = self._estimator(tallies)
        if isinstance(estimator, TransitionEstimator):
            estimator.refine()
        kept, deviations = self.kept(estimator.log_g), estimator.deviations()
        bins = bins_of_keys(tallies.keys)
        warning = self._warning(tallies, kept)
        if warning is None and self._is_biased(tallies, estimator):
            warning = "the weights have not settled"
        if not tallies.visits[kept].any(axis=1).all():
            deviations[:] = np.nan
        sums = [on_all_macrostates(part, "sums", tallies.keys)[kept] for part in self.parts]
        return Finding(
            bins[kept],
            normalised(estimator.log_g, model.log_states)[kept],
            deviations[:, kept],
            LevelSums(
                np.concatenate(sums, axis=1).swapaxes(0, 1),
                model.observables,
                has_order_parameter=model.order_parameter is not None,
                has_offsets=self.parts[0].has_offsets,
            ),
            warning,
        )

    def _warning(self, tallies: Tallies, kept: slice) -> str | None:
        """Return the reason why the walk has not converged, if there is one."""
        levels, first = np.unique(bins_of_keys(tallies.keys[kept]), return_index=True)
        known = self.model.level_bins
        if levels.size < (2 if known is None else known.size):
            return LEVELS_NOT_REACHED
        doubt = ""
        if not (self.model.ground_state_is_known or self.model.continuous):
            doubt = GROUND_STATE_DOUBT
        last_found = np.minimum.reduceat(tallies.found_at[kept], first).max() / max(1, self.sweeps)
        if last_found > 0.5:
            return f"a new level was found {last_found:.0%} into the walk{doubt}"
        crossings = self.crossings()
        if crossings < self.crossings_needed:
            return too_few_crossings(crossings, self.crossings_needed) + doubt
        witnesses = (np.add.reduceat(tallies.visits[kept], first) >= 1).mean(axis=1)
        if witnesses.min() < MIN_WITNESSES:
            return TOO_FEW_WITNESSES + doubt
        return self._sectors_warning(tallies)

    def _sectors_warning(self, tallies: Tallies) -> str | None:
        """Walkers that began in different phases agree only once they have all been in each."""
        sectors = sectors_of_keys(tallies.keys)
        for sector in np.unique(sectors):
            if (tallies.visits[sectors == sector].sum(axis=0) >= 1).mean() < MIN_WITNESSES:
                return "few of the walkers have been in some of the phases"
        return None


def _fade(part: GeneralPart, *, keep_crossings: bool) -> None:
    """Reduce the weight of all counts so far, so that later ones outweigh their bias."""
    for name in "visits", "squared_jumps", "sums", "transition_counts":
        part.table(name)[:] *= _FADING
    part.set_counter("crossings", part.counter("crossings") if keep_crossings else 0)
