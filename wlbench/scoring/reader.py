"""Working out how a table is to be read, without sight of the reference's ln g.

Every axis, column and scale is tried. Gross facts strike readings out; they never rank them. If
more than one reading is left, the file is refused with the flag that would settle it.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wlbench.errors import InputError
from wlbench.physics.models import Floats, Model
from wlbench.scoring.axes import Axis, candidate_axes
from wlbench.scoring.facts import Facts, Likeness
from wlbench.scoring.hints import LOG_BASES, NO_HINTS, Hints
from wlbench.scoring.marks import Marks, remove_marks
from wlbench.scoring.placing import FORCE, Placed, place
from wlbench.scoring.sources import read_table
from wlbench.scoring.table import MIN_LEVELS, Column, Table, column_of_array

MAX_TRIED_COLUMNS = 64

_HOLDS = {"ln": "ln g", "log10": "log10 g", "log2": "log2 g", "linear": "g itself"}
_NAMED_LOG = (*LOG_BASES, "log")
_LARGEST_LOG = 1e100


@dataclass(frozen=True, eq=False)
class Estimate:
    """Another program's ln g.

    Attributes:
        log_g: the natural logarithm for each level, with any offset, and NaN for a missing level.
        reading: how the file was read, in a sentence.
    """

    log_g: Floats
    reading: str


@dataclass(frozen=True, eq=False)
class _Reading:
    axis: Axis
    column: Column
    placed: Placed
    scale: str
    marks: Marks
    likeness: Likeness


def read_estimate(
    path: Path | str, model: Model, energies: Floats, hints: Hints = NO_HINTS
) -> Estimate:
    """The ln g in a file, for the levels of `model` with these ascending energies.

    Raises `InputError`, with the cause and the flag that would help, if the reading is not clear.
    """
    table = read_table(Path(path), hints)
    try:
        return interpret(table, model, energies, hints)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def interpret(table: Table, model: Model, energies: Floats, hints: Hints) -> Estimate:
    """The ln g in a table."""
    if energies.size < MIN_LEVELS:
        raise InputError(f"{model} has too few levels to score")
    facts = Facts(model, energies)
    _check_preamble(table, model, hints)
    table, notes = _summed_over_magnetisation(table, model, hints)
    if len(table.columns) > MAX_TRIED_COLUMNS and None in (hints.column, hints.energy_column):
        raise InputError(
            f"it has {len(table.columns)} columns: choose two with --column and --energy-column"
        )
    reading = _only_reading(table, facts, hints)
    log_g = reading.marks.log_g
    if reading.marks.doubt:
        raise InputError(reading.marks.doubt)
    if not hints.force and (q := facts.other_q(log_g)):
        raise InputError(
            f"its number of states and its mean energy are those of q = {q}, not q = {model.q}. "
            f"{FORCE}"
        )
    notes += [reading.axis.says, _says(table, reading), *reading.placed.notes, *reading.marks.notes]
    if reading.likeness < Likeness.LOOSE:
        notes.append("that scale is taken as stated, for the values alone do not bear it out")
    if missing := int(np.isnan(log_g).sum()):
        notes.append(f"it lacks {missing:,} of the {energies.size:,} levels")
    return Estimate(log_g, "; ".join(notes))


def _check_preamble(table: Table, model: Model, hints: Hints) -> None:
    for name, value in ("L", model.size), ("[qQ]", model.q):
        stated = set(
            re.findall(rf"(?<![\w/*]){name} ?[=:] ?(\d{{1,4}})(?!\w|\.\d)", table.preamble)
        )
        if len(stated) == 1 and int(min(stated)) != value and not hints.force:
            letter = name.strip("[Q]")
            raise InputError(f"its header says {letter} = {min(stated)}, not {value}. {FORCE}")


def _summed_over_magnetisation(table: Table, model: Model, hints: Hints) -> tuple[Table, list[str]]:
    """An Ising g(E, M), with a column for each M, as g(E). Other tables stay as they are."""
    if model.q != 2 or len(table.columns) != model.sites + 1 or hints.column is not None:
        return table, []
    counts = np.array([column.values for column in table.columns])
    if not ((counts >= 0) & (counts < 1e300)).all() or (counts == 0).mean() < 0.4:
        return table, []
    if not model.uniform:
        raise InputError("it looks like a joint g(E, M): sum it into g(E) for this field first")
    summed = Table([column_of_array("g summed over M", counts.sum(axis=0))], table.lines)
    return summed, [f"its {len(table.columns)} columns are a joint g(E, M)"]


def _only_reading(table: Table, facts: Facts, hints: Hints) -> _Reading:
    axes = candidate_axes(table, facts, hints)
    columns = _value_columns(table, axes, hints)
    tried: list[_Reading] = []
    misfits: dict[Column, InputError] = {}
    for column in columns:
        for axis in axes:
            if axis.column is not column:
                try:
                    tried += _readings(table, axis, column, facts, hints)
                except InputError as error:
                    misfits.setdefault(column, error)

    left = [r for column in columns for r in _plausible(tried, column, facts, hints)]
    first = columns[0]
    if not left or (first.meaning in _NAMED_LOG and left[0].column is not first):
        best = next((r for r in tried if r.column is first and not r.axis.backwards), None)
        if best is None and first in misfits:
            raise misfits[first]
        raise InputError(_why_implausible(table, best or tried[0], facts))

    chosen = left[0]
    # A second estimate may be too poor to pass for ln g. Choosing the better would flatter.
    left += [r for r in tried if r.axis is chosen.axis and _rivals(r, chosen, facts)]
    if chosen.column.meaning in _NAMED_LOG and chosen.likeness >= Likeness.LOOSE:
        left = [r for r in left if r.column.meaning or not r.column.name]
    for other in left:
        # A second column may be the same estimate again, in a scale of its own.
        again = [r for r in tried if r.column is other.column and r.column is not chosen.column]
        if not any(_same(reading, chosen) for reading in [other, *again]):
            raise InputError(_ambiguity(table, chosen, other))
    return chosen


def _value_columns(table: Table, axes: list[Axis], hints: Hints) -> list[Column]:
    """The columns that could hold the estimate, the likeliest first."""
    labels = {axis.column for axis in axes}
    if hints.column is not None:
        column = table.find("--column", hints.column)
        if column in labels:
            raise InputError("--column and --energy-column must name different columns")
        return [column]
    columns = [
        column
        for column in table.columns
        if (column not in labels or (len(labels) > 1 and column.meaning != "energy"))
        and not np.isnan(column.values).all()
        and not np.array_equal(np.sort(column.values), np.arange(table.rows))
        and not np.array_equal(np.sort(column.values), np.arange(table.rows) + 1)
    ]
    if not columns:
        raise InputError("it has no column of values: name one with --column")
    # An exact ln g is what there is to score, if the file holds nothing else.
    columns = [column for column in columns if column.meaning != "other"] or columns
    return sorted(
        columns, key=lambda c: (c.meaning not in _NAMED_LOG, c.meaning != "g", c in labels, c.whole)
    )


def _readings(
    table: Table, axis: Axis, column: Column, facts: Facts, hints: Hints
) -> list[_Reading]:
    """A column along an axis, in each scale that leaves enough levels."""
    placed = place(table, axis, column, facts, hints)
    written, logs = placed.take(column.values), placed.take(column.logs)
    written[written == hints.mark] = np.nan
    if (logs == np.inf).any():
        row = int(placed.rows[np.argmax(logs == np.inf)])
        raise InputError(f"{table.title(column)} has overflowed on {table.where(row)}")

    scales = ["ln", "log10", "linear", *["log2"] * (column.meaning == "log2")]
    readings = []
    for scale in [hints.scale] if hints.scale else scales:
        if scale != "linear":
            if (written > _LARGEST_LOG).any():
                continue
            log_g = np.where(written < -_LARGEST_LOG, np.nan, written) * LOG_BASES[scale]
        elif np.unique(written[written < 0]).size > 1:
            continue
        else:
            log_g = np.where(np.isfinite(logs) & ~np.isnan(written), logs, np.nan)
        if hints.missing is None:
            marks = remove_marks(written, log_g, scale == "linear", placed.filler, facts)
        else:
            marks = Marks(log_g, [])
        if (~np.isnan(marks.log_g)).sum() >= MIN_LEVELS:
            likeness = facts.likeness(marks.log_g)
            readings.append(_Reading(axis, column, placed, scale, marks, likeness))
    if not readings:
        holds = _HOLDS.get(hints.scale or "", "an estimate")
        raise InputError(
            f"{table.title(column)} does not hold {holds} for {MIN_LEVELS} or more levels of "
            f"{facts.model}. Check --column, --scale and --missing"
        )
    return readings


def _plausible(tried: list[_Reading], column: Column, facts: Facts, hints: Hints) -> list[_Reading]:
    """The readings of a column that the facts bear out, or else that its name or a flag states."""
    own = [reading for reading in tried if reading.column is column]
    meaning = column.meaning
    # Any base but e needs strong evidence: a poor ln g must not pass for a good log10 g.
    borne_out = [
        r
        for r in own
        if r.likeness is Likeness.CLOSE
        or (r.likeness is Likeness.LOOSE and (r.scale != "log10" or hints.scale))
    ]
    if any(r.likeness is Likeness.CLOSE for r in borne_out):
        borne_out = [r for r in borne_out if r.likeness is Likeness.CLOSE or r.scale != "linear"]
    forwards = [r for r in own if not r.axis.backwards]
    if hints.scale:
        alone = hints.column is not None or len({r.column for r in tried}) == 1
        return borne_out or (forwards if alone or meaning not in (None, "other") else [])
    if meaning in LOG_BASES and borne_out:
        return [r for r in borne_out if r.scale == meaning]
    if borne_out or meaning not in _NAMED_LOG:
        return borne_out
    stated = [r for r in forwards if r.scale == ("ln" if meaning == "log" else meaning)]
    if meaning == "log" and any(r.scale == "log10" and r.likeness > Likeness.NOISY for r in own):
        return []
    return [r for r in stated if r.likeness >= Likeness.NOISY and _name_suffices(r, facts)]


def _name_suffices(reading: _Reading, facts: Facts) -> bool:
    """Counts, and rows whose energies are a guess, must also follow ln g a little.

    Counts are a histogram otherwise. They are an honest ln g while η is still 1.
    """
    ratio, correlation = facts.height(reading.marks.log_g)
    return not (reading.column.whole or reading.axis.inferred) or (ratio < 3 and correlation > 0.5)


def _rivals(reading: _Reading, chosen: _Reading, facts: Facts) -> bool:
    """Whether another column could be a rough estimate of ln g."""
    column = reading.column
    if column is chosen.column or column.whole or reading.scale != chosen.scale:
        return False
    ratio, correlation = facts.height(reading.marks.log_g)
    return ratio > 0.3 and correlation > 0.3


def _same(one: _Reading, other: _Reading) -> bool:
    """Whether two readings give the same estimate, up to an offset and rounding."""
    difference = one.marks.log_g - other.marks.log_g
    shared = difference[~np.isnan(difference)]
    if one.column is other.column and shared.size < (~np.isnan(one.marks.log_g)).sum():
        return False
    return shared.size >= MIN_LEVELS and bool(np.ptp(shared) < 1e-3)


def _says(table: Table, reading: _Reading) -> str:
    return f"{table.title(reading.column)} is {_HOLDS[reading.scale]}"


def _ambiguity(table: Table, one: _Reading, other: _Reading) -> str:
    if one.column is not other.column:
        titles = f"{table.title(one.column)} and {table.title(other.column)}"
        return f"{titles} could both be the estimate: choose one with --column"
    if one.axis is not other.axis:
        return (
            f"either {one.axis.says}, or {other.axis.says}: say which with --energy-column, "
            "--energy and --lowest-label"
        )
    return f"either {_says(table, one)}, or it is {_HOLDS[other.scale]}: say which with --scale"


def _why_implausible(table: Table, reading: _Reading, facts: Facts) -> str:
    title, model = table.title(reading.column), facts.model
    cure = "name the right column with --column, or its scale with --scale ln|log10|log2|linear"
    if reading.column.whole or reading.likeness is Likeness.FLAT:
        return f"{title} looks like a histogram, not like ln g or g of {model}: {cure}"
    ratio, _ = facts.height(reading.marks.log_g)
    if reading.likeness is Likeness.SCALED:
        return (
            f"{title} varies {ratio:.2g} times as much as ln g of {model} must. It may be of "
            f"another L or model, or in another base. If the model is right, {cure}"
        )
    return (
        f"{title} is not plainly ln g, log10 g or g of {model}. It may be far from converged, "
        f"cover too few levels to tell, or be of another L or model. If the model is right, {cure}"
    )
