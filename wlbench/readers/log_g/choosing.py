"""Finding the one way in which a table of g(E) can be read.

Every axis, column and scale is tried. Gross facts strike readings out; they never rank them. If
more than one reading is left, the file is refused with the flag that would settle it.
"""

import numpy as np

from wlbench.readers.log_g.axes import Axis, candidate_axes
from wlbench.readers.log_g.causes import HISTOGRAM, ambiguity, no_values, why_implausible
from wlbench.readers.log_g.facts import Facts, Likeness
from wlbench.readers.log_g.hints import LOG_BASES, NEGATED, Hints
from wlbench.readers.log_g.readings import Reading, readings, same
from wlbench.readers.log_g.scales import NAMED_LOG, base, names_weights
from wlbench.readers.table import Column, Table
from wlbench.support.errors import InputError


def only_reading(table: Table, facts: Facts, hints: Hints) -> Reading:
    """The reading that is left."""
    axes = candidate_axes(table, facts, hints)
    columns = _value_columns(table, axes, hints)
    tried: list[Reading] = []
    misfits: dict[Column, InputError] = {}
    for column in columns:
        for axis in axes:
            if axis.column is not column:
                try:
                    tried += readings(table, axis, column, facts, hints)
                except InputError as error:
                    misfits.setdefault(column, error)

    left = [r for column in columns for r in _plausible(tried, column, facts, hints)]
    first = columns[0]
    if not left or (first.meaning in NAMED_LOG and left[0].column is not first):
        best = next((r for r in tried if r.column is first and not r.axis.backwards), None)
        if best is None and first in misfits:
            raise misfits[first]
        raise why_implausible(table, best or tried[0], left, facts, hints)

    chosen = left[0]
    if hints.column is None and chosen.column.meaning == "other" and (empty := no_values(table)):
        raise empty
    # A second estimate may be too poor to pass for ln g. Choosing the better would flatter.
    left += [r for r in tried if r.axis is chosen.axis and _rivals(r, chosen, facts)]
    if chosen.column.meaning in NAMED_LOG and chosen.likeness >= Likeness.LOOSE:
        left = [r for r in left if r.column.meaning or not r.column.name]
    for other in left:
        # A second column may be the same estimate again, in a scale of its own.
        again = [r for r in tried if r.column is other.column and r.column is not chosen.column]
        if not any(_agree(reading, chosen) for reading in [other, *again]):
            raise InputError(ambiguity(table, chosen, other))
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
        raise no_values(table) or InputError("it has no column of values: name one with --column")
    # An exact ln g is what there is to score, if the file holds nothing else.
    columns = [column for column in columns if column.meaning != "other"] or columns
    return sorted(
        columns, key=lambda c: (c.meaning not in NAMED_LOG, c.meaning != "g", c in labels, c.whole)
    )


def _plausible(tried: list[Reading], column: Column, facts: Facts, hints: Hints) -> list[Reading]:
    """The readings of a column that the facts bear out, or else that its name or a flag states."""
    own = [reading for reading in tried if reading.column is column]
    meaning = column.meaning
    # Any base but e needs strong evidence: a poor ln g must not pass for a good log10 g.
    borne_out = [
        r
        for r in own
        if r.likeness is Likeness.CLOSE
        or (r.likeness is Likeness.LOOSE and (base(r.scale) != "log10" or hints.scale))
    ]
    if not hints.scale:
        borne_out = [r for r in borne_out if not _impostor(r, own, facts, hints)]
    if any(r.likeness is Likeness.CLOSE for r in borne_out):
        borne_out = [
            r for r in borne_out if r.likeness is Likeness.CLOSE or base(r.scale) != "linear"
        ]
    forwards = [r for r in own if not r.axis.backwards]
    if hints.scale:
        alone = hints.column is not None or len({r.column for r in tried}) == 1
        return borne_out or (forwards if alone or meaning not in (None, "other") else [])
    if meaning in LOG_BASES and borne_out:
        return [r for r in borne_out if base(r.scale) == meaning]
    if borne_out or meaning not in NAMED_LOG:
        return borne_out
    stated = [r for r in forwards if base(r.scale) == ("ln" if meaning == "log" else meaning)]
    if meaning == "log" and any(
        base(r.scale) == "log10" and r.likeness > Likeness.NOISY for r in own
    ):
        return []
    return [r for r in stated if r.likeness >= Likeness.NOISY and _name_suffices(r, facts)]


def _impostor(reading: Reading, own: list[Reading], facts: Facts, hints: Hints) -> bool:
    """Whether values that pass for ln g are something else."""
    log_g = reading.marks.log_g
    # A histogram is g only at infinite temperature.
    if HISTOGRAM.search(reading.column.name) and not hints.column:
        return base(reading.scale) == "linear" and facts.off_centre(log_g) > 0.1
    # Where ln g mostly rises, -ln g looks like it from the other end, but bends the wrong way.
    seen = ~np.isnan(log_g)
    turned = (r for r in own if r.axis.backwards != reading.axis.backwards)
    if any(
        r.scale == reading.scale and facts.likeness(-r.marks.log_g) >= reading.likeness
        for r in turned
    ):
        return bool(seen.mean() > 0.8 and np.polyfit(facts.energies[seen], log_g[seen], 2)[0] > 0)
    return False


def _name_suffices(reading: Reading, facts: Facts) -> bool:
    """Counts, and rows whose energies are a guess, must also follow ln g a little.

    Counts are a histogram otherwise. They are an honest ln g while η is still 1. Nor does a name
    suffice for values that are upside down, or that it leaves free to be.
    """
    ratio, correlation = facts.height(reading.marks.log_g)
    if names_weights(reading.column.name) or reading.scale in NEGATED:
        if correlation < 0.5:
            return False
    elif reading.upside_down(facts):
        return False
    return not (reading.column.whole or reading.axis.inferred) or (ratio < 3 and correlation > 0.5)


def _rivals(reading: Reading, chosen: Reading, facts: Facts) -> bool:
    """Whether another column could be a rough estimate of ln g."""
    column = reading.column
    if column is chosen.column or column.whole or reading.scale != chosen.scale:
        return False
    ratio, correlation = facts.height(reading.marks.log_g)
    return ratio > 0.3 and correlation > 0.3


def _agree(one: Reading, other: Reading) -> bool:
    if one.column is other.column and np.isnan(other.marks.log_g[~np.isnan(one.marks.log_g)]).any():
        return False
    return same(one.marks.log_g, other.marks.log_g)
