"""Packs of 32 lattices on any graph, as pyx/graph_pack.h holds them."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from wlbench.model.models import Model
from wlbench.samplers import _graph_pack, streams
from wlbench.support.arrays import Ints
from wlbench.support.packing import Arrays

WALKERS = _graph_pack.WALKERS
UNIT = math.log(2) / 4
"""Of a table of weights, in ln g."""
BYTE_OF = np.arange(WALKERS) % 8 * 4 + np.arange(WALKERS) // 8
_LIMB_BITS, _NARROW = 16, 127

Spins = NDArray[np.uint8]


def compiled(model: Model) -> _graph_pack.Graph:
    return _compiled(model, streams.instruction_set())


@functools.lru_cache(2)
def _compiled(model: Model, instruction_set: str) -> _graph_pack.Graph:
    h, sites = model.hamiltonian, model.sites
    kind = 0 if model.q == 2 else 1 if model.name == "potts" else 2
    starts, others, weights = model._lattice.neighbours(h._weights)
    fields = h.fields.ravel()
    if kind != 1 and fields.any():
        others, weights = (
            np.insert(others, starts[1:], sites),
            np.insert(weights, starts[1:], fields),
        )
        starts = starts + np.arange(sites + 1)

    def words(costs: Ints) -> Ints:
        return (costs & 255) * 0x01010101 if is_narrow(model) else _limbs(model, costs).T.ravel()

    tables = {
        "order": site_order(model),
        "starts": starts,
        "others": others,
        "weights": words(weights),
        "fields": words(fields if kind == 1 and fields.any() else fields[:0]),
        "crystal": words(np.array([h._crystal])),
    }
    tables = {name: table.astype(np.int32) for name, table in tables.items()}
    limbs = 3 if h._shift else 1
    return _graph_pack.Graph(instruction_set, kind, model.q, is_narrow(model), limbs, tables)


def is_narrow(model: Model) -> bool:
    return not model.resolution and model.hamiltonian._reach() <= _NARROW


def site_order(model: Model) -> Ints:
    """The even sites first, so that on a lattice no site waits for the one before it."""
    return np.argsort(np.arange(model.sites) % 2, kind="stable")


def starting_spins(model: Model, start: str | None, seed: np.random.SeedSequence) -> Spins:
    """A row for each walker. By default, every other one has all spins alike."""
    spins = streams.random_spins(seed, model.q, (WALKERS, model.sites))
    if start != "random":
        spins[:: 1 if start == "ground" else 2] = 0
    return spins


def typical_change(model: Model) -> float:
    """The rms change of bin that a move makes in a random state, roughly."""
    return 2 * math.sqrt(2 * model.hamiltonian._moments()[1] / model.sites)


def aligned(shape: tuple[int, ...]) -> NDArray[np.int8]:
    """Room for spins, in which no site straddles two cache lines."""
    room = np.zeros(math.prod(shape) + WALKERS, np.int8)
    return room[-room.ctypes.data % WALKERS :][: math.prod(shape)].reshape(shape)


def held(model: Model, spins: Spins) -> Arrays:
    """The kernel's `spins` and `at` for a row of spins for each walker."""
    if spins.shape != (WALKERS, model.sites) or spins.max() >= model.q:
        raise ValueError("the spins do not fit the model")
    own = aligned((model.sites + 1, WALKERS))
    own[:-1, BYTE_OF], own[-1] = spins.T, model.q - 1
    costs = np.array([model.hamiltonian._cost_of(row) for row in spins])
    return {"spins": own, "at": _limbs(model, costs).astype(np.int32)}


def plain(own: NDArray[np.int8]) -> Spins:
    """The reverse of `held`."""
    return own[:-1, BYTE_OF].T.astype(np.uint8)


def _limbs(model: Model, costs: Ints) -> Ints:
    """A row for each limb."""
    if not model.resolution:
        return costs[None]
    return np.array([costs >> 2 * _LIMB_BITS, costs >> _LIMB_BITS & 0xFFFF, costs & 0xFFFF])
