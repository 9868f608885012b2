"""The transition-matrix estimator gets ln g from the moves that each level's states could make.

A table of counts has a row for each bin and 2 · reach + 1 columns. Column reach + d sums, over
the states met at that bin, their single-site moves that would change the bin by d. The middle
column counts those states. Each move has its reverse, so g(n) ⟨N(n, d)⟩ = g(n + d) ⟨N(n + d, -d)⟩.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wlbench.samplers import portable
from wlbench.support.arrays import Floats, Ints

_BRIDGE_WEIGHT = 1.0  # A difference from the guess weighs as much as about one count.
_REFINEMENTS = 3  # A long chain is ill-conditioned, so the residual is solved for again.
_NEWTON_STEPS = 3  # They begin at the least-squares fit, which is already close.
_MAX_NEWTON_STEP = 3.0  # One step asks no pair's difference in ln g to change by more than this.
# A pair's difference in ln g is cut off here, so that its exponential cannot overflow. The expected
# count of the rarer direction is then negligible either way.
_MAX_RISE = 200.0


class _Pairs(NamedTuple):
    """These are pairs of bins, with the `distance` of their moves' columns from the middle one."""

    low: Ints
    high: Ints
    distance: Ints

    def where(self, used: NDArray[np.bool_]) -> "_Pairs":
        return _Pairs(self.low[used], self.high[used], self.distance[used])

    def moves(self, counts: Ints | Floats) -> tuple[Ints | Floats, Ints | Floats]:
        """Return the counts of the moves from the low bins up, and from the high bins down."""
        middle = counts.shape[1] // 2
        return counts[self.low, middle + self.distance], counts[self.high, middle - self.distance]


class Fit:
    """This solves all those equations by weighted least squares, with ln g = 0 at the first level.

    Args:
        counts: the table of counts.
        levels: the rows of the table that are levels. `log_g` has an entry for each.
        guess: an earlier ln g. Neighbouring levels that the counts leave unlinked keep their
            difference in it. `linked` is true if there are none.
        steps: the changes that the columns on either side of the middle stand for, if they are not
            1, 2, 3 and so on.
    """

    def __init__(
        self, counts: Ints | Floats, levels: Ints, guess: Floats, steps: Ints | None = None
    ) -> None:
        from scipy import sparse  # Most runs never need SciPy, and it is slow to import.
        from scipy.sparse.csgraph import connected_components

        self._counts, self._levels, self._steps = counts, levels, steps
        self._middle = middle = counts.shape[1] // 2
        # Each pair of bins with moves counted in both directions gives one equation.
        pairs = self._pairs_from(counts[:, middle + 1 :] > 0)
        self._pairs = pairs.where(pairs.moves(counts)[1] > 0)
        low, high, _ = self._pairs
        self._expected_moves = up, down = self._pairs.moves(counts)
        rise = portable.log(up / counts[low, middle] / (down / counts[high, middle]))
        start, end = np.searchsorted(levels, low), np.searchsorted(levels, high)

        # The guess bridges the gaps between sets of levels that no equation links.
        links = sparse.coo_array((np.ones(low.size), (start, end)), shape=(levels.size,) * 2)
        component_count, component = connected_components(links, directed=False)
        self.linked = bool(component_count == 1)
        gaps = np.flatnonzero(np.diff(component))
        start, end = np.append(start, gaps), np.append(end, gaps + 1)
        rise = np.append(rise, np.diff(guess)[gaps])
        weight = np.append(1 / (1 / up + 1 / down), np.full(gaps.size, _BRIDGE_WEIGHT))

        self.log_g: Floats = np.zeros(levels.size)
        self._bridges = gaps.size
        self._solver = portable.DifferenceSolver(levels.size, start, end, weight)
        for _ in range(_REFINEMENTS):
            self.log_g += self._solver.solve(rise - (self.log_g[end] - self.log_g[start]))

    def refine(self) -> None:
        """Go on to the most likely ln g, by Bennett's acceptance ratio, if the fit is `linked`.

        Least squares weighs each equation by its own counts, so a rare move that was met too often
        gets too much weight. That bias falls as 1/visits, but adds up along the energies. Here the
        counts enter linearly, and a pair of bins counts even if one direction has no moves.
        """
        if not self.linked:
            return
        visits = self._counts[:, self._middle]
        pairs = self._pairs_from(np.repeat(visits[:, None] > 0, self._middle, axis=1))
        up, down = pairs.moves(self._counts)
        self._pairs = pairs.where((visits[pairs.high] > 0) & (up + down > 0))
        low, high, _ = self._pairs
        up, down = self._pairs.moves(self._counts)
        start, end = np.searchsorted(self._levels, low), np.searchsorted(self._levels, high)
        for _ in range(_NEWTON_STEPS):
            rise = (self.log_g[end] - self.log_g[start]).clip(-_MAX_RISE, _MAX_RISE)
            ratio = visits[low] / visits[high] * portable.exp(rise)
            expected_down = (up + down) / (1 + ratio)
            excess, variance = expected_down - down, expected_down * ratio / (1 + ratio)
            weight = np.maximum(variance, np.abs(excess) / _MAX_NEWTON_STEP)
            solver = portable.DifferenceSolver(self.log_g.size, start, end, weight)
            self.log_g = self.log_g + solver.solve(excess / weight)
        self._expected_moves = expected_down * ratio, expected_down
        self._solver = portable.DifferenceSolver(self.log_g.size, start, end, variance)

    def influence(self, share: Ints | Floats) -> Floats:
        """Return how far a share of the counts, such as one walker's, moves ln g to first order.

        The influences of all shares add up to 0.
        """
        ends = self._pairs.low, self._pairs.high
        directions = zip(ends, self._pairs.moves(share), self._expected_moves, strict=True)
        up, down = (
            moves / expected - share[row, self._middle] / self._counts[row, self._middle]
            for row, moves, expected in directions
        )
        return self._solver.solve(np.pad(up - down, (0, self._bridges)))

    def _pairs_from(self, chosen: NDArray[np.bool_]) -> _Pairs:
        """Return the pairs that some moves upwards join, which are chosen by bin and column."""
        low, column = np.nonzero(chosen)
        high = low + (column + 1 if self._steps is None else self._steps[column])
        return _Pairs(low, high, column + 1).where(high < len(self._counts))
