"""The range of energies is covered by narrow windows that overlap by half.

Each window has its own temperature. A walker does Metropolis moves within its window, and now and
then moves to the other window that holds its energy.

In this folder, a state's *bin* is its number of unlike bonds divided by `stride`. The stride is 2
for two states, where that number is always even, and otherwise 1. A *slope* is 1/T per bin.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wlbench.model.spins.model import SpinModel
from wlbench.samplers import portable
from wlbench.support.arrays import Floats, Ints

MAX_SPAN = 120
"""A window has at most this many bins, since a place in it plus a move must fit a signed byte."""
_ROUNDING = 2.0**-12  # Weights are rounded to this, so a library's last digits cannot steer a run.

# The constants below are empirical. They affect only how fast the error falls, and cause no bias.
_WIDTH_FACTOR = 1.5  # At x bins from either end, windows begin this many times √x bins apart.
_EQUAL_SHARE = 0.15  # This fraction of the time is spread evenly over the windows.
LOW_WINDOWS = 3  # In this many windows at the bottom, some levels are very rare.
_LOW_SHARE = 0.015  # Each of the `LOW_WINDOWS` lowest windows gets this much more of the time.
_SAME_SLOPE = 0.04  # Windows whose 1/T per bond differs by less count as one temperature.
_RARITY = 0.1  # With u unlike bonds per site, rare moves add as much noise as a heat of this / u.
_GUIDED_SLOPE = 0.7  # Guided moves mix faster than plain ones at slopes above this.
_NEUTRAL_FLIP_CHANCE = 0.875  # A two-state flip that keeps the energy is accepted this often.
_MIN_CLUSTER_LATTICE = 64  # From this side length on, cluster updates are worth their cost.
# Cluster updates are used where 1/T is within this fraction of the self-dual value.
_CRITICAL_RANGE = 0.025
# This many cluster updates decorrelate a walker about as well as one crossing of the energy range.
_CLUSTER_UPDATES_PER_CROSSING = 50


@dataclass(frozen=True, eq=False)
class Weights:
    """Each array has an entry for each window.

    A state in window j weighs exp(-height[j] - slope[j] (bin - the window's middle)). `share` is
    the fraction of its time that the walk should spend there.
    """

    slope: Floats
    height: Floats
    share: Floats


class WindowSet:
    """These are the windows of one model, all of which every walker may visit.

    Attributes:
        mirrored: the walk covers only the lower half of the range, since g(E) = g(-E).
        reach: the largest change of bin that one move can make.
        top: the model's highest bin.
        last: the highest bin that the walk covers.
        levels: the bins of the levels that the walk covers.
        model_bins: all the model's levels, as numbers of unlike bonds.
        edges: window j holds the bins from edges[j] to before edges[j + 2].
        count: the number of windows.
        segment_edges: the first window of each segment, and then `count`. A walker stays in its
            segment. There is only one here, and split_range.py makes several.
        ground_slope: the slope of ln g at the ground state.
    """

    scan_sweeps_per_window = 16
    sweeps_between_counts = 2
    sweeps_between_wraps = 0  # If this is not 0, the walk counts what duality.py needs.
    overrelaxed = False
    rotates_groups = False  # If this is true, the groups of walkers take turns in the segments.

    def __init__(self, model: SpinModel, mirror: bool, clusters: bool = True) -> None:
        assert model.level_bins is not None
        self.model, self.model_bins = model, model.level_bins
        self.clusters = clusters and needs_clusters(model)
        self.mirrored = mirror and model.symmetric
        self.stride = 2 if model.q == 2 else 1
        self.reach = 4 // self.stride
        self.ground_slope = math.log(model.sites * (model.q - 1)) / self.reach
        self.top = int(self.model_bins[-1]) // self.stride
        self.last = self.top // 2 + self.reach if self.mirrored else self.top
        covered = self.model_bins[self.model_bins <= self.last * self.stride]
        self.levels: Ints = covered // self.stride
        self.edges = self._window_edges()
        self.count = self.edges.size - 2
        self.segment_edges: Ints = np.array([0, self.count])

    def _window_edges(self) -> Ints:
        """At x bins from either end, a temperature spreads the energy over √x bins or more."""
        edges = [0]
        while (edge := edges[-1]) <= self.last:
            from_end = min(edge, self.top - edge)
            shortest = self.reach if 2 * edge < self.top else 2
            step = max(int(_WIDTH_FACTOR * math.sqrt(from_end)), shortest)
            edges.append(min(edge + min(step, MAX_SPAN // 2), self.last + 1))
        return np.array(edges)

    @property
    def segments(self) -> int:
        return self.segment_edges.size - 1

    def cluster_crossings(self, cluster_updates: Ints) -> Ints:
        """Return how many crossings of the range some accepted cluster updates are worth.

        They count only for a mirrored Ising model, whose transition is the walk's one slow place.
        """
        if not self.mirrored:
            return np.zeros_like(cluster_updates)
        return cluster_updates // _CLUSTER_UPDATES_PER_CROSSING

    def round_trips(self, passages: int) -> float | None:
        """Convert one-way passages of the walked range to round trips of the whole range.

        A round trip is two passages. A mirrored walker needs two passages to go to E = 0 and back,
        and that stands for one passage of the whole range only half of the time.
        """
        return passages / (8 if self.mirrored else 2)

    def independent_groups(self, groups: int, sets_of_crossings: int) -> int:
        """Return how many of the groups of walkers count as independent in the error bars."""
        return groups

    def scan_targets(self) -> Ints:
        """Return the bin at which the scan aims in each sweep, from the ground state upwards."""
        pace = self.scan_sweeps_per_window
        places = np.arange(pace * (self.count + 2)) / pace
        return np.interp(places, np.arange(self.edges.size), self.edges).astype(np.int64)

    def parking_times(self, walkers: int) -> Ints:
        """Return how many sweeps before the scan's end each walker's lattice is set aside.

        The walkers go on from those lattices, and so begin spread over the range.
        """
        return np.arange(walkers) * (self.scan_targets().size // walkers)

    def smoothed(self, counts: Ints, total: Ints, *, tapered: bool) -> Ints:
        """Return transition counts as the fit takes them. They are `total`, or a share of it."""
        return counts

    def guess(self, counts: Ints, earlier: Floats) -> Floats:
        """Return the ln g whose differences bridge the gaps in the counts."""
        return earlier

    def unfolded(self, values: Floats) -> Floats:
        """Extend values at the walk's levels to all the model's levels, by g(E) = g(-E)."""
        if not self.mirrored:
            return values
        half = values[: self.model_bins.size // 2 + 1]
        return np.append(half, half[-2::-1])

    def window_of(self, bins: Ints) -> Ints:
        """Return the upper of the two windows that hold each bin."""
        return (np.searchsorted(self.edges, bins, "right") - 1).clip(max=self.count - 1)

    def acceptance(self, slope: Floats) -> Ints:
        """Return how the kernel accepts moves at each slope."""
        return acceptance(slope, self.model.q)

    def bond_chances(self, slope: Floats) -> NDArray[np.uint32]:
        """Return each window's chance of a Swendsen-Wang bond, out of 2^32, or 0 for no updates."""
        beta, critical_beta = slope / self.stride, math.log(1 + math.sqrt(self.model.q))
        used = (np.abs(beta / critical_beta - 1) < _CRITICAL_RANGE) & self.clusters
        return np.asarray(np.rint(-portable.expm1(-beta * used) * 2**32), np.uint32)

    def first_guess(self) -> Floats:
        """Return the ln g that the levels would have if the bonds were independent."""
        bonds = 2 * self.model.sites
        unlike = np.arange(bonds)
        rises = portable.log((self.model.q - 1) * (bonds - unlike) / (unlike + 1))
        return np.append(0.0, rises.cumsum())[self.levels * self.stride]

    def weights(self, log_g: Floats) -> Weights:
        """Return the weights under which each window gets its share, if `log_g` is right."""
        first, last = self._end_levels()
        slope, width = self._chords(log_g)
        log_z = np.empty(self.count)
        for window, middle in enumerate(self.edges[1:-1]):
            inside = slice(first[window], last[window] + 1)
            log_terms = log_g[inside] - slope[window] * (self.levels[inside] - middle)
            log_z[window] = portable.log_sum_exp(log_terms)
        log_share = _rounded(portable.log(self._shares(slope, width)))
        return Weights(slope, _rounded(log_z) - log_share, portable.exp(log_share))

    def variance_by_level(self, log_g: Floats, visits: Ints) -> Floats:
        """Return roughly the variance that each level adds to the difference of ln g across it.

        It is about the specific heat per site, over the sites times the visits. The lowest levels
        add more, since their moves downwards are rare. The form is fitted to q = 10 at L = 32.
        """
        sites = self.model.sites
        heat = self._heat(*self._chords(log_g)) / (2 * _SAME_SLOPE * sites)
        rarity = _RARITY / (self.levels / sites + _RARITY**2)
        return np.asarray((heat[self.window_of(self.levels)] + rarity) / (sites * visits))

    def _end_levels(self) -> tuple[Ints, Ints]:
        """Return the index of each window's first level, and of its last."""
        level_at_edge = np.searchsorted(self.levels, self.edges)
        return level_at_edge[:-2], level_at_edge[2:] - 1

    def _chords(self, log_g: Floats) -> tuple[Floats, Ints]:
        """Return the slope of the chord of ln g across each window, and its width in bins."""
        first, last = self._end_levels()
        width = self.levels[last] - self.levels[first]
        return _rounded((log_g[last] - log_g[first]) / np.maximum(width, 1)), width

    def _heat(self, slope: Floats, width: Ints) -> Floats:
        """Return the bins at about each window's temperature, which measure the specific heat."""
        distance = np.abs(slope[:, None] - slope) / (_SAME_SLOPE * self.stride)
        return np.asarray(((1 - distance).clip(min=0) * width).sum(axis=1))

    def _shares(self, slope: Floats, width: Ints) -> Floats:
        """Return the fraction of its time that the walk should spend in each window.

        Where the specific heat is high the walk is slow, above all in a first-order transition, so
        more of the time goes there.
        """
        effort = width * np.sqrt(self._heat(slope, width))
        share = (1 - _EQUAL_SHARE) * effort / effort.sum() + _EQUAL_SHARE / self.count
        share[:LOW_WINDOWS] += _LOW_SHARE
        return np.asarray(share / share.sum())


def needs_clusters(model: SpinModel) -> bool:
    """Return whether critical slowing down costs more than cluster updates do."""
    return model.q <= 4 and model.size >= _MIN_CLUSTER_LATTICE


def acceptance(slope: Floats, q: int) -> Ints:
    """Return a row for each slope, which is an `Acceptance` of pyx/samplers/dos/square_batch.h."""
    sizes = np.arange(5)  # A move changes the bin by 0 to 4.
    guided = (slope > _GUIDED_SLOPE) & (q > 2)
    # This is ln of the ratio of a rising move's acceptance to that of its reverse.
    log_ratio = guided[:, None] * math.log(q - 1) - slope[:, None] * sizes
    chance = as_words(portable.exp(-np.abs(log_ratio)))
    if q == 2:
        chance[:, 0] = _NEUTRAL_FLIP_CHANCE * 2**32
    pivot = np.where(slope < 0, sizes.size, (log_ratio > 0).sum(axis=1))
    unused = np.zeros((slope.size, 2))  # Only over-relaxed moves have these two chances.
    return np.column_stack([chance, unused, pivot, guided]).astype(np.int64)


def as_words(chance: Floats) -> Floats:
    """Return chances out of 2^32, rounded so that none is impossible or certain."""
    return np.rint(chance * 2**32).clip(1, 2**32 - 1)


def _rounded(values: Floats) -> Floats:
    return np.rint(values / _ROUNDING) * _ROUNDING
