"""The order in which the Pfaffians of a lattice are eliminated: patches, joined in halves.

Each end of an edge is a variable. A patch keeps only the ends of the edges that leave it, so a
lattice costs about the cube of its side, and not the fourth power as row by row. The Pfaffians of
a torus differ only in the signs of the edges that cross a seam, and share all other patches.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wlbench.model.lattices import STEPS, Lattice
from wlbench.support.arrays import Ints

# A honeycomb's B sites lie this far to the left of their cells' A sites, and as far above them.
_B_OFFSET = 1 / 3


@dataclass(frozen=True, eq=False)
class Plan:
    """`nodes`, `numbers` and `kept` are as _pfaffian.pyx takes them."""

    nodes: Ints
    numbers: Ints
    kept: int
    roots: list[int]  # the Pfaffians with no seam negated, that across x, that across y, and both


class _Patch(NamedTuple):
    ends: list[int]  # 2e and 2e + 1 are those of edge e, the first of which points to higher y
    nodes: tuple[int, ...]  # as `roots`
    seams: int  # a bit for each seam of which it has closed an edge


def plan(lattice: Lattice, weights: Ints) -> Plan:
    builder = _Builder(lattice, weights)
    roots = builder.patch((0, 0, 0), (*lattice.shape, 1 + (lattice.name == "honeycomb"))).nodes
    return Plan(np.array(builder.nodes), np.array(builder.numbers), builder.kept, list(roots))


class _Builder:
    def __init__(self, lattice: Lattice, weights: Ints) -> None:
        self.nodes: list[tuple[int, ...]] = []
        self.numbers: list[int] = []
        self.kept = 0
        self._shape, self._weights = lattice.shape, weights.tolist()
        block, y, x = np.nonzero(lattice.present)
        steps = np.array(STEPS[lattice.name])[block]
        self._seams = ((np.stack([x, y], axis=1) + steps >= lattice.shape) @ [1, 2]).tolist()
        across, down = (steps - _B_OFFSET * (lattice.name == "honeycomb")).T
        angles = (np.arctan2(down, across) + np.array([[0], [math.pi]])) % (2 * math.pi)
        self._around: list[list[int]] = [[] for _ in range(lattice.sites)]
        for side, edge in zip(*np.divmod(np.argsort(angles, None), len(weights)), strict=True):
            if weights[edge]:
                second = angles[side, edge] > angles[1 - side, edge]
                self._around[lattice.edges[side, edge]].append(int(2 * edge + second))

    def patch(self, corner: tuple[int, ...], sides: tuple[int, ...]) -> _Patch:
        """The box of sites that starts at (x, y, A or B), with all of its own edges closed."""
        if max(sides) == 1:
            x, y, kind = corner
            ends = self._around[x + self._shape[0] * (y + self._shape[1] * kind)]
            return _Patch(ends, (self._node(len(ends), [], [], []),) * 4, 0)
        axis = sides.index(max(sides))
        half = sides[axis] // 2
        parts = [
            self.patch(_replaced(corner, axis, corner[axis] + start), _replaced(sides, axis, side))
            for start, side in ((0, half), (half, sides[axis] - half))
        ]
        others = set(parts[1].ends)
        shared = sorted((end // 2 for end in parts[0].ends if end ^ 1 in others), key=self._seam)
        for edges in [list(same) for _, same in itertools.groupby(shared, self._seam)] or [[]]:
            parts = [self._joined(parts, edges)]
        return parts[0]

    def _seam(self, edge: int) -> int:
        return int(self._seams[edge])

    def _joined(self, parts: list[_Patch], edges: list[int]) -> _Patch:
        """These edges all cross the same seams."""
        ends = [end for part in parts for end in part.ends]
        closed = [2 * edge + second for edge in edges for second in (1, 0)]
        place = {end: index for index, end in enumerate(dict.fromkeys(closed + ends))}
        crossed = self._seam(edges[0]) if edges else 0
        seams = crossed | parts[0].seams | parts[-1].seams
        nodes = {
            negated: self._node(
                len(ends),
                [part.nodes[negated] for part in parts],
                [place[end] for end in ends],
                [self._weights[edge] * (-1) ** (negated & crossed).bit_count() for edge in edges],
            )
            for negated in sorted({negated & seams for negated in range(4)})
        }
        return _Patch(list(place)[len(closed) :], tuple(nodes[k & seams] for k in range(4)), seams)

    def _node(self, size: int, parts: list[int], places: list[int], weights: list[int]) -> int:
        closed = 2 * len(weights)
        self.nodes.append((size, closed, self.kept, *[*parts, -1, -1][:2], len(self.numbers)))
        self.numbers += places + weights
        self.kept += math.comb(size - closed, 2)
        return len(self.nodes) - 1


def _replaced(values: tuple[int, ...], axis: int, value: int) -> tuple[int, ...]:
    return (*values[:axis], value, *values[axis + 1 :])
