"""Recognising a joint g(E, M): a matrix either way round, or a row for each E and M."""

import math
import re
from collections.abc import Iterator
from itertools import permutations, product

import numpy as np

from wlbench.readers.array_tables import MATRIX_SIDE
from wlbench.readers.log_g.axes import looks_like_labels
from wlbench.readers.log_g.facts import Facts
from wlbench.readers.log_g.hints import Hints
from wlbench.readers.log_g.joint_cells import Cells, Plane, Side
from wlbench.readers.log_g.joint_sums import Joint, summed
from wlbench.readers.log_g.readings import same
from wlbench.readers.log_g.refusals import CHECK, Misfit
from wlbench.readers.log_g.scales import NAMED_LOG
from wlbench.readers.numerals import numeral
from wlbench.readers.table import Column, Table, column_of
from wlbench.support.arrays import Floats
from wlbench.support.errors import InputError

_M = re.compile(r"(?i)(abs)?\W*_?(m|mag\w*|order\w*)(_?abs|/n|_per_\w+)?\W*")
_MAX_LONG_COLUMNS = 12


def joint_sum(table: Table, facts: Facts, hints: Hints) -> tuple[Floats, list[str]] | None:
    """ln g by level and how it was read, or None if the table is no joint g(E, M)."""
    model = facts.model
    two = model.q == 2 and model.site_fields is None and not model.resolution
    plane = Plane(facts) if two and model._lattice.is_torus else None
    matrices = list(_matrices(table, hints))
    found = list(_long_forms(table, facts, plane, hints))
    if plane and not found:
        found = [j for name, m in matrices for j in _matrix_forms(name, m, table, plane, hints)]
    if not found:
        if hints.column is None and any(
            _has_a_tip(matrix.values, model.sites) for _, matrix in matrices
        ):
            raise _misfit(facts)
        return None

    found = [joint for joint in found if joint.column.meaning != "other"] or found
    found = [joint for joint in found if joint.column.meaning in NAMED_LOG] or found
    sums, refusals = [], []
    for joint in found:
        try:
            sums.append((joint, summed(joint, table.preamble, facts, plane, hints)))
        except InputError as error:
            refusals.append((joint, error))
    if not sums:
        raise refusals[0][1]
    (first, result), *others = sums
    rivals = [joint for joint, other in others if not same(other[0], result[0])]
    rivals += [joint for joint, error in refusals if not isinstance(error, Misfit)]
    if rivals:
        raise InputError(
            f"{first.title} and {rivals[0].title} could both be the joint g(E, M): choose one "
            "with --column"
        )
    return result


def _misfit(facts: Facts) -> Misfit:
    model = facts.model
    if model.site_fields is not None or (model.q > 2 and model.field):
        cure = "M does not give this field's energy, so save g(E)"
    elif model.q > 2 or model.couplings is not None or not model._lattice.is_torus:
        cure = f"{CHECK}, or save rows of E, M and g under that header"
    else:
        cure = f"{CHECK}, or save rows of E, M and g, with NaN where there is no state"
    return Misfit(f"it looks like a joint g(E, M), but cannot be placed on {model}. {cure}")


def _matrices(table: Table, hints: Hints) -> Iterator[tuple[str, Column]]:
    """Each as a column of two dimensions. An array that is named ln g or g takes precedence."""
    arrays = [a for a in table.arrays if a.cells.ndim == 2 and min(a.cells.shape) >= MATRIX_SIDE]
    named = any(column.meaning in (*NAMED_LOG, "g") for column in table.columns)
    if arrays and not named and hints.column is None:
        for array in arrays:
            flat, shape = column_of("", array.cells.ravel()), array.cells.shape
            name = array.name.rpartition("/")[2]
            yield array.name, Column(name, flat.values.reshape(shape), flat.logs.reshape(shape))
    elif min(table.rows, len(table.columns)) >= MATRIX_SIDE and not (arrays and named):
        values = np.stack([column.values for column in table.columns], 1)
        yield "", Column("", values, np.stack([column.logs for column in table.columns], 1))


def _marks(values: Floats, hints: Hints) -> list[float]:
    """The numbers that could stand for no state, beginning with none."""
    if hints.missing is not None:
        return [hints.mark, *[0.0] * (hints.scale in (None, "linear") and hints.mark != 0)]
    distinct, counts = np.unique(values[values > -np.inf], return_counts=True)
    return [math.nan, *distinct[np.argsort(-counts)[:1]].tolist()]


