"""A model's energy in whole numbers."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wlbench.model.lattices import Lattice
from wlbench.support import checks
from wlbench.support.arrays import Floats, Ints
from wlbench.support.errors import InputError

if TYPE_CHECKING:
    from wlbench.model.models import Model


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """Any model's energy in whole numbers, on spins s = 0..q-1.

    A configuration's bin is `offset + Σ bonds·[s_i ≠ s_j] - Σ fields·s_j`, in `range(bins)`, and
    its energy is `lowest + spacing · bin`. A level is a bin that some configuration has.
    """

    bonds: Ints  # (2, L, L): from site [row, column] to the right, and downwards
    fields: Ints  # (L, L)
    offset: int
    bins: int
    lowest: Fraction
    spacing: Fraction
    _lattice: Lattice

    def bin_of(self, spins: NDArray[np.integer[Any]]) -> int:
        """The bin of a configuration."""
        one, other = spins.ravel()[self._lattice.edges]
        unlike = self.bonds.ravel()[one != other].sum()
        return self.offset + int(unlike - self.fields.ravel() @ spins.ravel())

    def energy_of(self, bins: ArrayLike) -> Floats:
        """The energies of bins, in the user's units and correctly rounded."""
        scale = math.lcm(self.lowest.denominator, self.spacing.denominator)
        steps = np.asarray(bins, np.float64) * float(self.spacing * scale)
        return (float(self.lowest * scale) + steps) / float(scale)


def _distinct(values: Floats | None, shape: tuple[int, ...]) -> tuple[list[Fraction], Ints]:
    """An array's distinct values as exact decimals, and each entry's index among them."""
    if values is None:
        return [Fraction(1)], np.zeros(shape, np.int64)
    distinct, index = np.unique(values, return_inverse=True)
    return [checks.exact("a coupling", value) for value in distinct], index.reshape(shape)


def in_whole_numbers(model: "Model") -> Hamiltonian:
    lattice = model._lattice
    couplings, coupling_index = _distinct(model.couplings, lattice.bond_shape)
    fields, field_index = _distinct(model.site_fields, lattice.shape)
    fields = [checks.exact("field", model.field) * value for value in fields]

    scale = math.lcm(*(value.denominator for value in couplings + fields))
    divisor = math.gcd(*(int(value * scale) for value in couplings + fields))
    if not divisor:
        raise InputError("all couplings and fields are 0, so the model has a single level")
    unit = Fraction(divisor, scale)
    if not Fraction(1, 10**100) < unit < 10**100:
        raise InputError("the couplings and fields must be between 1e-100 and 1e100 in size")

    def in_units(values: list[Fraction], index: Ints) -> Ints:
        # Clipping keeps the sums within 64 bits; a clipped value is refused just below.
        limit = checks.MAX_BINS
        return np.array([max(-limit, min(limit, int(v / unit))) for v in values], np.int64)[index]

    bonds, site_fields = in_units(couplings, coupling_index), in_units(fields, field_index)
    bins = int(np.abs(bonds).sum() + (model.q - 1) * np.abs(site_fields).sum()) + 1
    if bins > checks.MAX_BINS:
        raise InputError(
            f"these couplings and fields put the energies {float(unit):.3g} apart, which needs "
            f"more than the limit of {checks.MAX_BINS:,} levels: round them to fewer decimals"
        )
    offset = int((model.q - 1) * site_fields.clip(min=0).sum() - bonds.clip(max=0).sum())
    # With every s = 0, all bonds are alike and x is -1 for Ising, 1 for Potts.
    x, spacing = (-1, 2 * unit) if model.name == "ising" else (1, unit)
    all_zero = -unit * int(bonds.sum() + x * site_fields.sum())
    lowest = all_zero - spacing * offset
    return Hamiltonian(bonds, site_fields, offset, bins, lowest, spacing, lattice)
