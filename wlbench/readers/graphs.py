"""Edge lists: rows `i j J`, often under a header `sites edges`."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from wlbench.model.graphs import Graph, as_graph, from_rows
from wlbench.readers.limits import MAX_FILE_BYTES
from wlbench.readers.numerals import settle_marks
from wlbench.readers.parts import Array, Text
from wlbench.readers.sources import parts_of
from wlbench.readers.text_rows import text_rows
from wlbench.support import checks
from wlbench.support.errors import InputError
from wlbench.support.files import read_bytes

_LIMIT = 3 * checks.MAX_EDGES
_COMMENT = re.compile(r"(?m)^[ \t]*(?:[#%!]|c(?:\s|$)).*$")
_PLAIN = re.compile(r"[-+.\deE\s]*")
_Rows = list[tuple[int, list[str]]]


def read_graph(path: str | PathLike[str]) -> Graph:
    """The edge list in a file, for `Model(name, graph=...)`. Its `reading` says how it was read."""
    data = read_bytes(Path(path), 2 * MAX_FILE_BYTES)
    try:
        parts = parts_of(data, _LIMIT)
        if texts := [part for part in parts if isinstance(part, Text) and part.text.strip()]:
            if len(texts) > 1:
                raise InputError("several sheets could be meant: save only the edge list")
            return _text_graph(texts[0])
        lists = [p for p in parts if isinstance(p, Array) and p.cells.shape[1:] in [(2,), (3,)]]
        if len(lists) != 1:
            raise InputError(f"it must hold one list of rows i, j and J, and has {len(lists)}")
        _check_names(" ".join(lists[0].columns))
        return as_graph(lists[0].cells, None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _text_graph(text: Text) -> Graph:
    if re.match(r"(?i)%%MatrixMarket.*(array|complex|skew)", text.text):
        raise InputError("only a real Matrix Market file of coordinates is an edge list")
    rows = _rows(text)
    if not rows:
        raise InputError("it holds no rows of numbers")
    width, header = len(rows[-1][1]), None
    if len(rows) > 2:
        width = sorted(len(cells) for _, cells in rows)[len(rows) // 2]
    if len(rows) > 1 and _is_header(rows, width, text.text):
        (line, header), *rows = rows
    for number, cells in rows:
        if len(cells) != width or width not in (2, 3):
            raise InputError(f"line {number} has {len(cells)} numbers, but an edge is `i j J`")
    values = np.array([_floats([cells[k] for _, cells in rows]) for k in range(width)]).T

    sites = None
    if header is not None:
        what = f"line {line} is too short for an edge; if it is a header, the number of sites"
        sites = checks.whole(what, header[0], 2, checks.MAX_SITES)
        edges = int((values[:, 0] != values[:, 1]).sum())
        if len(header) > 1 and float(header[-1]) not in (len(rows), edges):
            raise InputError(f"line {line} announces {header[-1]} edges, but there are {edges:,}")
    return from_rows(values, sites, lambda row: f"line {rows[row][0]}")


def _rows(text: Text) -> _Rows:
    """The numbers of each line that has some, without titles. Large files are plain, and quick."""
    bare = re.sub(r"(?m)^(p \w+|e) ", "", _COMMENT.sub("", text.text))  # DIMACS marks its lines
    if not text.separator and _PLAIN.fullmatch(bare):
        return [(n, cells) for n, line in enumerate(bare.split("\n"), 1) if (cells := line.split())]
    bare = re.sub(r"""\{(?:['"](?:weight|J)['"]: *([^,{}]*))?\}""", r"\1", bare)  # NetworkX's
    rows: _Rows = []
    for row in text_rows(Text(text.name, bare, text.separator), limit=_LIMIT, width=3)[0]:
        cells, words = row.cells() if row.numbers else [], [word for word in row.shape if word]
        while cells and cells[-1] == "nan" and (len(cells) > 3 or not rows):
            cells.pop()
        if not words:
            rows += [(row.line, cells)] * bool(cells)
        elif (rows and row.numbers) or (len(row.numbers) > 1 and row.shape[0] is None):
            raise InputError(f"line {row.line} holds {words[0][:30]!r}, which is no number")
        elif not row.numbers:
            _check_names(" ".join(words))
    return rows


def _is_header(rows: _Rows, width: int, text: str) -> bool:
    """Whether the first row is `sites`, `sites edges` or `sites sites edges`."""
    first = rows[0][1]
    if not all(cell.isdigit() for cell in first):
        return False
    if len(first) < width or (len(first) == 3 and (width == 2 or text.startswith("%%"))):
        return True
    # Among rows of its own width, only its counts tell it from an edge.
    highest = max(_floats([cell for _, cells in rows[1:] for cell in cells[:2]]))
    counts = float(first[-1]) == len(rows) - 1 and float(first[0]) - highest in (0, 1)
    return counts and (len(first) == 2 or first[0] == first[1]) and len(first) == width


def _floats(cells: list[str]) -> list[float]:
    try:
        return list(map(float, cells))
    except ValueError:
        return [_float(cell) for cell in settle_marks(cells)]


def _float(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return float("nan")


def _check_names(names: str) -> None:
    weight = r"(?i:weight|coupling|w|j_?ij)\w*"
    if re.fullmatch(rf"({weight}|J) \w+ \w+|\w+ {weight} \w+|\w+ J [ij]", names):
        raise InputError(f"its columns are {names!r}: put the two sites first, and J last")
