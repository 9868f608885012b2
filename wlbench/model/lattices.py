"""A lattice: sites and the edges between them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wlbench.support.arrays import Ints


@dataclass(frozen=True)
class Lattice:
    """A periodic square lattice. Sites are numbered row by row."""

    shape: tuple[int, ...]

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def bond_shape(self) -> tuple[int, ...]:
        """That of the couplings: a block for each step, to the right and then downwards."""
        return 2, *self.shape

    @property
    def bipartite(self) -> bool:
        return not any(side % 2 for side in self.shape)

    @cached_property
    def edges(self) -> Ints:
        """The two ends (rows) of each bond, in the order of the couplings."""
        site = np.arange(self.sites).reshape(self.shape)
        return np.array([[site, site], [np.roll(site, -1, axis) for axis in (1, 0)]]).reshape(2, -1)
