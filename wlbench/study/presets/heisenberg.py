"""This is the continuous model of suite-2: an open chain of unit vectors, E = -Σ s_i · s_(i+1).

The text of this file is part of the model's key, and so it must never change. Its moves need no
function but the square root, which rounds alike on every machine.
"""

import itertools
import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Spins = NDArray[np.float64]
Vector = tuple[float, float, float]

CELLS_PER_UNIT = 4  # `exact` is exact for any bins whose edges are multiples of 1/4.


def direction(rng: Generator) -> Vector:
    """Draw a point uniformly from the unit sphere, by Marsaglia's method."""
    while True:
        a, b = 2 * rng.random() - 1, 2 * rng.random() - 1
        square = a * a + b * b
        if square < 1:
            scale = 2 * math.sqrt(1 - square)
            return scale * a, scale * b, 1 - 2 * square


def bond(spins: Spins, site: int, other: Vector) -> float:
    """Return the energy of a vector with the spin at a site, or 0 beyond the ends of the chain."""
    if not 0 <= site < len(spins):
        return 0.0
    return float(-spins[site, 0] * other[0] - spins[site, 1] * other[1] - spins[site, 2] * other[2])


def spin(spins: Spins, site: int) -> Vector:
    return spins[site, 0], spins[site, 1], spins[site, 2]


def start(rng: Generator, size: int) -> Spins:
    return np.array([direction(rng) for _ in range(size)])


def energy(spins: Spins) -> float:
    total = 0.0
    for site in range(len(spins)):
        total += bond(spins, site + 1, spin(spins, site))
    return total


def propose(spins: Spins, rng: Generator) -> tuple[float, tuple[int, Vector]]:
    """Give one spin a random direction."""
    site, new = int(rng.integers(len(spins))), direction(rng)
    old = spin(spins, site)
    shift = new[0] - old[0], new[1] - old[1], new[2] - old[2]
    return bond(spins, site - 1, shift) + bond(spins, site + 1, shift), (site, new)


def apply(spins: Spins, move: tuple[int, Vector]) -> None:
    site, new = move
    spins[site, 0], spins[site, 1], spins[site, 2] = new


def exact(size: int) -> tuple[list[float], list[float]]:
    """Return the centres of narrow cells of energy, and ln of the fraction of states in each.

    The bonds' energies are independent and uniform on [-1, 1]. So their sum has the Irwin-Hall
    distribution, whose alternating series is added up here in whole numbers.
    """
    bonds, cells_per_bond = size - 1, 2 * CELLS_PER_UNIT
    edges = range(bonds * cells_per_bond + 1)
    volume_below = [
        sum(
            (-1) ** k * math.comb(bonds, k) * (edge - k * cells_per_bond) ** bonds
            for k in range(edge // cells_per_bond + 1)
        )
        for edge in edges
    ]
    log_total = math.log(volume_below[-1])
    log_g = [math.log(high - low) - log_total for low, high in itertools.pairwise(volume_below)]
    return [(edge + 0.5) / CELLS_PER_UNIT - bonds for edge in edges[:-1]], log_g
