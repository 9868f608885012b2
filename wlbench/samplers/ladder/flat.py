"""`dos` on any graph: a pack of multicanonical walkers, in stages that double in length.

Weights come from the stages so far, and stand still. Only after an uneven stage do they also grow
where walkers linger, as in WL. ln g comes from the transition matrix where a model's moves make
few different changes, and otherwise from the histogram.
"""

import functools
import importlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wlbench.model.lattices import GRAPH
from wlbench.model.models import Model
from wlbench.samplers import graph_pack
from wlbench.samplers._graph_pack import MAX_COLUMNS, UNKNOWN
from wlbench.samplers.graph_pack import UNIT, WALKERS
from wlbench.samplers.magnetization import Recorder
from wlbench.samplers.table_walk import TableWalk
from wlbench.samplers.transition_matrix import Fit
from wlbench.support.arrays import Floats, Ints

_FIRST_SWEEPS = 64
_EVEN, _NEGLECTED = 0.2, 0.1  # Levels that lack the one of their share may add up to the other.
_FADING = 0.25  # what a stage leaves of those before it, until they have enough crossings
_SLOWING = 2.0, 1.4  # of the gain, after an even and after an uneven stage
_END_SHARE = 3.0  # In a glass, the ends of the range get so much more time than all the rest.
_MAX_ENTRIES = 2**23  # of a pack's table of counts


