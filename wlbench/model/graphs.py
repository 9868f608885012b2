"""Any graph, from rows `i j J` or from the objects of SciPy and NetworkX."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wlbench.support import checks
from wlbench.support.arrays import Floats, Ints
from wlbench.support.errors import InputError

Where = Callable[[int], str]
"""Names a row, for a message."""


@dataclass(frozen=True, eq=False)
class Graph:
    """A checked edge list, in an order that does not depend on how it was given.

    Attributes:
        sites: how many there are. They are numbered from 0.
        edges: a row (i, j) for each edge, with i < j.
        couplings: J for each edge.
        site_fields: b for each site, or None if no row had i = j.
        reading: how the rows were read, in a sentence.
    """

    sites: int
    edges: Ints = field(repr=False)
    couplings: Floats = field(repr=False)
    site_fields: Floats | None = field(repr=False)
    reading: str


def as_graph(given: Any, sites: int | None) -> Graph:
    if isinstance(given, Graph):
        if sites not in (None, given.sites):
            raise InputError(f"the graph has {given.sites:,} sites: leave size out")
        return given
    if hasattr(given, "tocoo"):
        return _from_matrix(given)
    if hasattr(given, "nodes") and hasattr(given, "edges"):
        number = {node: index for index, node in enumerate(given.nodes)}
        listed = list(given.edges(data=True))
        rows = [
            (number[i], number[j], data.get("weight", data.get("J", 1))) for i, j, data in listed
        ]
        return from_rows(_numbers(rows), len(number), lambda k: f"edge {listed[k][:2]}", first=0)
    return from_rows(_numbers(given), sites, lambda k: f"row {k + 1}")


def from_rows(rows: Floats, sites: int | None, where: Where, first: int | None = None) -> Graph:
    """Sites count from `first`: by default from 0 if a row has that, and otherwise from 1."""
    if len(rows) > checks.MAX_EDGES + checks.MAX_SITES:
        raise InputError(f"the graph has more than the limit of {checks.MAX_EDGES:,} edges")
    ends, values = rows[:, :2], rows[:, 2] if rows.shape[1] == 3 else np.ones(len(rows))
    _refuse(~np.isfinite(values), where, "J must be a finite number")
    _refuse(
        ~((ends >= 0) & (ends == np.floor(ends))).all(axis=1), where, "i and j must count sites"
    )
    first = int(ends.min() > 0) if first is None else first
    if (limit := checks.MAX_SITES if sites is None else sites) > checks.MAX_SITES:
        raise InputError(f"the graph has more than the limit of {checks.MAX_SITES:,} sites")
    said = f"the limit is {limit:,}" if sites is None else f"the graph has {sites:,}"
    _refuse(ends.max(axis=1) - first >= limit, where, f"no such site: {said}, from {first}")

    ends = np.sort(ends.astype(np.int64) - first, axis=1)
    sites = int(ends.max()) + 1 if sites is None else sites
    order = np.lexsort(ends.T[::-1])
    if (again := np.flatnonzero(~np.diff(ends[order], axis=0).any(axis=1))).size:
        earlier, later = order[again[np.argmin(order[again + 1])] + np.arange(2)].tolist()
        raise InputError(f"{where(later)} repeats the edge of {where(earlier)}: list each once")
    ends, values = ends[order], values[order] + 0.0
    own, fields = ends[:, 0] == ends[:, 1], np.zeros(sites)
    fields[ends[own, 0]] = values[own]
    degrees = np.bincount(ends[~own].ravel(), minlength=sites)
    if not 0 < degrees.max() <= checks.MAX_DEGREE or (~own).sum() > checks.MAX_EDGES:
        raise InputError(
            f"a graph must have 1 to {checks.MAX_EDGES:,} edges, and at most {checks.MAX_DEGREE:,} "
            f"at a site; this has {(~own).sum():,}, and {degrees.max():,} at one"
        )
    reading = [f"{sites:,} sites, numbered from {first}", f"{(~own).sum():,} edges"]
    reading += ["each with J = 1"] * (rows.shape[1] == 2)
    reading += [f"{own.sum():,} rows with i = j as fields"] * bool(own.any())
    reading += [f"{(degrees == 0).sum():,} sites without an edge"] * (not degrees.all())
    return Graph(sites, ends[~own], values[~own], fields if own.any() else None, ", ".join(reading))


def _from_matrix(matrix: Any) -> Graph:
    """J_ij stands above the diagonal, below it or in both. The diagonal holds fields."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix of couplings must be square, not {matrix.shape}")
    entries = matrix.tocsr().tocoo()
    rows = _numbers(np.column_stack([entries.row, entries.col, entries.data])[entries.data != 0])
    if not (matrix != matrix.T).nnz:
        rows = rows[rows[:, 0] <= rows[:, 1]]
    try:
        return from_rows(rows, matrix.shape[0], lambda k: "entry ({:g}, {:g})".format(*rows[k]), 0)
    except InputError as error:
        raise InputError(str(error).replace("list each once", "make it symmetric")) from None


def _numbers(given: Any) -> Floats:
    try:
        rows = np.asarray(given)
        rows = np.zeros(0) if np.iscomplexobj(rows) else rows.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or not rows.size:
        raise InputError(
            "graph must be rows of numbers (i, j) or (i, j, J), a SciPy sparse matrix, a NetworkX "
            "graph, or what `wlbench.read_graph` reads from a file; and it needs an edge"
        )
    return rows


def _refuse(bad: Any, where: Where, cause: str) -> None:
    if bad.any():
        raise InputError(f"{where(int(bad.argmax()))}: {cause}")
