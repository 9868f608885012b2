"""A Hamiltonian as sums over whole rows of spins, in terms that are never negative.

A term's cost is how many bins it lies above its own least value, so the costs add up to the bin.
"""

import numpy as np

from wlbench.model.models import Model
from wlbench.support.arrays import Ints


def fits_rows(model: Model) -> bool:
    return model._lattice.is_torus and model.name != "blume-capel" and not model.resolution


def bond_costs(bond: int) -> tuple[int, int]:
    """The cost of a bond between like spins, and between unlike ones."""
    return max(-bond, 0), max(bond, 0)


class Rows:
    """All q^L states of a row, numbered with the first column as the leading digit."""

    def __init__(self, model: Model) -> None:
        self._q = model.q
        self._hamiltonian = model.hamiltonian
        self.spins: Ints = np.indices((model.q,) * model.size).reshape(model.size, -1).T

    def within(self, row: int) -> Ints:
        """For each state of a row, the cost of its fields and of the bonds along it."""
        fields = self._hamiltonian.fields[row]
        in_field = (self._q - 1) * fields.clip(min=0).sum() - self.spins @ fields
        along = _cost(self._hamiltonian.bonds[0, row], self.spins, np.roll(self.spins, -1, axis=1))
        return np.asarray(in_field + along)

    def below(self, row: int, state: int) -> Ints:
        """The cost of the bonds below a row, with `state` on one side and each on the other."""
        return _cost(self._hamiltonian.bonds[1, row], self.spins, self.spins[state])


def _cost(bonds: Ints, spins: Ints, neighbours: Ints) -> Ints:
    return np.asarray((spins != neighbours) @ bonds - bonds.clip(max=0).sum())
