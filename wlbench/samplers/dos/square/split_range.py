"""On a large lattice, the windows are split into segments that each keep their own walkers.

No walker could cross the whole range in a usual budget, so which energies were sampled would be
left to chance. On Ising, cluster updates do what the crossings did: they carry the walk through its
one slow place. A split needs an ordered start, since stripes that cooling leaves might never melt.
"""

import math

import numpy as np

from wlbench.model.spins.model import SpinModel
from wlbench.samplers import portable
from wlbench.samplers.dos.square.potts import PottsWindowSet, gains_from_overrelaxation
from wlbench.samplers.dos.square.windows import LOW_WINDOWS, WindowSet
from wlbench.samplers.protocol import NEWEST
from wlbench.support.arrays import Floats, Ints

MIN_SPLIT_LATTICE = 128
"""The range is split for Ising lattices of at least this side length."""
MIN_SPLIT_POTTS_LATTICE = 40
"""The same holds for Potts. That is about four correlation lengths at the transition of q = 10."""
# With fewer states the phases are hardly distinct, and the split would lie at the slowest place.
# With more, the walls are so stiff that a droplet might fill half the lattice without becoming a
# strip, and a crossing of the segment would then prove too little.
_SPLIT_POTTS_STATES = range(8, 13)
# Potts's last segment begins so many unlike bonds per site above the middle of the transition. The
# disordered phase is half the latent heat above that middle, which is 0.35 at q = 10.
_BEYOND_DISORDERED_PHASE = 0.5
# Among Potts's lowest L bins, some levels hold only a thousandth of their window's states. Those
# windows get this much more of the time. Without it, L = 128 had missed three levels after 150 s.
_RARE_LEVELS_SHARE = 0.06
# Ising's segments begin at these fractions of the way from the ground state to E = 0. They are
# empirical: the segments add about equally to the variance of ln g, and one has the transition, at
# 0.29, in its middle. One more holds the lowest L bins, whose rare states need many visits.
_SEGMENT_STARTS = np.array([0.15, 0.25, 0.34, 0.46, 0.62, 0.80])
# The smoothing is empirical too. It trades the bias of few counts against a bias of its own.
_MAX_SMOOTHING = 4  # A bin takes the counts of at most this many bins on either side.
_VISITS_WITHOUT_SMOOTHING = 200  # Smoothing ends once the bins have more visits than this.


def window_set_for(model: SpinModel, start: str | None, version: int = NEWEST) -> WindowSet:
    """Return the model's windows, split into segments if the model and the start allow that.

    Stream version 4 brought cluster updates, and version 5 the walk of potts.py.
    """
    if version < 4:
        return WindowSet(model, mirror=True, clusters=False)
    if version >= 5 and gains_from_overrelaxation(model):
        large = model.size >= MIN_SPLIT_POTTS_LATTICE and model.q in _SPLIT_POTTS_STATES
        return SplitPottsWindowSet(model) if large and start != "random" else PottsWindowSet(model)
    large_ising = model.size >= MIN_SPLIT_LATTICE and model.symmetric
    if large_ising and start != "random":
        return SplitWindowSet(model)
    return WindowSet(model, mirror=True)


class _Segments(WindowSet):
    """This is what all split ranges share. A subclass sets `segment_edges`."""

    sweeps_between_counts = 1

    def cluster_crossings(self, cluster_updates: Ints) -> Ints:
        """Return zeros, because every segment must be crossed by its own walkers."""
        return np.zeros_like(cluster_updates)

    def round_trips(self, passages: int) -> None:
        """Return None, because no walker crosses the whole range."""

    def scan_targets(self) -> Ints:
        """The scan is lengthened, so that every stage divides into one period for each segment."""
        targets = super().scan_targets()
        return np.pad(targets, (0, -targets.size % self.segments), "edge")

    def parking_times(self, walkers: int) -> Ints:
        """The walkers of each segment are set aside at even steps through that segment."""
        member, segment = np.divmod(np.arange(walkers), self.segments)
        place = segment + (member + 1) / (member[-1] + 2)
        window = np.interp(place, np.arange(self.segment_edges.size), self.segment_edges)
        sweep = np.asarray((window + 1) * self.scan_sweeps_per_window, np.int64)
        return self.scan_targets().size - 1 - sweep

    def _equal_between_segments(self, share: Floats) -> Floats:
        """Scale the windows' shares in place, so that all segments have the same total."""
        for in_segment in np.split(share, self.segment_edges[1:-1]):
            in_segment /= in_segment.sum() * self.segments
        return share


