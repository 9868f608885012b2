"""Summing a joint g(E, M) over M, in whichever scale it is and whichever half of M it has."""

import math
from dataclasses import dataclass

import numpy as np

from wlbench.readers.log_g.axes import NEAR, nearest_levels
from wlbench.readers.log_g.causes import GROUPED, HISTOGRAM, grouped, scale_advice
from wlbench.readers.log_g.facts import Facts, Likeness, log_choose
from wlbench.readers.log_g.hints import LOG_BASES, SCALES, Hints
from wlbench.readers.log_g.joint_cells import Cells, Plane
from wlbench.readers.log_g.refusals import CHECK, Misfit
from wlbench.readers.log_g.scales import HOLDS, as_log_g, base, likely_scales, names_weights
from wlbench.readers.table import MIN_ROWS, Column
from wlbench.support.arrays import Flags, Floats, Ints
from wlbench.support.errors import InputError

_UNMARKED = "one number is both a value and the mark for no state: mark with NaN"


@dataclass(frozen=True, eq=False)
class Joint:
    """The values of a joint table and their cells, with what to call it and its layout."""

    column: Column
    cells: Cells
    title: str
    form: str


def summed(
    joint: Joint, preamble: str, facts: Facts, plane: Plane | None, hints: Hints
) -> tuple[Floats, list[str]]:
    """ln g by level, and how it was read. Without a `plane`, M is only summed over."""
    what = f"{joint.title} is a joint g(E, M), {joint.form}"
    try:
        if plane:
            _check_range(joint, plane)
        scale, logs = _scale(joint, preamble, facts, plane, hints)
        notes, seen = [what, f"its values are {HOLDS[scale]}"], ~np.isnan(logs)
        energy, up, logs = joint.cells.energy[seen], joint.cells.up[seen], logs[seen]
        if plane:
            energy, up, logs = _both_signs(energy, up, logs, joint.cells.signed, plane, notes)
        log_g = _by_level(energy + (plane.field_energy(up) if plane else 0), logs, facts)
        if plane and facts.model.field and not joint.cells.total:
            notes.append("the field's energy is added to each cell")
            log_g[_incomplete(energy, plane)] = np.nan
        if (~np.isnan(log_g)).sum() < MIN_ROWS:
            raise InputError(f"it covers too few levels of {facts.model}")
    except InputError as error:
        raise type(error)(f"{what}, but {error}") from None
    return log_g, notes


def _sums(place: Ints, logs: Floats, size: int) -> Floats:
    sums = np.full(size, -np.inf)
    np.logaddexp.at(sums, place, logs)
    return np.where(sums == -np.inf, np.nan, sums)


def _by_level(energy: Floats, logs: Floats, facts: Facts) -> Floats:
    level, distance = nearest_levels(energy, facts)
    if (distance > NEAR).any():
        stray = energy[distance.argmax()]
        raise Misfit(
            f"it has a value at E = {stray:g}, which is no level of {facts.model}. {CHECK}"
        )
    return _sums(level, logs, facts.energies.size)


