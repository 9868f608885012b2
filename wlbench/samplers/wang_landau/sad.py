"""SAD's estimate of ln g beyond its range of interest, where it does not learn u."""

import numpy as np

from wlbench.support.arrays import Flags, Floats, Ints


def beyond_range(u: Floats, cells: Ints, visits: Ints, inside: Flags, slope: float) -> Floats:
    """The weights that the walk used there, corrected by how often it came.

    A level that it never reached counts as visited once, which is an upper bound.
    """
    low, high = np.flatnonzero(inside)[[0, -1]]
    weights = np.where(cells < cells[low], u[low] + (cells - cells[low]) * slope, u[high])
    usual = max(1, visits[inside].mean())
    return np.where(inside, u, weights + np.log(visits.clip(min=1) / usual))