class SplitPottsWindowSet(_Segments, PottsWindowSet):
    """These windows form three segments, of which the first two meet halfway between the phases.

    Each of those two holds one pure phase, the birth of a droplet in it, and the droplet's change
    to a strip. So a walker that crosses its segment has taken every shape that it must sample.
    """

    def __init__(self, model: SpinModel) -> None:
        super().__init__(model)
        # By duality, this is the mean of the two phases' numbers of unlike bonds per site.
        halfway = 1 - 1 / math.sqrt(model.q)
        first_bins = model.sites * np.array([halfway, halfway + _BEYOND_DISORDERED_PHASE])
        self.segment_edges = np.array([0, *self.window_of(first_bins.astype(np.int64)), self.count])

    def independent_groups(self, groups: int, sets_of_crossings: int) -> int:
        """A walker keeps its group, so one segment's error may rest on a third of the groups."""
        return min(groups, 1 + max(1, groups // self.segments))

    def _shares(self, slope: Floats, width: Ints) -> Floats:
        share = super()._shares(slope, width)
        has_rare_levels = self.edges[:-2] < self.model.size
        share[has_rare_levels] += _RARE_LEVELS_SHARE / has_rare_levels.sum()
        return self._equal_between_segments(share)


class SplitWindowSet(_Segments):
    """These windows of Ising form eight segments, each with four of a batch's walkers."""

    scan_sweeps_per_window = 4  # A scan lags at any pace, and a segment soon mends its weights.
    rotates_groups = True

    def __init__(self, model: SpinModel) -> None:
        super().__init__(model, mirror=True)
        first_bins = np.append(model.size, _SEGMENT_STARTS * self.last).astype(np.int64)
        self.segment_edges = np.array([0, *self.window_of(first_bins), self.count])
        self._first_smooth_bin = 4 * model.size  # From here on, odd and even bins no longer differ.

    def independent_groups(self, groups: int, sets_of_crossings: int) -> int:
        """The groups in one segment share its few walkers, so its crossings limit their number."""
        return min(groups, 1 + max(1, sets_of_crossings // self.segments))

    def smoothed(self, counts: Ints, total: Ints, *, tapered: bool) -> Ints:
        """While each bin has only a few visits, it adds its neighbours' counts to its own.

        That fills the gaps, and lessens the bias of the logarithm of a mean of few states. Its own
        bias is smaller, but would not fall with time, so it ends as the visits grow.

        That bias arises where the visits change from bin to bin, and is about 0.003 in ln g. Only
        near E = 0 are the errors so small that it shows. So a `tapered` smoothing takes fewer
        neighbours there, and as many on one side as on the other.
        """
        mean_visits = float(total[:, self.reach].sum() / self.levels.size)
        widest = min(_MAX_SMOOTHING, int(_VISITS_WITHOUT_SMOOTHING / max(mean_visits, 1)))
        bins = np.arange(self.last + 1)
        half_width = np.minimum(bins // self._first_smooth_bin, widest)
        if tapered:
            from_top = self.last - bins
            half_width = np.min([half_width, from_top, 1 + from_top // self.model.size], axis=0)
        running_sums = np.pad(counts, ((1, _MAX_SMOOTHING), (0, 0))).cumsum(axis=0)
        return np.asarray(running_sums[bins + half_width + 1] - running_sums[bins - half_width])

    def guess(self, counts: Ints, earlier: Floats) -> Floats:
        """A gap takes the slope on either side of it. An older slope could keep walkers out."""
        up, down = counts[:, -1], counts[:, 0]
        counted = np.flatnonzero((up > 0) & (down > 0))
        if not counted.size:
            return earlier
        slopes = portable.log(up[counted] / down[counted]) / self.reach
        steps = np.interp(self.levels, counted, slopes) * np.diff(self.levels, prepend=0)
        return np.asarray(steps.cumsum())

    def _shares(self, slope: Floats, width: Ints) -> Floats:
        """Each segment gets an equal share, which is spread evenly over most of its bins.

        The bins that are not smoothed get more, and so do both ends. The factors are empirical.
        """
        share = width.astype(np.float64)
        share[self.edges[1:-1] < self._first_smooth_bin] *= 2
        share[:LOW_WINDOWS] += share[: self.segment_edges[1]].sum() / 8
        share[-1] *= 3
        return self._equal_between_segments(share)
