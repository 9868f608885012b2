"""Finding the rows of a lattice in a text, among titles, headers and row numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wlbench.readers.numerals import settle_marks
from wlbench.readers.parts import Text
from wlbench.readers.text_rows import Row, text_rows
from wlbench.support import checks
from wlbench.support.arrays import Floats
from wlbench.support.errors import InputError

Shape = tuple[int, int, int]
"""So many blocks, of so many rows, of so many numbers."""
RIGHT = re.compile(r"(?i)right|horiz|\bj_?h\b")
DOWN = re.compile(r"(?i)down|vert(?!e[dx])|\bj_?v\b")

_SECOND = re.compile(rf"{DOWN.pattern}|\bj_?y\b")
_FIRST = re.compile(rf"{RIGHT.pattern}|\bj_?x\b")
_ARITHMETIC = re.compile(
    r"[^#%!]*?(?:[-*/] *+(?:[\w.]++\()?[\[{](?!,)|(?i:transpose|reshape)[\[(]"
    r"|[\]}]\)? *+(?:\.?'|\.T|\.?[*/] *+[\d(]))"
)
_WORD = re.compile(r"[^\W\d]{2}|^[x×]$")
_BLOCK_END = re.compile(r"[\]}](?:[\s,]*+[\]}])++")


class _Line(NamedTuple):
    """A row without its empty ends and the words around it."""

    line: int
    cells: list[str]
    named: bool  # whether words come first
    row: Row


def text_grid(text: Text, shape: Shape, limit: int) -> Floats:
    """The rows of all blocks."""
    blocks, height, side = shape
    with suppress(InputError):
        return _bare_grid(text, side, blocks * height)
    rows, _ = text_rows(text, limit=limit, width=side)
    if "[" in text.text or "{" in text.text:
        _check_lists(text.text, blocks)
    lines = [line for line in map(_trimmed, rows) if line.cells]
    widths = Counter(len(line.cells) for line in lines if not line.named or len(line.cells) >= side)
    width = side + (widths[side + 1] > max(widths[side], side - 1))
    data = _data(lines, shape, width)

    grid = [_numbers(line, width) for line in data]
    if width > side and not counts(np.array([row[0] for row in grid]), height):
        raise InputError(f"line {data[0].line}: L = {side} needs {side} numbers, not {width}")
    if len(grid) != blocks * height:
        raise InputError(f"L = {side} needs {blocks * height} rows of numbers, not {len(grid)}")
    if blocks == 2:
        _check_order(rows, data, height)
    return np.array(grid)[:, width - side :]


def counts(labels: Floats | Sequence[float], side: int) -> bool:
    """Whether labels count from 0 or from 1, throughout or in each block."""
    ranks = np.arange(len(labels))
    return any(np.array_equal(labels, r + first) for r in (ranks, ranks % side) for first in (0, 1))


def _bare_grid(text: Text, side: int, count: int) -> Floats:
    """Nothing but the rows and comments. Models' keys rest on these rules, so they come first."""
    grid: list[list[float]] = []
    for match in re.finditer(r"(?m)^[^#\n]+", "" if text.separator else text.text):
        line = match[0].replace("−", "-").replace('"', "").strip()
        # Between semicolons or tabs, a comma can only be a decimal mark.
        if ";" in line or "\t" in line:
            line = line.replace(",", ".")
        if fields := line.replace(",", " ").replace(";", " ").split(maxsplit=side):
            if len(fields) != side or len(grid) == count:
                raise InputError
            values = {field: checks.real("", field) for field in set(fields)}
            grid.append([values[field] for field in fields])
    if len(grid) != count:
        raise InputError
    return np.array(grid)


def _check_lists(text: str, blocks: int) -> None:
    for number, line in enumerate(text.split("\n"), 1):
        if any(bracket in line for bracket in "[]{}(") and _ARITHMETIC.match(line):
            raise InputError(f"line {number} computes with the numbers: save the result instead")
    if (found := len(_BLOCK_END.findall(text))) > blocks:
        raise InputError(f"its brackets make {found} blocks of rows, not {blocks}")


def _trimmed(row: Row) -> _Line:
    cells = row.cells() if row.numbers else []
    if cells and not any(row.shape) and "nan" not in (cells[0], cells[-1]):
        return _Line(row.line, cells, False, row)
    numbers = [k for k, cell in enumerate(cells) if cell != "nan" and row.shape[k] is None]
    if not numbers:
        return _Line(row.line, [], False, row)
    # What does not begin with a letter may be a mistyped number, and stays.
    kept = [k for k, text in enumerate(row.shape) if text and not text[0].isalpha()] + numbers
    start, stop = min(kept), max(kept) + 1
    return _Line(row.line, cells[start:stop], any(row.shape[:start]), row)


def _data(lines: list[_Line], shape: Shape, width: int) -> list[_Line]:
    """The lines that are no title, size, or row of column numbers."""
    blocks, height, side = shape

    def whole(line: _Line) -> bool:
        return len(line.cells) == width and not set(line.cells) & set(line.row.shape)

    # Rows may have names, but a title can look like such a row.
    names = sum(whole(line) and not line.named for line in lines) < blocks * height
    heads = [[str(k + first) for k in range(side)] for first in (0, 1)]
    spare = sum(whole(line) and (names or not line.named) for line in lines) - blocks * height
    data: list[_Line] = []
    for line in lines:
        between = len(data) % height == 0
        cells = [cell.removesuffix(".0") for cell in line.cells] if between else line.cells
        worded = any(_WORD.search(text) for text in filter(None, line.row.shape))
        if between and cells in heads and (width > side or spare > 0):
            spare -= 1
        elif whole(line):
            data += [line] * (names or not line.named)
        elif spare < 0 and len(line.row.shape) == width <= len(cells) + 1:
            data.append(line)  # no title, but the row that is lacking
        elif not between or not (line.named or worded or (not data and _is_size(cells, side))):
            data.append(line)
    return data


def _is_size(cells: list[str], side: int) -> bool:
    sizes = {str(size) for size in (2, side, 2 * side, side**2, 2 * side**2)}
    return len(cells) < side and set(cells) <= sizes


def _numbers(line: _Line, width: int) -> list[float]:
    where, cells = f"line {line.line}", line.cells
    if len(cells) < width <= len(line.row.shape):
        cells = line.row.cells()  # one at its end is empty or a word
    elif len(cells) != width:
        raise InputError(f"{where}: L = {width} needs {width} numbers, not {len(cells)}")
    # Each is settled alone, so that 1,125 has a decimal comma whatever is beside it.
    values = {
        cell: checks.real(f"{where}: each entry", settle_marks([cell])[0] if "," in cell else cell)
        for cell in dict.fromkeys(cells)
    }
    return [values[cell] for cell in cells]


def _check_order(rows: list[Row], data: list[_Line], side: int) -> None:
    starts = [0, data[0].line + 1, data[side].line + 1]
    first, second = (
        " ".join(text for row in rows if start <= row.line < stop for text in row.shape if text)
        for start, stop in pairwise(starts)
    )
    if _SECOND.search(first) and _FIRST.search(second) and not _SECOND.search(second):
        raise InputError("its titles put the bonds downwards first: put those to the right first")
