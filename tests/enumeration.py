"""Truth by brute force, from the Hamiltonians as written and without `Model.hamiltonian`."""

import math
from fractions import Fraction
from functools import cache

import numpy as np


def all_states(model):
    """Every configuration as spins 0..q-1, with shape (q^(L²), L, L)."""
    assert model.q**model.sites <= 2**21, "too many states to hold at once"
    states = np.indices((model.q,) * model.sites, np.int8).reshape(model.sites, -1)
    return states.T.reshape(-1, model.size, model.size)


def energies(model, states):
    """The exact energy of each of some configurations of spins 0..q-1, as Fractions."""
    scaled, scale = _scaled_energies(model, np.asarray(states))
    return [Fraction(energy, scale) for energy in scaled.tolist()]


@cache
def levels(model):
    """{energy as a Fraction: number of states}, by rising energy."""
    scaled, scale = _scaled_energies(model, all_states(model))
    found, counts = np.unique(scaled, return_counts=True)
    return {Fraction(e, scale): g for e, g in zip(found.tolist(), counts.tolist(), strict=True)}


def _scaled_energies(model, states):
    size = model.size
    couplings = np.ones((2, size, size)) if model.couplings is None else model.couplings
    site_fields = np.ones((size, size)) if model.site_fields is None else model.site_fields
    x = 2 * states - 1 if model.name == "ising" else states + 1

    terms = []
    for i, j in np.ndindex(size, size):
        here = x[:, i, j]
        terms.append((_decimal(model.field) * _decimal(site_fields[i, j]), here))
        for direction, there in enumerate([x[:, i, (j + 1) % size], x[:, (i + 1) % size, j]]):
            pair = here * there if model.name == "ising" else here == there
            terms.append((_decimal(couplings[direction, i, j]), pair))
    scale = math.lcm(*(weight.denominator for weight, _ in terms))
    return -sum(int(weight * scale) * value.astype(np.int64) for weight, value in terms), scale


def _decimal(value):
    return Fraction(repr(float(value)))


def _grid(seed, shape, choices):
    return np.random.default_rng(seed).choice(choices, shape)


SMALL_MODELS = {
    "ising-odd": {"name": "ising", "size": 3},
    "ising-even": {"name": "ising", "size": 4},
    "ising-field": {"name": "ising", "size": 4, "field": 1},
    "ising-decimal-field": {"name": "ising", "size": 3, "field": -0.3},
    "ising-glass": {"name": "ising", "size": 4, "disorder_seed": 7},
    "ising-antiferromagnet": {"name": "ising", "size": 3, "couplings": -np.ones((2, 3, 3))},
    "ising-no-bonds": {"name": "ising", "size": 3, "field": 2, "couplings": np.zeros((2, 3, 3))},
    "ising-everything": {
        "name": "ising",
        "size": 4,
        "field": 0.5,
        "couplings": _grid(1, (2, 4, 4), [-1.5, -0.1, 0, 0.7, 2]),
        "site_fields": _grid(2, (4, 4), [-2, 0, 0.2, 1]),
    },
    "potts-2": {"name": "potts", "size": 4, "q": 2},
    "potts-2-field": {"name": "potts", "size": 3, "q": 2, "field": 1},
    "potts-3": {"name": "potts", "size": 3, "q": 3},
    "potts-4": {"name": "potts", "size": 3, "q": 4},
    "potts-field": {"name": "potts", "size": 3, "q": 4, "field": 0.25},
    "potts-glass": {"name": "potts", "size": 3, "q": 4, "disorder_seed": 3},
    "potts-everything": {
        "name": "potts",
        "size": 3,
        "q": 3,
        "field": -0.5,
        "couplings": _grid(3, (2, 3, 3), [-2, -0.3, 0, 1, 1.1]),
        "site_fields": _grid(4, (3, 3), [-1, 0, 0.4, 3]),
    },
}
"""Settings for `Model`, one of each kind, all small enough for `levels`."""


def is_connected(model, low, high):
    """Whether single-site moves link all states with energies from `low` to `high`."""
    scaled, scale = _scaled_energies(model, all_states(model))
    inside = (float(low * scale) <= scaled) & (scaled <= float(high * scale))
    inside = inside.reshape((model.q,) * model.sites)
    reached = np.zeros_like(inside)
    reached.flat[inside.argmax()] = True
    while True:
        before = reached.sum()
        for site in range(model.sites):
            reached = inside & reached.any(axis=site, keepdims=True) | reached
        if reached.sum() == before:
            return bool(before == inside.sum())