def _is_label(values: Floats) -> bool:
    if not (np.abs(values) < 1e15).all():
        return False
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _matrix_forms(
    name: str, matrix: Column, table: Table, plane: Plane, hints: Hints
) -> list[Joint]:
    if not plane.outlined and not _has_a_tip(matrix.values, plane.model.sites):
        return []
    # Labels are a first row or column, a header, or lists beside the matrix.
    lists = [column_of("", array.cells).values for array in table.arrays if array.cells.ndim == 1]
    for names in [column.name for column in table.columns], *(a.columns for a in table.arrays):
        heads = [numeral(re.sub(r"^[a-zA-Z_ =]*", "", name) or "x") for name in names]
        lists.append(np.array([float(head) for head in heads if head and "," not in head]))
    whole = matrix.values
    empty = np.asarray(np.isnan(whole).all(axis=0))
    blank, ends = int(np.argmin(empty)), dict.fromkeys([None, -1 if empty[-1] else None])
    lefts = sorted({0, 1, 2, blank, blank + 1}, reverse=True)
    for top, left, end in product((1, 0), lefts, ends):
        values, logs = whole[top:, left:end], matrix.logs[top:, left:end]
        edges = [whole[top:, k] for k in range(left) if not empty[k]], [whole[0, left:end]] * top
        if min(values.shape) < MATRIX_SIDE or not all(map(_is_label, [*edges[0], *edges[1]])):
            continue
        sides = []
        for place, length, own in zip(np.indices(values.shape), values.shape, edges, strict=True):
            near = [v[-length:] for v in lists if v.size - length in (0, 1)]
            sides.append(Side(place.ravel(), length, [*own[::-1], *filter(_is_label, near)]))
        column = Column(matrix.name, values.ravel(), logs.ravel())
        for (e, m), way in zip((sides, sides[::-1]), ("column", "row"), strict=True):
            if cells := plane.cells(column.values, e, m, _marks(column.values, hints)):
                title = repr(name[:40]) if name else "it"
                if hints.column is not None:
                    raise InputError(
                        f"it is a joint g(E, M), with a {way} for each M: drop --column"
                    )
                return [Joint(column, cells, title, f"with a {way} for each M")]
    return []


def _has_a_tip(values: Floats, sites: int) -> bool:
    """Whether a sparse matrix narrows to single cells, as g(E, M) does towards the ground state."""
    if values.shape[1] < 7 or len(values) > 8 * values.shape[1]:
        return False  # a few quantities for each level
    distinct, counts = np.unique(values, return_counts=True)
    filled = np.isfinite(values) & (values != distinct[counts.argmax()])
    filled[0] &= not _is_label(values[0, 2:])
    for k in 0, 1:
        filled[:, k] &= not _is_label(values[1:, k])
    across, down = filled.sum(axis=1), filled.sum(axis=0)
    for lines in across[across > 0], down[down > 0]:
        # With disorder, the two states of |M| = N need not be the ground states.
        if lines.size == sites + 1 and max(lines[0], lines[-1]) <= 2 < lines.max():
            return True
    tips = filled & (np.maximum.outer(across, down) <= 2) & (np.minimum.outer(across, down) == 1)
    return bool(tips.any() and min(across.max(), down.max()) > 1 and down.max() < 0.9 * len(values))


def _long_forms(table: Table, facts: Facts, plane: Plane | None, hints: Hints) -> Iterator[Joint]:
    if not 3 <= len(table.columns) <= _MAX_LONG_COLUMNS:
        return
    sides = {}
    for column in table.columns:
        labels, place = np.unique(column.values, return_inverse=True)
        if 3 <= labels.size < table.rows and _is_label(labels):
            sides[column] = Side(place, labels.size, [labels])
        elif column.meaning == "energy":
            return
    suspect = False
    for (first, e), (second, m) in permutations(sides.items(), 2):
        if np.unique(e.place * m.length + m.place).size < table.rows:
            continue
        energies = first.meaning == "energy" or looks_like_labels(first.values, facts)
        energies &= m.length <= 0.7 * table.rows and first.values.min() < 0
        named = energies and bool(_M.fullmatch(second.name))
        suspect |= named or (energies and np.array_equal(m.labels[0], -m.labels[0][::-1]))
        columns = [c for c in table.columns if c not in (first, second) and not _is_label(c.values)]
        if hints.column is not None:
            columns = [table.find("--column", hints.column)]
        found = False
        for column in columns:
            marks, cells = _marks(column.values, hints), None
            if plane and (plane.outlined or named):
                cells = plane.cells(column.values, e, m, marks)
            elif named and facts.model._plain_square:
                cells = Cells(first.values, np.zeros(table.rows), math.nan)
            if cells:
                found = True
                form = f"with E in {table.title(first)} and M in {table.title(second)}"
                yield Joint(column, cells, table.title(column), form)
        if found:
            return
    if suspect:
        raise _misfit(facts)