class Range:
    """What a pack walks. With g(E) = g(-E) it is spared the upper half."""

    def __init__(self, model: Model) -> None:
        h, self.model, self.mirrored = model.hamiltonian, model, model._symmetric
        self.top = h.bins - 1
        self.last = min(self.top, self.top // 2 + h._reach()) if self.mirrored else None
        self.bins = h.bins if self.last is None else self.last + 1
        self.steps = census_steps(model)
        self.rugged = model._coupling is None or model.site_fields is not None
        self.rugged |= model.lattice == GRAPH and model._coupling != 1

    def groups(self, wanted: int) -> int:
        """Fewer if their tables would be too large."""
        entries = self.bins * (2 * self.steps.size + 8)
        while wanted > 8 and wanted * entries > _MAX_ENTRIES:
            wanted //= 2
        return wanted

    def shares(self, levels: int) -> Floats:
        """Of the time, for each level."""
        rank = np.arange(levels)
        near = 1 / (1 + (rank if self.mirrored else np.minimum(rank, rank[::-1])))
        share = 1 / levels + self.rugged * _END_SHARE * near / near.sum()
        return np.asarray(share / share.sum())

    def unfolded(self, levels: Ints) -> tuple[Ints, Ints]:
        """All the model's levels that these stand for, and the index of the one for each."""
        if not self.mirrored:
            return levels, np.arange(levels.size)
        lower = np.flatnonzero(2 * levels <= self.top)
        upper = lower[2 * levels[lower] < self.top][::-1]
        return np.append(levels[lower], self.top - levels[upper]), np.append(lower, upper)


class FlatPack(TableWalk):
    """Its `older` tables hold the stages before this one, whose histogram gave `guess`."""

    def __init__(
        self, span: Range, start: str | None, seed: np.random.SeedSequence, groups: int = 0
    ) -> None:
        """With `groups`, it keeps so many tables apart, and records the magnetization."""
        model, self.span = span.model, span
        self.recorder = (
            Recorder(model, groups, span.bins, mirrored=span.mirrored) if groups else None
        )
        keys = {"last": span.last, "steps": span.steps, "recorder": self.recorder}
        super().__init__(model, start, seed, groups=groups or 1, **keys)  # type: ignore[arg-type]
        self.arrays |= {
            "older_visits": np.zeros(self.arrays["visits"].shape),
            "older_counts": np.zeros(self.arrays["counts"].shape),
            "older_crossings": np.zeros(1, np.int64),
            "guess": np.zeros(span.bins),
            "share": np.zeros(span.bins),
            "rate": np.ones(1),  # the mean gain of an uneven stage, in units of u
            "gain": np.ones(span.bins),
        }
        importlib.import_module("scipy.sparse.csgraph")  # now, or it would count as walking time

    @property
    def stage_end(self) -> int:
        return _FIRST_SWEEPS << (self.sweeps // _FIRST_SWEEPS).bit_length()

    @property
    def frozen(self) -> bool:
        return not self.arrays["gain"][0]

    def advance(self, sweeps: int) -> None:
        """No further than `stage_end`."""
        self.walk(sweeps, None if self.frozen else self.arrays["gain"])


@dataclass(frozen=True, eq=False)
class Pooled:
    """What packs that walk together have found. Arrays have an entry for each level."""

    levels: Ints
    visits: Floats  # in this stage
    by_histogram: Floats
    counts: Floats
    fit: Fit | None

    @property
    def log_g(self) -> Floats:
        return self.by_histogram if self.fit is None else self.fit.log_g


def pooled(packs: Sequence[FlatPack]) -> Pooled:
    owns, span = [pack.arrays for pack in packs], packs[0].span
    levels = functools.reduce(np.union1d, (pack.levels() for pack in packs))

    def total(name: str) -> Floats:
        return np.asarray(sum(own[name].sum(axis=0) for own in owns), np.float64)

    # Packs differ in their u only where they found a level, or while they gain.
    us = np.array(
        [np.where(o["u"][levels] == UNKNOWN, o["most"][levels], o["u"][levels]) for o in owns]
    )
    visits = np.array([own["visits"].sum(axis=0)[levels] for own in owns])
    trust = (us != UNKNOWN) * (visits + 1e-9)
    recent, guess = visits.sum(axis=0) * 1.0, owns[0]["guess"][levels]
    log_g = UNIT * np.average(us, 0, trust) + np.log(np.maximum(recent, 0.5))
    older = total("older_visits")[levels] * packs[0].frozen
    if (both := recent * older / np.maximum(recent + older, 1e-9)).any():
        log_g += np.average(guess - log_g, weights=both)
        log_g += (guess - log_g) * older / np.maximum(recent + older, 1e-9)
    elif older.any():
        log_g = np.where(older > 0, guess, log_g + np.mean((guess - log_g)[older > 0]))
    counts = total("counts") + total("older_counts")
    fit = Fit(counts, levels, log_g, span.steps) if span.steps.size else None
    return Pooled(levels, recent, log_g, counts, fit)


def retune(packs: Sequence[FlatPack]) -> None:
    """End a stage of packs that walk together, and give all the same weights."""
    found, span, frozen = pooled(packs), packs[0].span, packs[0].frozen
    levels, owns, first = found.levels, [pack.arrays for pack in packs], packs[0].arrays
    had, share = first["share"][levels], span.shares(levels.size)
    lacking = found.visits < _EVEN * had * found.visits.sum()
    even = bool(max(had[lacking].sum(), np.mean(had == 0)) < _NEGLECTED)
    rate = first["rate"][0] / _SLOWING[not even]
    gain = rate * (not even) / levels.size / np.interp(np.arange(span.bins), levels, share)
    u = np.rint((found.log_g - np.log(share)) / UNIT)
    u -= u.max()
    # A level that was missed holds the next walker that tries it, in case its u is far too high.
    met = found.visits > 0
    if span.steps.size:
        met = np.any([own["counts"][:, levels, span.steps.size] for own in owns], axis=(0, 1))
    keep = sum(own["older_crossings"][0] for own in owns) >= WALKERS // 2 * len(packs)
    kept = 1 if keep else _FADING
    for pack, own in zip(packs, owns, strict=True):
        own["older_visits"][:] = frozen * (kept * own["older_visits"] + own["visits"])
        own["older_counts"][:] = kept * own["older_counts"] + own["counts"]
        own["older_crossings"][0] = keep * own["older_crossings"][0] + frozen * own["tallies"][0]
        own["visits"][:] = own["counts"][:] = own["tallies"][0] = 0
        own["tallies"][1:3] = levels[0], levels[-1]
        own["u"][levels] = np.where(met | np.isin(levels, own["at"][0]), u, UNKNOWN)
        own["most"][levels], own["guess"][levels] = u, found.by_histogram
        own["share"][levels], own["rate"][0], own["gain"][:] = share, rate, gain
        if pack.recorder:
            pack.recorder.end_stage(kept)


def census_steps(model: Model) -> Ints:
    """The sizes of the changes that a move can make; none if a census cannot count them all."""
    h, sizes, most = model.hamiltonian, {0}, MAX_COLUMNS // 2
    if not graph_pack.is_narrow(model):
        return np.zeros(0, np.int64)
    starts, _, weights = (part.tolist() for part in model._lattice.neighbours(np.abs(h._weights)))
    around = (tuple(sorted(weights[a:b])) for a, b in itertools.pairwise(starts))
    for bonds, field in set(zip(around, h.fields.ravel().tolist(), strict=True)):
        sums = {0}
        for weight in bonds:
            sums = {s + x * weight for s in sums for x in ((-1, 1) if model.q == 2 else (-1, 0, 1))}
        if model.name == "blume-capel":
            moves = (1, h._crystal), (1, -h._crystal), (2, 0)
            sizes |= {abs(step * (s + field) + cost) for s in sums for step, cost in moves}
        else:
            sizes |= {abs(s + step * field) for s in sums for step in range(1, model.q)}
        if len(sizes) > most + 1:
            return np.zeros(0, np.int64)
    return np.array(sorted(sizes - {0}), np.int64)
