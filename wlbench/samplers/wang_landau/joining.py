"""One estimate from those of overlapping windows."""

from collections.abc import Sequence

import numpy as np

from wlbench.samplers.records import Estimate


def join(parts: Sequence[Estimate]) -> Estimate:
    """Shift each window, from the lowest up, to agree with those below it, and blend them.

    A window's weight falls to nothing at its ends, so a join leaves no kink.
    """
    bins = np.unique(np.concatenate([part.bins for part in parts]))
    total, weight, visited = np.zeros(bins.size), np.zeros(bins.size), np.zeros(bins.size, np.bool_)
    shift = 0.0
    for part in parts:
        at = np.searchsorted(bins, part.bins)
        shared = weight[at] > 0
        if (shared & part.visited & visited[at]).any():
            shared &= part.visited & visited[at]
        if shared.any():
            shift = float(np.mean(total[at[shared]] / weight[at[shared]] - part.u[shared]))
        taper = 1.0 + np.minimum(np.arange(at.size), np.arange(at.size)[::-1])
        total[at] += taper * (part.u + shift)
        weight[at] += taper
        visited[at] |= part.visited
    return Estimate(bins, total / weight, visited)
