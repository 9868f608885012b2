"""A batch of 32 independent walkers moves through the windows, and counts transitions.

The walk begins with a *scan*, which drives the walkers through all energies for a first estimate.
Then come stages, each as long as all before it, with weights from the counts so far. windows.py
defines bins, slopes and segments.
"""

import importlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from wlbench.model.spins.model import random_spins
from wlbench.samplers import streams
from wlbench.samplers.dos import _square
from wlbench.samplers.dos.square.duality import Duality, self_dual_bond_chance
from wlbench.samplers.dos.square.windows import MAX_SPAN, WindowSet
from wlbench.samplers.shared.level_sums import Recorder
from wlbench.samplers.shared.spin_batches import aligned_zeros
from wlbench.samplers.shared.transition_matrix import Fit
from wlbench.support.arrays import Ints
from wlbench.support.packing import Arrays

WALKERS = _square.WALKERS
# Release 0.1.0 did not store these. The passages stay negative, which marks them as unknown.
_ABSENT_FROM_FIRST_RELEASE: Arrays = {
    "last_touch": np.zeros(WALKERS, np.int64),
    "passages": np.array([-(2**62)]),
    "flips": np.zeros(2, np.int64),
}
# These constants are empirical. They trade how soon poor weights are mended against their noise.
_UNDERVISITED = 0.2  # A stage is uneven if a window had less than this fraction of its share.
_GAIN_PER_STAGE = 20.0  # After an uneven stage, the next adds about this much to each height.
_STEERING_SWEEPS = 5  # The scan's correction to a slope builds up over about this many sweeps.


