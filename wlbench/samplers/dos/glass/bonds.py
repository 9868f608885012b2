"""This module says which models are ±J glasses, and lists their bonds as the kernel reads them.

pyx/samplers/dos/glass/multispin.h explains segments and the unit.
"""

import numpy as np

from wlbench.model.spins.lattices import GRAPH, Lattice
from wlbench.model.spins.model import SpinModel
from wlbench.samplers.dos.glass._multispin import MOST_BONDS, SEGMENT_SITES, TABLE_BYTES
from wlbench.support.packing import Arrays

# The walk on a graph solves a smaller glass in milliseconds. A larger one would need a lower chance
# of a flip than the kernel's table of random bytes can give.
_MIN_SITES, _MAX_SITES = 64, TABLE_BYTES


def is_plus_minus_j(model: SpinModel) -> bool:
    """Return whether a model has only bonds of +J and -J, on a graph that this walk suits.

    Couplings of 0 are allowed too, since they are no bonds.
    """
    if model.q != 2 or model.resolution or not _MIN_SITES <= model.sites <= _MAX_SITES:
        return False
    weights = model.hamiltonian._weights
    if model.hamiltonian.fields.any() or (weights.min(), weights.max()) != (-1, 1):
        return False
    # Along a chain, domain walls part at no cost. Even the lowest temperature then has so many of
    # them that the walk on a graph is better: on a ring of 200 sites it has half the variance.
    degrees = _coupled_graph(model).degrees
    is_mostly_chains = 2 * np.count_nonzero(degrees == 2) > np.count_nonzero(degrees)
    return bool(degrees.max() <= MOST_BONDS and not is_mostly_chains)


class Bonds:
    """These are the bonds of a ±J glass. Its highest bin is their `count`.

    Attributes:
        degrees: each site's number of bonds.
        unit: every flip changes the bin by a multiple of this, which is 1 or 2.
        tables: the arrays of the struct `Glass` in multispin.h.
    """

    def __init__(self, model: SpinModel) -> None:
        graph, weights = _coupled_graph(model), model.hamiltonian._weights
        starts, others, couplings = graph.neighbours(weights[weights != 0])
        self.count, self.degrees = others.size // 2, graph.degrees
        self.unit = 1 if (self.degrees % 2).any() else 2

        # The even sites go first, so that on a lattice no site waits for the one before it.
        sites = np.arange(model.sites)
        order = np.lexsort([sites % 2, self.degrees])
        rows = np.split(np.insert(others, starts[:-1], sites), starts[1:-1] + sites[1:])
        signs = np.split(np.insert(couplings, starts[:-1], 0), starts[1:-1] + sites[1:])
        segments = [
            (min(SEGMENT_SITES, count - first), degree)
            for degree, count in enumerate(np.bincount(self.degrees))
            for first in range(0, count, SEGMENT_SITES)
        ]
        self.tables: Arrays = {
            "segments": np.array(segments, np.int32),
            "rows": np.concatenate([rows[site] for site in order]).astype(np.uint16),
            "signs": np.concatenate([signs[site] for site in order]).clip(max=0).astype(np.int8),
        }


def _coupled_graph(model: SpinModel) -> Lattice:
    """Return the model's lattice without the edges whose coupling is 0."""
    edges = model._lattice.edges[:, model.hamiltonian._weights != 0]
    return Lattice(GRAPH, (model.sites,), listed=edges)