def _scale(
    joint: Joint, preamble: str, facts: Facts, plane: Plane | None, hints: Hints
) -> tuple[str, Floats]:
    """The one scale in which the sum looks like ln g, and ln g(E, M) with NaN for no state."""
    column, cells = joint.column, joint.cells
    judge = plane.bare if plane and plane.outlined else facts
    energy = cells.energy + (plane.field_energy(cells.up) if plane and not plane.outlined else 0)
    if (column.logs == np.inf).any() and cells.mark != np.inf:
        raise InputError("some of its values have overflowed")
    logs, sums, faults = {}, {}, []
    for scale in [hints.scale] if hints.scale else SCALES:
        try:
            logs[scale] = _logs(joint, scale, plane, hints)
            seen = ~np.isnan(logs[scale])
            log_g = _by_level(energy[seen], logs[scale][seen], judge)
        except InputError as error:
            faults.append(error)
            continue
        if (~np.isnan(log_g)).sum() >= MIN_ROWS:
            sums[scale] = log_g
    if not sums:
        raise faults[0] if faults else InputError(f"it covers too few levels of {facts.model}")
    if hints.scale:
        return hints.scale, logs[hints.scale]

    def like(likeness: Likeness) -> list[str]:
        return [scale for scale in sums if judge.likeness(sums[scale]) is likeness]

    likely = likely_scales(column.meaning, names_weights(f"{column.name} {preamble[-500:]}"))
    close = like(Likeness.CLOSE)
    loose = [scale for scale in like(Likeness.LOOSE) if base(scale) in ("ln", "linear")]
    fitting = [scale for scale in close if scale in likely] or close or loose
    left = [scale for scale in fitting if scale in likely]
    if column.meaning in LOG_BASES:
        rough = [s for s in like(Likeness.NOISY) if s in likely and judge.height(sums[s])[1] > 0.5]
        left = [scale for scale in (left if fitting else rough) if base(scale) == column.meaning]
    flat = "linear" not in sums or judge.height(sums["linear"])[0] < 0.5
    if HISTOGRAM.search(column.name) or (column.whole and flat and not fitting):
        raise Misfit(f"its values look like a histogram, not like g of {facts.model}")
    if len(left) == 1:
        if q := not hints.force and judge.other_q(sums[left[0]]):
            raise Misfit(f"its sum is that of q = {q}, not q = {facts.model.q}. {CHECK}")
        return left[0], logs[left[0]]
    if grouped(column):
        raise InputError(f"it {GROUPED}")
    if len(fitting) == 1:
        raise InputError(f"each value {scale_advice(fitting[0])}")
    if faults and str(faults[0]) == _UNMARKED and "ln" not in sums:
        raise faults[0]
    raise InputError(
        f"its sum is not plainly g of {facts.model} in one scale. Only if you know what it holds, "
        "say so with --scale"
    )


def _logs(joint: Joint, scale: str, plane: Plane | None, hints: Hints) -> Floats:
    values, cells = joint.column.values, joint.cells
    linear, outlined = base(scale) == "linear", plane is not None and plane.outlined
    marked = (values == cells.mark) | (values == hints.mark)
    logs = as_log_g(values, joint.column.logs, scale)
    if logs is None:
        raise InputError(f"its values cannot be {HOLDS[scale]}")
    if hints.missing is None and not marked.any() and not np.isnan(logs).all():
        # Within the outline, a mark shows only by being the lowest number, far off or repeated.
        lowest, *higher = np.unique(logs[~np.isnan(logs)])[:2]
        at = (values == 0) if (values == 0).sum() > 4 and not linear else logs == lowest
        gap = np.abs(logs[~at & ~np.isnan(logs)] - logs[at][0]).min(initial=np.inf)
        grid = np.unique(cells.energy).size * np.unique(cells.up).size == values.size
        if higher and (gap > 6 + math.log(values.size) or (outlined and at.sum() > 4)):
            marked = at
        elif not linear and at.sum() > 0.2 * values.size and (grid or plane is None):
            if gap < 3:
                raise InputError(_UNMARKED)
            marked = at
    if plane and outlined and marked.any() and hints.missing is None:
        marked &= ~_true_values(marked, logs, cells, plane)
    return np.where(marked | np.isnan(cells.up), np.nan, logs)


def _true_values(marked: Flags, logs: Floats, cells: Cells, plane: Plane) -> Flags:
    """The cells that have the mark as their value, as a ground state has ln 1 = 0."""
    sites, mark = plane.model.sites, logs[marked][0]
    plain, true = ~marked & ~np.isnan(logs), np.zeros_like(marked)
    if np.isnan(mark) or not plain.any():
        return true
    unlike, up = plane.unlike(cells.energy), cells.up

    def at(bonds: float, *ups: float) -> Flags:
        return np.asarray((unlike == bonds) & np.isin(up, ups))

    # One flip makes `sites` states of each ground state, and `sites / 2` of each chessboard.
    for cell, beside, ratio in (
        (at(0, 0), at(4, 1), sites),
        (at(0, sites), at(4, sites - 1), sites),
        (at(2 * sites, sites / 2), at(2 * sites - 4, sites / 2 - 1, sites / 2 + 1), sites / 2),
    ):
        if (np.abs(logs[beside & plain] - math.log(ratio) - mark) < 1.5).any():
            true |= cell
    true &= marked
    high = np.flatnonzero(plain & (logs > mark - 1.5))
    if logs[plain].max() < mark and high.size:  # the peak
        peak = np.zeros_like(marked)
        for k in high[:1000]:
            peak |= (np.abs(unlike - unlike[k]) == 2) & (up == up[k])
        peak &= marked & np.isin(unlike, unlike[plain]) & plane.possible(cells.energy, up)
        if not 1 <= peak.sum() <= 4:  # both signs of M, and perhaps a tie
            raise InputError(_UNMARKED)
        true |= peak
    return true


