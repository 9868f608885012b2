"""Exact counts by visiting every state. Unlike a transfer matrix, it does not mind many bins."""

import math
from collections.abc import Callable

import numpy as np

from wlbench.model.models import Model
from wlbench.references.rows import Rows

ORIGIN = "exact: enumeration"
_MAX_STATES = 10**9


def seconds(model: Model) -> float:
    """Roughly how long `count` takes; infinite for a model that it does not handle."""
    if model.log_states > math.log(_MAX_STATES + 1):
        return math.inf
    return 6e-9 * math.exp(model.log_states)


def count(model: Model, report: Callable[[float, float], None]) -> list[int]:
    """The number of states in each bin."""
    rows = Rows(model)
    states = len(rows.spins)
    # The cost of all rows but the first, with one axis for each.
    rest = rows.within(1)
    for row in range(2, model.size):
        between = np.stack([rows.below(row - 1, state) for state in range(states)])
        rest = rest[..., None] + between + rows.within(row)
    rest = rest.reshape(states, -1, states)

    counts = np.zeros(model.hamiltonian.bins, np.int64)
    for first, cost in enumerate(rows.within(0)):
        report(first, states)
        edges = cost + rows.below(0, first)[:, None, None] + rows.below(-1, first)
        np.add.at(counts, (rest + edges).ravel(), 1)
    report(states, states)
    return list(counts.tolist())
