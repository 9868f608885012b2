"""Why a table is refused. A flag is advised only where the values do not speak against it."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wlbench.readers.log_g.axes import nearest_levels
from wlbench.readers.log_g.facts import Facts, Likeness
from wlbench.readers.log_g.hints import NEGATED, SCALES, Hints
from wlbench.readers.log_g.readings import Reading, readings
from wlbench.readers.log_g.refusals import CHECK, Misfit
from wlbench.readers.log_g.scales import HOLDS, NAMED_LOG, base
from wlbench.readers.table import Column, Table
from wlbench.support.errors import InputError

_VARIABLES = {
    "temperature": re.compile(r"(?-i:T)|k_?b?t|temp(erature)?|beta|β|1/t", re.IGNORECASE),
    "time": re.compile(r"t|time|(mc_?)?(step|sweep)s?|mcs|iter(ation)?s?", re.IGNORECASE),
}
HISTOGRAM = re.compile(r"(?i)hist|visit|hits|prob|^[hp]\b")
GROUPED = "seems to have points between thousands, as in 1.728 for 1728: save it without"
_NO_DOS = "it is no table of g(E)"


def other_variable(table: Table, facts: Facts) -> Misfit | None:
    """The refusal of energies alone, or of rows that are headed as temperatures or times."""
    first = table.columns[0]
    if len(table.columns) == 1 and _all_levels(first, facts):
        empty = "it has energies, but its column of values is empty or absent"
        return _time_series(table, first) or Misfit(empty)
    if any(_all_levels(c, facts) or _is_dos(c) for c in table.columns):
        return None
    for column in table.columns[:2]:
        name = re.split(r"[ (\[]|/[^T]", column.name)[0]
        for variable, pattern in _VARIABLES.items():
            if pattern.fullmatch(name) and (column.values != column.values[0]).any():
                return Misfit(f"{_NO_DOS}: {table.title(column)} makes it a function of {variable}")
    return None


def other_table(table: Table, facts: Facts) -> Misfit | None:
    """What a table that could not be read is instead, if that is plain."""
    if empty := no_values(table):
        return empty
    if any(map(_is_dos, table.columns)):
        return None
    if energies := [column for column in table.columns[:8] if _all_levels(column, facts)]:
        return _time_series(table, energies[0])
    first = table.columns[0].values
    if len(table.columns) > 1 and 0 < first.min() < first.max() < 100 and (first % 1).any():
        steps = np.diff(first)
        if (np.abs(steps - steps[0]) < 0.01 * abs(steps[0])).all():
            return Misfit(
                f"{_NO_DOS}: its rows run from {first[0]:g} to {first[-1]:g}, as temperatures do, "
                f"and no column holds the levels of {facts.model}"
            )
    return None


def _time_series(table: Table, energy: Column) -> Misfit | None:
    steps = np.diff(energy.values)
    turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
    if turns <= 0.25 * np.count_nonzero(steps) or np.unique(energy.values).size > 0.8 * table.rows:
        return None
    title = table.title(energy)
    return Misfit(f"{_NO_DOS}: the energy in {title} comes and goes, as in a time series")


def _is_dos(column: Column) -> bool:
    """Whether a name can only be that of a density of states. An entropy may be S(T)."""
    other = re.match(r"(?i)s\b|entrop|(ln|log)_?\(?[zf]|(?-i:G$)", column.name)
    return column.meaning in (*NAMED_LOG, "g") and not other


def _all_levels(column: Column, facts: Facts) -> bool:
    values = column.values
    if not (np.abs(values) < 1e15).all() or values.min() >= 0 or not np.ptp(values):
        return False
    return any(nearest_levels(values * k, facts)[1].max() < 0.02 for k in (1, facts.model.sites))


def no_values(table: Table) -> Misfit | None:
    """The refusal of a table whose column for the estimate has nothing in it."""
    named = [column for column in table.columns if column.meaning in (*NAMED_LOG, "g")]
    columns = named or table.columns[1:] or table.columns
    held = [np.unique(c.values[~np.isnan(c.values)]) for c in columns]
    if any(values.size > 1 for values in held) or any(
        np.unique(c.logs[np.isfinite(c.logs)]).size > 1
        for c in columns  # beyond a float's range
    ):
        return None
    what = f"holds nothing but {held[0][0]:g}" if held[0].size else "is empty, or all NaN"
    return Misfit(f"{table.title(columns[0])} {what}: the estimate was not saved")


def ambiguity(table: Table, one: Reading, other: Reading) -> str:
    """How two readings differ, and the flag that chooses."""
    if one.column is not other.column:
        titles = f"{table.title(one.column)} and {table.title(other.column)}"
        return f"{titles} could both be the estimate: choose one with --column"
    if one.axis is not other.axis:
        return (
            f"either {one.axis.says}, or {other.axis.says}: say which with --energy-column, "
            "--energy and --lowest-label"
        )
    return f"either {one.says(table)}, or it is {HOLDS[other.scale]}: say which with --scale"


def why_implausible(
    table: Table, reading: Reading, others: list[Reading], facts: Facts, hints: Hints
) -> InputError:
    """The refusal of the likeliest reading. `others` are the plausible ones, of other columns."""
    column, model = reading.column, facts.model
    title, also = table.title(column), ""
    if others:
        number = table.columns.index(others[0].column) + 1
        also = f". If the estimate is {table.title(others[0].column)}, pass --column {number}"
    ratio, correlation = facts.height(reading.marks.log_g)

    if HISTOGRAM.search(column.name):
        return Misfit(f"{_NO_DOS}: {title} is a histogram{also}")
    every: list[Reading] = []
    with suppress(InputError):
        every = readings(table, reading.axis, column, facts, replace(hints, scale=None), SCALES)
    if fitting := [r for r in every if _fits(r, facts)]:
        return InputError(
            f"{title} {scale_advice(max(fitting, key=lambda r: r.likeness).scale)}{also}"
        )
    if grouped(column):
        return InputError(f"{title} {GROUPED}")
    if model._plain_square and correlation > 0.9 and 0.7 < ratio * model.sites < 1.35:
        return InputError(f"{title} looks like ln g per site: multiply it by {model.sites}{also}")
    if reading.likeness is Likeness.FLAT or (column.whole and (ratio > 3 or correlation < 0.5)):
        kind = InputError if column.meaning in NAMED_LOG else Misfit
        return kind(f"{_NO_DOS}: {title} looks like a histogram, not like ln g of {model}{also}")
    if reading.likeness is Likeness.SCALED:
        return InputError(
            f"{title} varies {ratio:.2g} times as much as ln g of {model} must, which no scale "
            f"explains. It may be of another L or model{also or '. ' + CHECK}"
        )
    # Rough values may be an early estimate. Smooth ones that go their own way are something else.
    seen = reading.marks.log_g[~np.isnan(reading.marks.log_g)]
    smooth = seen.size > 9 and np.abs(np.diff(seen, 2)).mean() < 0.5 * np.abs(np.diff(seen)).mean()
    if (
        model._plain_square
        and smooth
        and abs(correlation) < 0.8
        and column.meaning not in NAMED_LOG
    ):
        return InputError(f"{_NO_DOS}: {title} is smooth, but unlike ln g of {model}{also}")
    scale = "minus-ln" if correlation < -0.5 else "ln"
    return InputError(
        f"{title} is not plainly ln g, log10 g or g of {model}. It may be far from converged, "
        f"cover too few levels to tell, or be of another L or model{also}. Only if you know what "
        f"it holds, say so with --scale: {scale} for {HOLDS[scale]}"
    )


def grouped(column: Column) -> bool:
    """Whether values are small counts beside numbers with three decimals, which may be counts."""
    values = column.values[np.isfinite(column.values)]
    whole = values % 1 == 0
    thousands = np.abs(values[~whole] * 1000 - (values[~whole] * 1000).round()) < 1e-6
    counts = np.unique(values[whole]).size > 3 and not whole.all() and thousands.all()
    return bool(counts and values.min() >= 0 and values.max() < 1000 and values[~whole].min() > 1)


def _fits(reading: Reading, facts: Facts) -> bool:
    """Whether a scale is worth advising. Another q or L must not pass for another base."""
    log_g = reading.marks.log_g
    if base(reading.scale) == "ln":
        return reading.likeness >= Likeness.LOOSE
    partial = bool(np.isnan(log_g).any())
    centred = reading.scale != "log2" if partial else facts.off_centre(log_g) < 0.25
    return reading.likeness is Likeness.CLOSE and centred


def scale_advice(scale: str) -> str:
    """What to say of values that fit a scale which is not taken without a flag."""
    weights = ", as multicanonical weights do" * (scale in NEGATED)
    return f"looks like {HOLDS[scale]}{weights}. If it is, pass --scale {scale}"
