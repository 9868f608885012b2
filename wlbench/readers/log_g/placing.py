"""Giving each level its row of a table, and refusing rows that do not fit the model."""

import math
from dataclasses import dataclass

import numpy as np

from wlbench.readers.log_g.axes import NEAR, Axis, nearest_levels
from wlbench.readers.log_g.facts import Facts
from wlbench.readers.log_g.hints import Hints
from wlbench.readers.log_g.refusals import CHECK, Forcible, Misfit
from wlbench.readers.table import MIN_ROWS, Column, Table
from wlbench.support.arrays import Flags, Floats, Ints
from wlbench.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Placed:
    """A column, level by level.

    Attributes:
        rows: each level's row, or -1.
        filler: the number in the rows that are no level, or NaN. It may mark unvisited levels too.
        notes: this part of the reading.
    """

    rows: Ints
    filler: float
    notes: list[str]

    def take(self, values: Floats) -> Floats:
        """Values by row as values by level."""
        return np.where(self.rows < 0, np.nan, values[self.rows])


def place(table: Table, axis: Axis, column: Column, facts: Facts, hints: Hints) -> Placed:
    """The row that holds each level's value."""
    energy, values = axis.energy, column.values
    level, distance = nearest_levels(energy, facts)
    filled = ~np.isnan(values) & (values != -np.inf)
    step = float(np.median(np.diff(np.unique(energy)))) / facts.spacing if np.ptp(energy) else 1.0
    stray = distance > 0.5 - 1e-6
    # Where bins are finer than levels, most of them are empty.
    filler = _commonest(values[filled & (stray | (step < 0.75))])
    real = filled & (values != filler) & (values != hints.mark)
    exact = bool((distance[real & ~stray] < 1e-3).all())
    if not hints.force:
        # Marks may fill another lattice's gaps, while its ground state holds a true 0 or minimum.
        nonzero = real & (values != 0)
        above = nonzero & (values > values[filled].min(initial=np.inf))
        for kept in nonzero, above, above | (filled & (energy == energy.min())):
            _check_size(energy[kept], values[kept], facts)
        if facts.model._plain_square and not exact and step > 1.02:
            raise Misfit(_merged(step, facts))

    # A lone number at a gap, or beyond the ends, may be a value that a shifted axis put there.
    unproven = (axis.inferred or not exact or axis.column is None) and (values == filler).sum() < 3
    if unproven and filler not in (0, hints.mark) and (values[filled] < filler).any():
        real, filler = filled, math.nan
    if (real & stray).any() and (axis.inferred or not hints.force):
        row = int(np.argmax(real & stray))
        cure = CHECK
        if energy.min() > 1 and (np.diff(np.unique(energy)) == 1).all():
            cure += ". If it is an index, pass --energy level or bin, and --lowest-label"
        raise (Forcible if (real & stray).sum() <= 2 and exact else Misfit)(
            f"{table.where(row)} has a value at E = {energy[row]:g} (if {axis.says}), but "
            f"{facts.model} has no such level: its levels run from {facts.energies[0]:g} to "
            f"{facts.energies[-1]:g}, {facts.spacing:g} or more apart. It may be of another L or "
            f"model, or no table of g(E). {cure}"
        )
    real &= ~stray
    worst = float(distance[real].max(initial=0))
    if worst > NEAR and not hints.force and distance[real][level[real] == 0].min(initial=1) > 0.5:
        raise InputError(
            f"its labels are up to {worst * facts.spacing:.3g} off the levels of {facts.model}, "
            "too far to place them without the ground state. Give the ground state's label with "
            "--energy bin --lowest-label, and the energy per unit of label with --bin-width"
        )

    rows = np.full(facts.energies.size, -1)
    for chosen in filled & (distance <= NEAR) & ~real, real:
        rows[level[chosen]] = np.flatnonzero(chosen)
    rival = rows[level]
    twin = real | (filled & ~stray & (energy == energy[rival]))
    _check_agreement(table, column, twin, rival, energy, facts.energies[level])
    if not hints.force:
        _check_gaps(np.unique(level[real & (values != 0)]), axis, facts)

    notes = []
    if worst > 0.01:
        notes.append(f"the labels are up to {worst * facts.spacing:.2g} off the levels")
    if ignored := int(((distance > 1e-3) & ~twin).sum()):
        notes.append(f"ignored {ignored:,} rows at energies that are no level")
    return Placed(rows, filler, notes)


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]) if values.size else math.nan


def _check_agreement(
    table: Table, column: Column, rows: Flags, rival: Ints, labels: Floats, at: Floats
) -> None:
    values, logs = column.values, column.logs
    differs = (values != values[rival]) | ((values >= 0) & (logs != logs[rival]))
    if (rows & differs).any():
        row = int(np.argmax(rows & differs))
        first, second = sorted((row, int(rival[row])))
        cause = (
            f"Its labels are closer together than the levels, as those of a larger L are. {CHECK}"
        )
        if labels[first] == labels[second]:
            cause = "If it is a joint g(E, M), head that column M. If it holds several estimates, "
            cause += "choose one with --lines" if table.lines else "save only one"
        raise InputError(
            f"{table.where(first)} and {table.where(second)} contradict each other: they give "
            f"{values[first]:.10g} and {values[second]:.10g} for E = {at[row]:g}. {cause}"
        )


def _check_size(energy: Floats, values: Floats, facts: Facts) -> None:
    """Refuse energies that begin as another lattice's do: a ground state, then a gap."""
    model = facts.model
    energy, rows = np.unique(energy, return_index=True)
    if not model._plain_square or energy.size < MIN_ROWS:
        return
    size = round(math.sqrt(max(0, -energy[0] / 2)))
    start = -2 * size**2 + np.array([0, 4, 6]) * float(model.hamiltonian.spacing)
    if size < 2 or size == model.size or np.abs(energy[:3] - start).max() > 0.9:
        return
    # An unfinished walk may leave such a gap by chance, so there must be a second sign.
    with np.errstate(all="ignore"):
        low, high = values[rows[:2]]
        rises = np.array([high - low, (high - low) * math.log(10), np.log(high / low)])
    one_flip = (np.abs(rises - math.log(size**2 * (model.q - 1))) < 1).any()
    if one_flip or abs(energy[-1] + energy[0]) <= 1 or model.q > 2:
        raise Misfit(f"its energies begin as those of L = {size} do, not L = {model.size}. {CHECK}")


def _check_gaps(seen: Ints, axis: Axis, facts: Facts) -> None:
    """Refuse levels that no walk would have visited without those in between."""
    strides = np.diff(seen)
    stride = float(np.median(strides)) if seen.size > MIN_ROWS else 1.0
    if stride > 1 and (strides == stride).mean() > 0.7:
        # Bins that merge levels are evenly spaced, and a sample of the levels is not.
        even = np.unique(np.diff(facts.energies[seen][:-1])).size == 1
        raise (Misfit if even else Forcible)(_merged(stride, facts))
    if seen.size <= MIN_ROWS or seen[0] > 0:
        return
    if (axis.inferred and seen[3] > 3) or (
        facts.model._plain_square and facts.model.q == 2 and seen[1] > 2
    ):
        raise (Misfit if axis.inferred else Forcible)(
            f"if {axis.says}, it lacks some of the lowest levels of {facts.model}. {CHECK}"
        )


def _merged(stride: float, facts: Facts) -> str:
    return (
        f"it has one value for every {stride:.3g} levels of {facts.model}: either its bins merge "
        f"several levels, and cannot be scored, or it is of another L or model. {CHECK}"
    )
