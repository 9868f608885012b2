"""The sums of the magnetization's powers that a pack keeps for each level."""

import numpy as np

from wlbench.model.models import Model
from wlbench.support.arrays import Floats

_SITES_APART = 256  # between two records, on which a lattice's bookkeeping is a small cost


class Recorder:
    """pyx/moments.h fills `recent`, which has a row for each group of walkers and cell."""

    def __init__(self, model: Model, groups: int, cells: int, *, mirrored: bool) -> None:
        self.q, self.potts = model.q, model.name == "potts" and model.q > 2
        self.sweeps = max(1 + model.q // 8, _SITES_APART // model.sites)
        colours = model._lattice.colours if mirrored else None
        self.colours = np.zeros(model.sites, np.int8) - (0 if colours is None else colours)
        self.colours = self.colours.astype(np.int8)
        self.recent, self.older = np.zeros((2, groups, cells, 7 if mirrored else 4))

    def end_stage(self, kept: float) -> None:
        self.older[:], self.recent[:] = kept * self.older + self.recent, 0

    def sums(self, *, staggered: bool) -> Floats:
        """By group and cell: the lattices met, Σ|M|, ΣM² and ΣM⁴."""
        return (self.recent + self.older)[..., [0, 4, 5, 6] if staggered else slice(4)]