class SquareBatch:
    """The whole state is in `arrays` and `sweeps`, the number of sweeps of one walker.

    Transition counts are kept apart for `groups` of walkers, for the error bars. Checkpoints store
    the arrays under these names:

        spins, cell, window: each walker's lattice, bin and window.
        steered, parked: during the scan, each walker's slope and the lattice that it set aside.
        recent, older: the transition counts of this stage, and of the stages before it.
        recent_wraps, older_wraps: the same for the counts of wrapping, if duality.py needs them.
        crossings: how often each segment was crossed in this stage, and then in the older ones.
        flips: the accepted cluster updates in this stage, and in the older ones.
        passages: how often a walker went from one end of the whole range to the other.
        last_end, last_touch: the end of its segment, and of the range, that a walker was last at.
        guess: ln g at the end of the last stage.
        slope, height, share: the windows' `Weights`.
        visits, gain: each window's visits in this stage, and what each visit adds to its height.
    """

    def __init__(
        self,
        windows: WindowSet,
        start: str | None,
        seed: np.random.SeedSequence,
        groups: int = 1,
        recorder: Recorder | None = None,
    ) -> None:
        self.windows, self.recorder, self.sweeps = windows, recorder, 0
        model = windows.model
        spins = aligned_zeros((model.size, model.size, WALKERS))
        if start == "random":
            spins[:] = random_spins(streams.child(seed, 1), model.q, spins.shape)
        if windows.mirrored:  # Flipping one sublattice turns E into -E.
            too_high = bins_of(windows, spins) > windows.last
            sublattice = np.indices(spins.shape[:2]).sum(axis=0) % 2 == 1
            spins[..., too_high] ^= sublattice[..., None]
        counts_shape = (groups, windows.last + 1, 2 * windows.reach + 1)
        self.arrays: Arrays = {
            "spins": spins,
            "parked": spins.copy(),
            "stream": streams.new_stream(streams.child(seed, 0)),
            "cell": bins_of(windows, spins),
            "steered": np.full(WALKERS, 0.0 if start == "random" else windows.ground_slope),
            **{name: np.zeros(WALKERS, np.int64) for name in ("window", "last_end", "last_touch")},
            "passages": np.zeros(1, np.int64),
            **{name: np.zeros(counts_shape, np.int64) for name in ("recent", "older")},
            "crossings": np.zeros(2 * windows.segments, np.int64),
            "flips": np.zeros(2, np.int64),
            "guess": windows.first_guess(),
            "visits": np.zeros(windows.count, np.int64),
            **{name: np.zeros(windows.count) for name in ("slope", "height", "share", "gain")},
        }
        if windows.sweeps_between_wraps:
            for name in "recent_wraps", "older_wraps":
                self.arrays[name] = np.zeros((*counts_shape[:2], 3), np.int32)
        importlib.import_module("scipy.sparse.csgraph")  # Later, this would count as walking time.
        self._scan_targets = _scan_targets(windows, start)
        self._parking_times = windows.parking_times(WALKERS)
        self._kernel = _square.Kernel(
            model.q,
            windows.overrelaxed,
            streams.instruction_set(),
            moves_by_kind(model.q, windows.stride),
            windows.top // 2 if windows.mirrored else windows.top,
            windows.segment_edges,
            self.arrays,
            recorder,
        )

    @property
    def scan_sweeps(self) -> int:
        return self._scan_targets.size

    @property
    def stage_end(self) -> int:
        """The sweep at which `end_stage` is next due."""
        return self.scan_sweeps << (self.sweeps // self.scan_sweeps).bit_length()

    def effective_crossings(self) -> Ints:
        """Return the crossings of the range in this stage, and in the older ones.

        Cluster updates count as some crossings. Each segment counts as the least crossed one.
        """
        slowest = self.arrays["crossings"].reshape(2, -1).min(axis=1)
        from_clusters = self.windows.cluster_crossings(self.arrays["flips"])
        return np.asarray(slowest * self.windows.segments + from_clusters)

    def advance(self, sweeps: int) -> None:
        """Take so many sweeps, which must not go beyond `stage_end`."""
        end = self.sweeps + sweeps
        if self.sweeps < self.scan_sweeps:
            for sweep in range(self.sweeps, end):
                self._scan(sweep)
        else:
            self._walk(end)
        self.sweeps = end

    def save(self) -> Arrays:
        return {name: array.copy() for name, array in self._all_arrays().items()}

    def load(self, saved: Arrays, sweeps: int) -> None:
        """Raises `KeyError` or `ValueError` if the arrays do not fit."""
        given = _ABSENT_FROM_FIRST_RELEASE | saved
        for name, array in self._all_arrays().items():
            array[:] = given[name].reshape(array.shape)
        self.sweeps = sweeps
        edges, window = self.windows.edges, self.arrays["window"]
        low, high = edges[[0]], edges[[-1]]
        if sweeps >= self.scan_sweeps:
            low, high = edges[window], edges[window + 2]
        bins = bins_of(self.windows, self.arrays["spins"])
        if not ((bins == self.arrays["cell"]) & (low <= bins) & (bins < high)).all():
            raise ValueError("the spins do not fit the windows")

    def _all_arrays(self) -> Arrays:
        return self.arrays | (self.recorder.arrays() if self.recorder else {})

    def _walk(self, end: int) -> None:
        """Walk up to a sweep of the present stage, which has one period for each segment.

        Groups that rotate change segments from period to period, so that each spans all energies.
        """
        windows, slope = self.windows, self.arrays["slope"]
        acceptances, bond_chances = windows.acceptance(slope), windows.bond_chances(slope)
        period_sweeps = self.stage_end // 2 // windows.segments
        wrap_sweeps, begin = windows.sweeps_between_wraps, self.sweeps
        while begin < end:
            period = begin // period_sweeps
            stop = min(end, (period + 1) * period_sweeps)
            if wrap_sweeps:
                stop = min(stop, (begin // wrap_sweeps + 1) * wrap_sweeps)
            self._kernel.regroup(period if windows.rotates_groups else 0)
            self._kernel.walk(
                begin,
                stop,
                windows.sweeps_between_counts,
                windows.edges,
                acceptances,
                slope,
                self.arrays["gain"],
                bond_chances,
            )
            if wrap_sweeps and stop % wrap_sweeps == 0:
                bond_chance = self_dual_bond_chance(windows.model.q)
                self._kernel.count_wrapping(bond_chance, self.arrays["recent_wraps"])
            begin = stop

    def _scan(self, sweep: int) -> None:
        """Take one sweep, with each walker's slope steered so that it follows a moving target."""
        arrays, windows, target = self.arrays, self.windows, self._scan_targets[sweep]
        bins = arrays["cell"]
        lead = bins - target
        # The variance of the bin, and so its response to the slope, grows with the distance from
        # the nearer end. The second term keeps a correction below 1/4.
        from_end = max(4, min(target, windows.top - target))
        correction = lead / (2 * from_end + 4 * np.abs(lead))
        arrays["steered"] += correction / _STEERING_SWEEPS
        low = np.maximum(bins - MAX_SPAN // 2, 0)
        high = np.minimum(bins + MAX_SPAN // 2, windows.last)
        acceptances = windows.acceptance(arrays["steered"] + correction)
        self._kernel.drive(sweep, low, high, acceptances)
        for walker in np.flatnonzero(self._parking_times == self.scan_sweeps - 1 - sweep):
            arrays["parked"][..., walker] = arrays["spins"][..., walker]
        if sweep + 1 == self.scan_sweeps:
            arrays["spins"][:] = arrays["parked"]
            arrays["parked"][:] = 0
            arrays["cell"][:] = bins_of(windows, arrays["spins"])
            arrays["window"][:] = windows.window_of(arrays["cell"])


def counts_by_group(batches: Sequence[SquareBatch]) -> Iterator[Ints]:
    """Yield the transition counts of each group of each batch, as a tapered fit takes them."""
    windows, total = batches[0].windows, _total_counts(batches)
    for batch in batches:
        for recent, older in zip(batch.arrays["recent"], batch.arrays["older"], strict=True):
            yield windows.smoothed(recent + older, total, tapered=True)


def fit_of(batches: Sequence[SquareBatch], *, tapered: bool = False) -> Fit:
    """Estimate ln g from the transition counts of all the batches.

    A result with error bars needs the `tapered` smoothing of split_range.py. The weights and the
    method of a study do without it, since stored runs must go on bit for bit.
    """
    windows, total = batches[0].windows, _total_counts(batches)
    counts = windows.smoothed(total, total, tapered=tapered)
    return Fit(counts, windows.levels, windows.guess(counts, batches[0].arrays["guess"]))


def duality_of(batches: Sequence[SquareBatch], fit: Fit) -> Duality | None:
    """Correct the fit by the model's self-duality, if the walk has counted what that needs."""
    windows = batches[0].windows
    if not (windows.sweeps_between_wraps and fit.linked):
        return None
    visits = _total_counts(batches)[windows.levels, windows.reach]
    wraps = np.concatenate([b.arrays["recent_wraps"] + b.arrays["older_wraps"] for b in batches])
    variance = windows.variance_by_level(fit.log_g, visits)
    return Duality(
        windows.model, windows.levels, fit.log_g, visits, wraps[:, windows.levels], variance
    )


def _total_counts(batches: Sequence[SquareBatch]) -> Ints:
    tables = (batch.arrays[name] for batch in batches for name in ("recent", "older"))
    return np.asarray(sum(table.sum(axis=0) for table in tables))


def end_stage(batches: Sequence[SquareBatch]) -> None:
    """Pool the counts of batches that walk together, and give them all the same new weights.

    The weights then stand still, which makes the counts unbiased. Only after an uneven stage do
    they also grow where walkers linger, as in WL, which frees walkers from a poor estimate.

    The older counts are dropped until they hold a crossing for every two walkers, since the walkers
    may not have been in equilibrium before that.
    """
    older_crossings = sum(batch.effective_crossings()[1] for batch in batches)
    kept = 1 if older_crossings >= WALKERS // 2 * len(batches) else 0
    for batch in batches:
        arrays = batch.arrays
        tallies = [
            [arrays["recent"], arrays["older"]],
            np.split(arrays["crossings"], 2),
            np.split(arrays["flips"], 2),
        ]
        if batch.windows.sweeps_between_wraps:
            tallies.append([arrays["recent_wraps"], arrays["older_wraps"]])
        for recent, older in tallies:
            older[:] = kept * older + recent
            recent[:] = 0
    first, log_g = batches[0], fit_of(batches).log_g
    weights = first.windows.weights(log_g)
    visits = sum(batch.arrays["visits"] for batch in batches)
    even = np.all(visits > _UNDERVISITED * np.sum(visits) * first.arrays["share"])
    gain = 0.0 if even else _GAIN_PER_STAGE / (WALKERS * first.sweeps * weights.share)
    for batch in batches:
        for name, values in {**vars(weights), "guess": log_g, "gain": gain, "visits": 0}.items():
            batch.arrays[name][:] = values
        if batch.recorder:
            batch.recorder.end_stage(kept)


def bins_of(windows: WindowSet, spins: NDArray[np.int8]) -> Ints:
    """Return the bin of each lattice. The axes of `spins` are the row, column and walker."""
    unlike = sum((spins != np.roll(spins, 1, axis)).sum(axis=(0, 1)) for axis in (0, 1))
    return np.asarray(unlike, np.int64) // windows.stride


def moves_by_kind(q: int, stride: int) -> Ints:
    """Return, for each kind of site, how many of its moves change the bin by each amount.

    pyx/samplers/dos/square_batch.h defines the kinds. The site itself has the value 0 here.
    """
    reach = 4 // stride
    moves = np.zeros((35, 2 * reach + 1), np.int64)
    for neighbours in itertools.combinations_with_replacement(range(min(q, 5)), 4):
        like_pairs = sum(a == b for a, b in itertools.combinations(neighbours, 2))
        like = neighbours.count(0)
        columns = [reach + (like - neighbours.count(value)) // stride for value in range(q)]
        moves[5 * like_pairs + like] = np.bincount(columns, minlength=2 * reach + 1)
    moves[:, reach] = 0
    return moves


def _scan_targets(windows: WindowSet, start: str | None) -> Ints:
    """Return the scan's target in each sweep. From a random start it goes up, and then down."""
    upwards, model = windows.scan_targets(), windows.model
    if start != "random":
        return upwards
    random_unlike_bonds = 2 * model.sites * (1 - 1 / model.q)
    return np.append(upwards[upwards * windows.stride >= random_unlike_bonds], upwards[::-1])
