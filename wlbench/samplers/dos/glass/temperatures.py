"""This module chooses the temperatures of a walk on a ±J glass.

A temperature is kept as a whole number, its acceptance: a flip that raises the bin by one unit is
accepted with the chance acceptance / TABLE_BYTES. pyx/samplers/dos/glass/multispin.h explains the
unit, the packed lattices and the table of random bytes.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from wlbench.samplers import portable
from wlbench.samplers.dos.glass._multispin import TABLE_BYTES, TEMPERATURES_PER_LATTICE
from wlbench.samplers.dos.glass.bonds import Bonds
from wlbench.support.arrays import Floats, Ints

# The constants below gave the least variance for the CPU time on square glasses with L = 24 and 32
# and on cubic ones with L = 8. None of them is critical.
# The number of packed lattices is √bonds over this. A fifth or more of the swaps then succeed.
_ROOT_BONDS_PER_LATTICE = 12
# At the lowest temperature a ground state would have so many excitations, if each site offered the
# cheapest that it can. Colder replicas would find nothing new, and take long to equilibrate.
_COLDEST_EXCITATIONS = 0.5
_HOT_SWEEPS, _COLD_SWEEPS = 2, 8  # The coldest lattice takes more sweeps than the others.


def lattice_sweeps(bonds: Bonds) -> Ints:
    """Return the Metropolis sweeps that each packed lattice takes between two swaps."""
    lattices = math.ceil(math.sqrt(bonds.count) / _ROOT_BONDS_PER_LATTICE)
    return np.array([_HOT_SWEEPS] * (lattices - 1) + [_COLD_SWEEPS], np.int64)


def first_acceptances(bonds: Bonds) -> Ints:
    """Return temperatures from T = ∞ to the lowest, evenly spaced in 1/T."""
    # A site's cheapest excitation costs one bin if its degree is odd, and otherwise two. So the
    # Boltzmann factor x of one bin solves odd x + even x² = _COLDEST_EXCITATIONS.
    odd = int(np.count_nonzero(bonds.degrees % 2))
    even = int(np.count_nonzero(bonds.degrees)) - odd
    root = math.sqrt(odd**2 + 4 * even * _COLDEST_EXCITATIONS)
    coldest_slope = math.log((odd + root) / (2 * _COLDEST_EXCITATIONS))
    count = TEMPERATURES_PER_LATTICE * lattice_sweeps(bonds).size
    return _acceptances_of(np.linspace(0, coldest_slope, count), bonds.unit)


def respaced(acceptances: Ints, mean_bins: Floats, unit: int) -> Ints:
    """Return temperatures with the same ends, between which swaps succeed about equally often.

    `mean_bins` were measured at `acceptances`. The chance of a swap falls with σ Δ(1/T), where σ
    is the spread of the energy, and the square of that product is |Δ⟨E⟩ Δ(1/T)|.
    """
    slopes = slopes_of(acceptances, unit)
    distances = np.append(0, np.sqrt(np.abs(np.diff(mean_bins) * np.diff(slopes))).cumsum())
    inner = np.linspace(0, distances[-1], acceptances.size)[1:-1]
    return np.concatenate(
        [
            acceptances[:1],
            _acceptances_of(np.interp(inner, distances, slopes), unit),
            acceptances[-1:],
        ]
    )


def slopes_of(acceptances: Ints, unit: int) -> Floats:
    """Return 1/T per bin."""
    return -portable.log(acceptances / TABLE_BYTES) / unit


def patterns_of(acceptances: Ints) -> NDArray[np.uint8]:
    """Return the table of random bytes of each packed lattice, twice in a row.

    The last axis of `acceptances` is replaced by one axis for the lattice, and one for the byte.
    """
    by_lattice = acceptances.reshape(*acceptances.shape[:-1], -1, 1, TEMPERATURES_PER_LATTICE)
    tables = np.packbits(_shuffled_bytes()[:, None] < by_lattice, axis=-1, bitorder="little")
    return np.tile(tables[..., 0], 2)


def _acceptances_of(slopes: Floats, unit: int) -> Ints:
    return np.rint(TABLE_BYTES * portable.exp(-unit * slopes)).clip(min=1).astype(np.int64)


@functools.cache
def _shuffled_bytes() -> Ints:
    """Return a fixed permutation, drawn from raw bits, which are the same in every NumPy."""
    return np.argsort(np.random.SFC64(0).random_raw(TABLE_BYTES))