def _both_signs(
    energy: Floats, up: Floats, logs: Floats, signed: bool, plane: Plane, notes: list[str]
) -> tuple[Floats, Floats, Floats]:
    """The cells with the half of M that they lack, since g(E, M) = g(E, -M)."""
    sites = plane.model.sites
    below, above, middle = 2 * up < sites, 2 * up > sites, 2 * up == sites
    if not (below.any() and above.any()):
        signed &= bool(below.any())
        folded = _folded(np.minimum(up, sites - up), logs, sites) if middle.any() else False
        if (folded is None and not signed) or (folded and signed):
            raise InputError(
                "it has one sign of M, and it is not clear whether a cell counts the states of M "
                "alone or of both M and -M: save both signs"
            )
        if folded:
            notes.append("each cell counts the states of both M and -M")
        else:
            notes.append("it has one sign of M, and is mirrored")
        logs = logs - math.log(2) * (~middle & bool(folded))
        energy, logs = (np.concatenate([values, values[~middle]]) for values in (energy, logs))
        up = np.concatenate([up, sites - up[~middle]])
    return energy, up, logs


def _folded(flipped: Floats, logs: Floats, sites: int) -> bool | None:
    """Whether the cells are of |M|, if that is clear. Over all E, k flips make C(N, k) states."""
    count = max(4, math.isqrt(sites)) + 1
    totals = _sums(flipped.astype(np.int64), logs, sites // 2 + 1)[-count:]
    *sides, middle = totals - log_choose(sites, sites // 2 - np.arange(count - 1.0, -1, -1))
    far, near = sides[-2:]
    if not np.sqrt(np.mean(np.diff(sides, 2) ** 2)) < 0.25:
        return None  # too rough to show a step of ln 2
    for folded in False, True:
        if abs(far - near) < 0.3 and abs(near - middle - folded * math.log(2)) < 0.2:
            return folded
    return None


def _check_range(joint: Joint, plane: Plane) -> None:
    """Refuse a window in M. An estimate may still lack an M that has few cells."""
    sites, values = plane.model.sites, joint.column.values
    filled = (values > -np.inf) & (values != joint.cells.mark)
    energy, up = joint.cells.energy[filled], joint.cells.up[filled]
    if not 2 * up.min() < sites < 2 * up.max():
        up = np.concatenate([up, sites - up])
    absent = np.setdiff1d(np.arange(sites + 1.0), up)
    if plane.outlined:
        covered = np.unique(energy)
        absent = absent[[plane.possible(covered, np.array(k)).sum() > 2 for k in absent]]
    else:
        absent = absent[np.abs(2 * absent - sites) < sites - 4]
    if absent.size:
        raise InputError(f"it lacks M = {2 * absent[0] - sites:g}, so its sum is not g(E)")


def _incomplete(energy: Floats, plane: Plane) -> Flags:
    """The levels in a field to which energies beyond a window would add states."""
    incomplete = np.zeros(plane.facts.energies.size, bool)
    if not plane.outlined:
        return incomplete
    levels, up = plane.bare.energies, np.arange(plane.model.sites + 1.0)
    for lacking in np.delete(levels, nearest_levels(energy, plane.bare)[0]):
        total = (lacking + plane.field_energy(up))[plane.possible(np.array([lacking]), up)]
        level, distance = nearest_levels(total, plane.facts)
        incomplete[level[distance < NEAR]] = True
    return incomplete
