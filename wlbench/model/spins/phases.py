"""This module finds a spin model's simple ordered states, and the phases that compete among them.

A simple ordered state is uniform, or uniform on each of two or three sublattices. In the
Blume-Capel model near D = z J / 2, the empty state and the two magnetized ones have nearly the same
energy, and a barrier lies between them. A walk that is flat in energy alone then settles in one of
them, never meets the others, and looks converged.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wlbench.model.spins._spin_moves import MOST_PHASES
from wlbench.model.spins.hamiltonians import Hamiltonian
from wlbench.support.arrays import Ints

Spins = NDArray[np.uint8]

PHASE_AGREEMENT = 0.85
"""A state belongs to a phase if this fraction of its spins agree with that ordered state. Two
sublattice patterns agree on at most 2/3 of the sites, so above 5/6 no state belongs to both."""

_MAX_PATTERN_VALUES = 3  # With more values, no sublattice pattern is stable.
_MAX_GAP = 2  # Two phases compete only if their energies differ by less than this many barriers.
# They also need a barrier of some typical bonds. Below it, the faster SIMD walk finds both phases
# by itself. These limits come from the Blume-Capel model at D = z J / 2. That walk's intervals
# cover the exact counts up to 9 x 9 sites, with a barrier of 10. It often misses a phase on 7 x 40
# sites, with a barrier of only 8.
_MIN_BARRIER = 8
_SMALL_LATTICE_SITES, _MIN_BARRIER_ON_SMALL_LATTICE = 81, 11


def simple_ordered_states(hamiltonian: Hamiltonian) -> list[Spins]:
    """Return the uniform states, and for up to three values every pattern of the sublattices."""
    values = range(len(hamiltonian._pair))
    found = [np.full(hamiltonian._lattice.sites, value, np.uint8) for value in values]
    if len(values) <= _MAX_PATTERN_VALUES:
        for sublattice in _sublattices(hamiltonian):
            patterns = itertools.product(values, repeat=int(sublattice.max()) + 1)
            for pattern in patterns:
                if len(set(pattern)) > 1:
                    found.append(np.array(pattern, np.uint8)[sublattice])
    return found


def competing_phases(hamiltonian: Hamiltonian) -> list[Spins]:
    """Return the ordered states that compete at either end of the spectrum, if any do."""
    if len(hamiltonian._pair) != _MAX_PATTERN_VALUES or not hamiltonian._weights.any():
        return []  # Ising and Potts phases are images of each other under a renaming of the values.
    states = simple_ordered_states(hamiltonian)
    phases: list[Spins] = []
    for sign in 1, -1:
        for state in _competing(hamiltonian, states, sign):
            # Two phases must differ by so much that no state can belong to both.
            if all((state == other).mean() < 2 * PHASE_AGREEMENT - 1 for other in phases):
                phases.append(state)
    return phases[:MOST_PHASES] if len(phases) > 1 else []


def cost_range(hamiltonian: Hamiltonian, phase: Spins) -> tuple[float, float]:
    """Return the range of costs in which a state can belong to a phase.

    It reaches as far as the cheapest defects do at the limit of `PHASE_AGREEMENT`. States that
    agree at higher costs are so rare at their energy that a walk would only lose time in them.
    """
    cheapest = np.abs(_excitations(hamiltonian, phase)).min()
    reach = float((1 - PHASE_AGREEMENT) * phase.size * cheapest)
    cost = hamiltonian._cost_of(phase)
    return cost - reach, cost + reach


def _sublattices(hamiltonian: Hamiltonian) -> Iterator[Ints]:
    """Yield each site's sublattice, for each way to split the lattice in two or three."""
    lattice = hamiltonian._lattice
    if lattice.colours is not None and lattice.colours.any():
        yield lattice.colours.astype(np.int64)
    elif lattice.name == "triangular":
        thirds = np.indices(lattice.site_shape).sum(axis=0).ravel() % 3
        if np.not_equal(*thirds[lattice.edges]).all():
            yield thirds


def _competing(hamiltonian: Hamiltonian, states: list[Spins], sign: int) -> list[Spins]:
    """Return the states that compete for the lowest energy, or with `sign` = -1 the highest.

    Only a state that no change of one spin improves is a candidate. Two such states are of one kind
    if they have the same spectrum of single-spin excitations, as symmetric images do. Each other
    kind is compared with that of the best state.
    """
    stable = [state for state in states if (sign * _excitations(hamiltonian, state) > 0).all()]
    stable.sort(key=lambda state: sign * hamiltonian._cost_of(state))
    # States that differ only through a field melt alike, so the walk passes between them.
    without_field = replace(hamiltonian, fields=0 * hamiltonian.fields)
    kinds = [np.sort(_excitations(without_field, state)).tobytes() for state in stable]
    typical_bond = np.abs(hamiltonian._weights[hamiltonian._weights != 0]).mean()
    competing = set()
    for state, kind in zip(stable, kinds, strict=True):
        if kind != kinds[0]:
            path = sign * _costs_along_path(hamiltonian, state, stable[0])
            barrier = path.max()
            gap = -path[-1]
            if barrier >= _min_barrier(state.size) * typical_bond and gap < _MAX_GAP * barrier:
                competing |= {kind, kinds[0]}
    return [state for state, kind in zip(stable, kinds, strict=True) if kind in competing]


def _min_barrier(sites: int) -> int:
    """Return the least barrier, in typical bonds, across which two phases compete."""
    return _MIN_BARRIER_ON_SMALL_LATTICE if sites <= _SMALL_LATTICE_SITES else _MIN_BARRIER


def _excitations(hamiltonian: Hamiltonian, state: Spins) -> Ints:
    """Return the change of cost of every single-spin move."""
    costs = hamiltonian._site_costs()
    for one, other in hamiltonian._lattice.edges, hamiltonian._lattice.edges[::-1]:
        np.add.at(costs, one, hamiltonian._weights[:, None] * hamiltonian._pair[state[other]])
    changes = costs - costs[np.arange(state.size), state, None]
    return np.asarray(changes[np.arange(costs.shape[1]) != state[:, None]])


def _costs_along_path(hamiltonian: Hamiltonian, start: Spins, end: Spins) -> Ints:
    """Turn one state into another site by site, and return the change of cost after each site.

    On a lattice, that grows a slab. On a graph that is numbered without order, the barrier comes
    out too high, which at worst makes `dos` take the slower and safer walk.
    """
    sites = np.arange(start.size)
    site_costs, pair = hamiltonian._site_costs(), hamiltonian._pair
    changes = site_costs[sites, end] - site_costs[sites, start]
    # A bond changes twice: when its first site is turned, and when its second is.
    first, second = np.sort(hamiltonian._lattice.edges, axis=0)
    before = pair[start[first], start[second]]
    between = pair[end[first], start[second]]
    after = pair[end[first], end[second]]
    np.add.at(changes, first, hamiltonian._weights * (between - before))
    np.add.at(changes, second, hamiltonian._weights * (after - between))
    return np.asarray(changes.cumsum())
