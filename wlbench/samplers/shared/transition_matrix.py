"""The transition-matrix estimator gets ln g from the moves that each level's states could make.

A table of counts has a row for each bin and 2 · reach + 1 columns. Column reach + d sums, over
the states met at that bin, their single-site moves that would change the bin by d. The middle
column counts those states. Each move has its reverse, so g(n) ⟨N(n, d)⟩ = g(n + d) ⟨N(n + d, -d)⟩.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wlbench.samplers import portable
from wlbench.support.arrays import Floats, Ints

_BRIDGE_WEIGHT = 1.0  # A difference from the guess weighs as much as about one count.
_REFINEMENTS = 3  # A long chain is ill-conditioned, so the residual is solved for again.
_NEWTON_STEPS = 3  # They begin at the least-squares fit, which is already close.
_MAX_NEWTON_STEP = 3.0  # One step asks no pair's difference in ln g to change by more than this.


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
        low, high, up, down = self._choose_pairs(lambda up, down: (up > 0) & (down > 0))
        self._expected = up, down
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
        """Go on to the most likely ln g, by Bennett's acceptance ratio. The fit must be `linked`.

        Least squares weighs each equation by its own counts, so a rare move that was met too often
        gets too much weight. That bias falls as 1/visits, but adds up along the energies. Here the
        counts enter linearly, and a pair of bins counts even if one direction has no moves.
        """
        low, high, up, down = self._choose_pairs(lambda up, down: up + down > 0)
        start, end = np.searchsorted(self._levels, low), np.searchsorted(self._levels, high)
        visit_ratio = self._counts[low, self._middle] / self._counts[high, self._middle]
        for _ in range(_NEWTON_STEPS):
            ratio = visit_ratio * portable.exp(self.log_g[end] - self.log_g[start])
            expected_down = (up + down) / (1 + ratio)
            excess, variance = expected_down - down, expected_down * ratio / (1 + ratio)
            weight = np.maximum(variance, np.abs(excess) / _MAX_NEWTON_STEP)
            solver = portable.DifferenceSolver(self.log_g.size, start, end, weight)
            self.log_g = self.log_g + solver.solve(excess / weight)
        self._expected = expected_down * ratio, expected_down
        self._solver = portable.DifferenceSolver(self.log_g.size, start, end, variance)

    def influence(self, share: Ints | Floats) -> Floats:
        """Return how far a share of the counts, such as one walker's, moves ln g to first order.

        The influences of all shares add up to 0.
        """
        up, down = (
            share[row, column] / expected
            - share[row, self._middle] / self._counts[row, self._middle]
            for (row, column), expected in zip(self._entries, self._expected, strict=True)
        )
        return self._solver.solve(np.pad(up - down, (0, self._bridges)))

    def _choose_pairs(self, is_used: Callable[[Any, Any], Any]) -> tuple[Ints, Ints, Any, Any]:
        """Return the low and high bins of some visited pairs, and their moves up and down.

        `is_used` chooses the pairs by those moves. Their entries in the table are remembered.
        """
        counts, middle = self._counts, self._middle
        is_visited = counts[:, middle] > 0
        low, column = np.nonzero(np.repeat(is_visited[:, None], middle, axis=1))
        high = low + (column + 1 if self._steps is None else self._steps[column])
        used = np.isin(high, np.flatnonzero(is_visited))
        low, high, column = low[used], high[used], column[used]
        up, down = counts[low, middle + 1 + column], counts[high, middle - 1 - column]
        used = is_used(up, down)
        low, high, column = low[used], high[used], column[used]
        self._entries = (low, middle + 1 + column), (high, middle - 1 - column)
        return low, high, up[used], down[used]
