"""How the kernel holds a model's spins and bonds. pyx/layout.pxd describes each way."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wlbench.model.models import Model
from wlbench.samplers.wang_landau import _census, _walk
from wlbench.support.arrays import Ints
from wlbench.support.packing import Arrays

Spins = NDArray[np.uint8]
Held = NDArray[np.int8]

_UNUSED: Arrays = {
    "sites": np.zeros((1, 1, 5), np.int32),
    "around": np.zeros(1, np.uint32),
    **{name: np.zeros(1, np.int32) for name in ("changes", "others")},
    **{name: np.zeros(1, np.int64) for name in ("starts", "weights", "fields")},
}


def bins_per_cell(model: Model) -> int:
    """Uniform square Ising has even bins only, so its kernel counts them in twos."""
    return 2 if model._core._plain_square and model.name == "ising" else 1


def layout_of(model: Model) -> "Square | Graph":
    return _layout(model, model._core is model)


@functools.lru_cache(2)  # Every window of every slice needs the same tables.
def _layout(model: Model, as_given: bool) -> "Square | Graph":
    if model._core._plain_square:
        return Square(model._core)
    on_rows = model._lattice.is_torus and model.name != "blume-capel" and not model.resolution
    return Square(model) if on_rows and not _is_signed(model) else Graph(model)


def _is_signed(model: Model) -> bool:
    h = model.hamiltonian
    strength = int(np.abs(h._weights).max())
    alike = np.isin(h._weights, [-strength, 0, strength]).all() and not np.ptp(h.fields)
    if model.name == "potts":
        alike = np.isin(h._weights, [0, 1]).all() and not h.fields.any()
    few = model._lattice.degrees.max() <= _walk.SIGNED_DEGREE
    return bool(alike and few and not model.resolution)


class Square:
    """An antiferromagnet is held as its ferromagnet, with every other spin flipped."""

    def __init__(self, model: Model) -> None:
        self.hamiltonian, self._model = model.hamiltonian, model
        self._signed = bins_per_cell(model) == 2
        self.entries, self.tables = (model.size + 2) ** 2, dict(_UNUSED)
        self.plan = {"model": _walk.MODELS[model.name], "size": model.size, "degree": 4}
        if not model._plain_square:
            right, down = self.hamiltonian.bonds
            rows = [np.roll(right, 1, 1), right, np.roll(down, 1, 0), down, self.hamiltonian.fields]
            table = np.pad(np.stack(rows, axis=-1), [(0, 0), (0, 2), (0, 0)])
            self.tables["sites"], self.plan["model"] = (
                table.astype(np.int32),
                _walk.MODELS["general"],
            )

    def held(self, spins: Spins) -> Held:
        own = spins.astype(np.int8)
        return np.pad(2 * own - 1 if self._signed else own, 1, "wrap").ravel()

    def spins(self, held: Held) -> Spins:
        return self._rows(held)[1:-1, 1:-1].clip(min=0).astype(np.uint8)

    def census(self, held: Held, rest: int, counts: Ints) -> None:
        _census.census(
            self._rows(held), self.tables["sites"], self._model.q, 1 + self._signed, counts
        )

    def _rows(self, held: Held) -> Held:
        return held.reshape(self._model.size + 2, -1)


class Graph:
    def __init__(self, model: Model) -> None:
        self._model, self.hamiltonian = model, model.hamiltonian
        h = self.hamiltonian
        starts, others, weights = model._lattice.neighbours(h._weights)
        self._bonds: tuple[Any, ...] = starts, others.astype(np.int32), weights, h.fields.ravel()
        self.tables = _UNUSED | dict(
            zip(("starts", "others", "weights", "fields"), self._bonds, strict=True)
        )
        values = {"ising": [-1, 1], "blume-capel": [-1, 0, 1], "potts": 1 + np.arange(model.q)}
        self._values, degree = np.array(values[model.name], np.int8), int(np.diff(starts).max())
        self.entries = model.sites
        self.plan = {"model": _walk.MODELS["graph"], "size": 0, "degree": degree}
        if _is_signed(model):
            self.entries, self.plan["model"] = 2 * model.sites + 1, _walk.MODELS["signed"]
            self.tables |= self._signed_tables(starts, others, weights)

    def _signed_tables(self, starts: Ints, others: Ints, weights: Ints) -> Arrays:
        h, sites, degree = self.hamiltonian, self._model.sites, _walk.SIGNED_DEGREE
        strength = int(np.abs(weights).max())
        site = np.repeat(np.arange(sites), np.diff(starts))
        around = np.full((sites, degree), sites, np.uint32)
        entry = np.select([weights > 0, weights < 0], [others, others + sites + 1], sites)
        around[site, np.arange(site.size) - starts[site]] = entry
        old, new, total = np.ogrid[-1:2, -1:3, -degree : 16 - degree]
        changes = (old - new) * (strength * total + h.fields.flat[0]) + h._crystal * (
            new**2 - old**2
        )
        changes //= 2 if self._model.name == "ising" else 1
        return {"around": around.ravel(), "changes": changes.astype(np.int32).ravel()}

    def held(self, spins: Spins) -> Held:
        x = self._values[spins.ravel()]
        return np.concatenate([x, np.zeros(1, np.int8), -x])[: self.entries]

    def spins(self, held: Held) -> Spins:
        own = np.searchsorted(self._values, held[: self._model.sites]).astype(np.uint8)
        return own.reshape(self._model._lattice.site_shape)

    def census(self, held: Held, rest: int, counts: Ints) -> None:
        h, spins = self.hamiltonian, self.spins(held).ravel()
        starts, others, weights, fields = self._bonds
        _census.graph_census(
            spins, starts, others, weights, fields, h._pair, h._crystal, rest, h._shift, counts
        )
