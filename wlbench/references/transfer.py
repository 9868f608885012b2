"""Exact counts for any couplings and fields by a transfer matrix over the states of a row.

For each state of the first row, a table holds the number of ways to reach each state of the latest
row (its rows) at each cost so far (its columns).
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wlbench.model.models import Model
from wlbench.references.rows import Rows, bond_costs, fits_rows
from wlbench.support.arrays import Ints

ORIGIN = "exact: transfer matrix"
_MAX_TABLE_ENTRIES = 2**22

Table = NDArray[np.uint64]


def seconds(model: Model) -> float:
    """Roughly how long `count` takes; infinite for a model that it does not handle."""
    if not fits_rows(model):
        return math.inf
    # With at most 2^64 states and at least two levels, every count fits in 64 bits.
    if model.sites > 64 or model.q**model.sites > 2**64:
        return math.inf
    states: int = model.q**model.size
    entries = states * model.hamiltonian.bins
    if entries > _MAX_TABLE_ENTRIES:
        return math.inf
    return 2e-9 * states * entries * (model.size - 1) ** 2


def count(model: Model, report: Callable[[float, float], None]) -> list[int]:
    """The number of states in each bin."""
    rows = Rows(model)
    states, last = len(rows.spins), model.size - 1
    within = [rows.within(row) for row in range(model.size)]
    counts = np.zeros(model.hamiltonian.bins, np.uint64)
    for first in range(states):
        report(first, states)
        table = _add_costs(np.ones((states, 1), np.uint64), rows.below(0, first) + within[1])
        for row in range(2, model.size):
            for column, bond in enumerate(model.hamiltonian.bonds[1, row - 1].tolist()):
                table = _step_down(table, model.q, column, bond)
            table = _add_costs(table, within[row] + (rows.below(last, first) if row == last else 0))
        found, start = table.sum(axis=0), within[0][first]
        counts[start : start + found.size] += found
    report(states, states)
    return list(counts.tolist())


def _add_costs(table: Table, costs: Ints) -> Table:
    """The table with each state's entries moved up by that state's cost."""
    states, width = table.shape
    moved = np.zeros((states, width + costs.max()), np.uint64)
    sliding_window_view(moved, width, axis=1, writeable=True)[np.arange(states), costs] = table
    return moved


def _step_down(table: Table, q: int, column: int, bond: int) -> Table:
    """The table after one column's spin gives way to the spin below it."""
    states, width = table.shape
    old = table.reshape(q**column, q, -1, width)
    like, unlike = bond_costs(bond)
    new = np.zeros((*old.shape[:-1], width + abs(bond)), np.uint64)
    np.subtract(old.sum(axis=1, keepdims=True), old, out=new[..., unlike : unlike + width])
    new[..., like : like + width] += old
    return new.reshape(states, -1)
