"""A column read along one axis, in each scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wlbench.readers.log_g.axes import Axis
from wlbench.readers.log_g.facts import Facts, Likeness
from wlbench.readers.log_g.hints import NEGATED, Hints
from wlbench.readers.log_g.marks import Marks, remove_marks
from wlbench.readers.log_g.placing import Placed, place
from wlbench.readers.log_g.scales import HOLDS, as_log_g, base, likely_scales, names_weights
from wlbench.readers.table import MIN_ROWS, Column, Table
from wlbench.support.arrays import Floats
from wlbench.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to read a table, and how much its result looks like ln g."""

    axis: Axis
    column: Column
    placed: Placed
    scale: str
    marks: Marks
    likeness: Likeness

    def says(self, table: Table) -> str:
        """What it takes the column for."""
        return f"{table.title(self.column)} is {HOLDS[self.scale]}"

    def upside_down(self, facts: Facts) -> bool:
        """Whether its result plainly falls where ln g rises."""
        log_g = self.marks.log_g
        return facts.height(log_g)[1] < -0.85 or facts.likeness(-log_g) >= Likeness.LOOSE


def readings(
    table: Table, axis: Axis, column: Column, facts: Facts, hints: Hints, scales: Sequence[str] = ()
) -> list[Reading]:
    """Those in `scales`, or else in the stated or likely ones, that leave enough levels."""
    placed = place(table, axis, column, facts, hints)
    written, logs = placed.take(column.values), placed.take(column.logs)
    written[written == hints.mark] = np.nan
    weights = names_weights(f"{column.name} {table.preamble[-500:]}")
    scales = scales or ([hints.scale] if hints.scale else likely_scales(column.meaning, weights))

    found, overflowed = [], logs == np.inf
    for scale in scales:
        # The weight of an unvisited level may well be infinite.
        log_g = as_log_g(written, logs, scale) if scale in NEGATED or not overflowed.any() else None
        if log_g is None:
            continue
        if hints.missing is None:
            marks = remove_marks(written, log_g, base(scale) == "linear", placed.filler, facts)
        else:
            marks = Marks(log_g, [])
        if (~np.isnan(marks.log_g)).sum() >= MIN_ROWS:
            found.append(Reading(axis, column, placed, scale, marks, facts.likeness(marks.log_g)))
    title = table.title(column)
    if overflowed.any() and not any(hints.scale or r.likeness > Likeness.NOISY for r in found):
        row = int(placed.rows[np.argmax(overflowed)])
        raise InputError(f"{title} has overflowed on {table.where(row)}")
    if not found:
        holds = HOLDS.get(hints.scale or "", "an estimate")
        flags = [flag for flag in ("column", "scale", "missing") if getattr(hints, flag)]
        raise InputError(
            f"{title} does not hold {holds} for {MIN_ROWS} or more levels of {facts.model}"
            + "".join(f". Check --{flag}" for flag in flags)
        )
    return found


def same(one: Floats, other: Floats) -> bool:
    """Whether two estimates are one, up to an offset and rounding."""
    shared = (one - other)[~np.isnan(one - other)]
    return shared.size >= MIN_ROWS and bool(np.ptp(shared) < 1e-3)
