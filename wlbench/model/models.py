"""A model: a periodic square lattice, its Hamiltonian and its energy levels."""

import hashlib
import json
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wlbench.model.hamiltonians import Hamiltonian, in_whole_numbers
from wlbench.model.lattices import Lattice
from wlbench.support import checks
from wlbench.support.arrays import Floats, Ints
from wlbench.support.errors import InputError, choose

MODELS = ("ising", "potts")
DEFAULT_Q = 10


class Model:
    """The Ising or q-state Potts model on a periodic `size` x `size` lattice.

    The energy is -Σ J_ij x_i x_j - ψ Σ b_j x_j with x = ±1 for Ising, and
    -Σ J_ij [x_i = x_j] - ψ Σ b_j x_j with x in 1..q for Potts.

    Args:
        name: "ising" or "potts".
        size: L, from 3 to 1,024.
        q: the Potts model's number of states, 10 by default. Ising has 2.
        field: ψ. It is 0 by default, or 1 if `site_fields` is given.
        couplings: J_ij with shape (2, L, L): each site's bond to the right, then its bond
            downwards. All 1 by default.
        site_fields: b_j with shape (L, L). All 1 by default.
        disorder_seed: draws each J_ij as +1 or -1, in place of `couplings`.
    """

    def __init__(
        self,
        name: str,
        size: int,
        *,
        q: int | None = None,
        field: float | None = None,
        couplings: ArrayLike | None = None,
        site_fields: ArrayLike | None = None,
        disorder_seed: int | None = None,
    ) -> None:
        self.name = choose("model", name, MODELS)
        self.size = checks.whole("size", size, checks.MIN_SIZE, checks.MAX_SIZE)
        self.q = checks.whole("q", DEFAULT_Q if q is None else q, 2, checks.MAX_Q)
        if self.name == "ising":
            if q is not None and self.q != 2:
                raise InputError(f"the Ising model has 2 states, not q = {q}: use model 'potts'")
            self.q = 2
        self.field = checks.real("field", int(site_fields is not None) if field is None else field)
        self.field += 0.0  # -0.0 is the same model as 0.0

        self._lattice = lattice = Lattice((self.size, self.size))
        self._sources: dict[str, str] = {}  # the seed or files behind its arrays, for a command
        if disorder_seed is not None:
            if couplings is not None:
                raise InputError("give either couplings or disorder_seed, not both")
            seed = checks.whole("disorder_seed", disorder_seed, 0, checks.MAX_SEED)
            self._sources["disorder_seed"] = str(seed)
            bits = np.random.SFC64(seed).random_raw(2 * self.sites) >> np.uint64(63)
            couplings = (1.0 - 2.0 * bits).reshape(lattice.bond_shape)
        self.couplings = _unless_all_ones("couplings", couplings, lattice.bond_shape)
        self.site_fields = _unless_all_ones("site_fields", site_fields, lattice.shape)
        if not self.field:
            self.site_fields = None
        if not self._plain_square:
            _ = self.hamiltonian  # refuses a set that needs too many levels

    @property
    def sites(self) -> int:
        """L², the steps in a sweep."""
        return self._lattice.sites

    @property
    def log_states(self) -> float:
        """ln Σ g."""
        return self.sites * math.log(self.q)

    @property
    def uniform(self) -> bool:
        """Whether J = 1 everywhere with no field."""
        return self.couplings is None and not self.field

    @property
    def _plain_square(self) -> bool:
        """Whether the square lattice's own kernels and closed forms fit."""
        return self.uniform

    @property
    def _levels_known(self) -> bool:
        return self._plain_square

    @property
    def _symmetric(self) -> bool:
        """Whether g(E) = g(-E) is known and used."""
        return self._plain_square and self.q == 2 and self._lattice.bipartite

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        """The energy in whole numbers."""
        return in_whole_numbers(self)

    @cached_property
    def level_bins(self) -> Ints | None:
        """The bins that are levels, ascending, or None where a run must discover them."""
        if not self._levels_known:
            return None
        top = 2 * self.sites
        if self.q > 2:
            absent = [1, 2, 3, 5, *([17] if (self.q, self.size) == (3, 3) else [])]
            return np.delete(np.arange(top + 1, dtype=np.int64), absent)
        if self.size % 2:
            return np.delete(np.arange(0, top - 2 * self.size + 1, 2, dtype=np.int64), 1)
        return np.delete(np.arange(0, top + 1, 2, dtype=np.int64), [1, -2])

    @cached_property
    def energies(self) -> Floats | None:
        """The energies of the levels, ascending, or None where a run must discover them."""
        return None if self.level_bins is None else self.hamiltonian.energy_of(self.level_bins)

    def settings(self) -> dict[str, Any]:
        """Plain data from which `Model(**settings)` builds this model again."""
        settings: dict[str, Any] = {"name": self.name, "size": self.size, "q": self.q}
        if self.field:
            settings["field"] = self.field
        for key, values in ("couplings", self.couplings), ("site_fields", self.site_fields):
            if values is not None:
                settings[key] = values.tolist()
        return settings

    @cached_property
    def key(self) -> str:
        """A hex digest that is the same for equal models, in every release."""
        return hashlib.sha256(json.dumps(self.settings(), sort_keys=True).encode()).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        """A worker derives the large arrays faster than it would receive them."""
        derived = ("hamiltonian", "level_bins", "energies")
        return {key: value for key, value in vars(self).items() if key not in derived}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def variant(self) -> str:
        """What sets this Hamiltonian apart from the uniform one; empty if nothing does."""
        parts = [f"field={self.field:.15g}"] if self.field else []
        if self.couplings is not None or self.site_fields is not None:
            parts.append(f"disorder={self.key[:8]}")
        return " ".join(parts)

    def __str__(self) -> str:
        name = "Ising" if self.name == "ising" else f"Potts q={self.q}"
        return f"{name} L={self.size} {self.variant}".strip()

    def __repr__(self) -> str:
        return f"<Model {self}>"


def _unless_all_ones(what: str, given: ArrayLike | None, shape: tuple[int, ...]) -> Floats | None:
    if given is None:
        return None
    try:
        values = np.array(given, np.float64) + 0.0
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be an array of numbers with shape {shape}") from None
    if values.shape != shape:
        raise InputError(f"{what} must have shape {shape} at this size, not {values.shape}")
    if not np.isfinite(values).all():
        raise InputError(f"{what} must all be finite numbers")
    values.flags.writeable = False
    return None if (values == 1).all() else values
