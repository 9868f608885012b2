"""Finding the table in a text, among its comments, settings and headers."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from wlbench.readers.numerals import numeral, settle_marks
from wlbench.readers.parts import Array, Text
from wlbench.readers.table import MIN_ROWS, NoTable, Table, column_of, on_its_side
from wlbench.readers.text_rows import RULE, Row, split, text_rows
from wlbench.support.errors import InputError

_LOG_OF = re.compile(r"\b(ln|lg|log_?\d*) (?=[g(\[Ω]|dos|omega|w\b|weight)", re.IGNORECASE)
_PROSE = re.compile(r"of|for|from|the|with|vs\.?|versus|against", re.IGNORECASE)
_LIKE_A_NUMBER = re.compile(r"[-+.]?\d")


def text_table(text: Text, wanted: slice) -> Table:
    """The one table in the wanted lines of a text."""
    rows, separator = text_rows(text, wanted)
    numeric = [row for row in rows if row.numbers]
    if not numeric:
        raise NoTable("it holds no table of numbers")

    width = max(len(row.numbers) for row in numeric)
    widest = [row for row in numeric if len(row.numbers) == width]
    if on_its_side(len(widest), width) and len(numeric) - len(widest) < width:
        names = [" ".join(filter(None, row.shape)) for row in widest]
        return Table(list(map(column_of, names, (settle_marks(row.numbers) for row in widest))))

    block = _block(_without_remarks(rows))
    above = text.text.split("\n", block[0].line)[wanted.start : block[0].line - 1][-200:]
    numbers = [settle_marks(cells) for cells in zip(*(r.numbers for r in block), strict=True)]
    columns = list(map(column_of, _names(above, block, separator), numbers))
    heads = [row.numbers for row in numeric if row.line == block[0].line - 1]
    arrays = [Array("", np.array(settle_marks(head), object)) for head in heads]
    return Table(columns, [row.line for row in block], "\n".join(above), arrays=arrays)


def _without_remarks(rows: list[Row]) -> list[Row]:
    """The rows with an empty column in place of each that holds words, which differ, or nothing."""
    data = {k: r for k, r in enumerate(rows) if len(r.numbers) - r.numbers.count("nan") > 1}
    if len({row.shape for row in data.values()}) < 2:
        return rows
    [(length, _)] = Counter(len(row.shape) for row in data.values()).most_common(1)
    cells = {k: row.cells() for k, row in data.items() if len(row.shape) == length}
    remarks = {
        place
        for place, column in enumerate(zip(*cells.values(), strict=True))
        if len(set(column)) > 1 and not any(map(_LIKE_A_NUMBER.match, column))
    }
    rows = rows.copy()
    for k, own in cells.items():
        shape = tuple(None if at in remarks else text for at, text in enumerate(rows[k].shape))
        numbers = [numeral(own[at]) or "nan" for at, text in enumerate(shape) if text is None]
        rows[k] = Row(rows[k].line, numbers, shape)
    return rows


def _block(rows: Sequence[Row]) -> list[Row]:
    """The longest run of rows of one shape, if nothing outside it could belong to it."""
    runs = [list(run) for _, run in groupby(rows, key=lambda row: row.shape)]
    block = max((run for run in runs if run[0].numbers), key=len)
    shape, at = block[0].shape, runs.index(block)
    if len(block) < MIN_ROWS:
        odds = [(r.line, f) for r in rows if r.numbers for f in r.shape if f and f[0].isdigit()]
        if len(odds) > max(MIN_ROWS, len(rows) / 2):
            raise InputError(f"line {odds[0][0]} holds {odds[0][1][:30]!r}, which is no number")
        raise NoTable(f"it holds no table of {MIN_ROWS} or more rows of numbers")

    for index, run in enumerate(runs):
        row = run[-1] if index < at else run[0]
        if index == at or not row.numbers:
            continue
        beside = row.line in (block[0].line - 1, block[-1].line + 1)
        # A short numeric line above the header is a setting, whatever its shape.
        headed = any(not other[0].numbers for other in runs[index + 1 : at][:100])
        alike = row.shape == shape and not (headed and len(run) < MIN_ROWS)
        damaged = beside and (
            (len(row.shape) == len(shape) and _like_data(row) and not (index < at and _title(row)))
            or (index > at and not any(row.shape))
        )
        if damaged or alike or len(run) >= max(MIN_ROWS, len(block) / 2):
            # The line that interrupts the table is the one to look at.
            odd = runs[at - 1][-1] if index < at else runs[at + 1][0]
            text = next((f"holds {field[:30]!r}" for field in odd.shape if field), None)
            # Leaving out one side of a damaged row would leave out part of the table.
            broken = odd.numbers and _like_data(odd)
            cure = " or remove it" if broken else " it, or choose the table's lines with --lines"
            raise InputError(
                f"line {odd.line} {text or f'has {len(odd.numbers)} numbers'}, unlike lines "
                f"{block[0].line}-{block[-1].line}: repair{cure}"
            )
    return block


def _like_data(row: Row) -> bool:
    return bool(re.search(r"^[-+.]|(?<![a-zA-Z_])\d", row.shape[0] or "0"))


def _title(row: Row) -> bool:
    """Whether a row is such as "16 spins", "4 x 4" or "2D Ising 4", and no first row of a table."""
    first, second, *_ = *row.cells(), ""
    return bool(re.fullmatch(r"(?:[2-9]|1\d)\d*(?:[dD]|x\d+)?", first)) and second.isalpha()


def _names(above: Sequence[str], block: Sequence[Row], separator: str) -> list[str]:
    """A name for each column of numbers, empty where the file gives none."""
    shape = block[0].shape
    places = [index for index, field in enumerate(shape) if field is None]
    header = next((line for line in reversed(above) if not RULE.fullmatch(line.lstrip("#%"))), "")
    header = re.sub(r"^\s*+[#%!/]++ *+(?i:columns?:)?", "", header[:20_000])
    header = _LOG_OF.sub(r"\1_", header)
    splits = [re.split(r"[\t;,|]\s*", header.strip("| \t")), re.split(r"\s\s+", header.strip())]
    splits = [split(header, separator), *splits, header.split()]
    names = max((s for s in splits if len(s) <= len(shape)), key=len, default=[])
    names = [name.strip(" \t\"'") for name in names]
    title = any(map(_PROSE.fullmatch, names))
    title |= len(names) == 1 < len(places) and len(names[0].split()) > 2
    if title or "=" in header or any(name and numeral(name) for name in names):
        names = []
    if not names:
        # Rows such as "E = -32, lng = 0.69" name their own numbers.
        return [shape[index - 1] or "" if index else "" for index in places]
    # R leaves out the name of its row numbers. Other short headers lack their last names.
    counts = [row.numbers[0] for row in block[:3]] in (["0", "1", "2"], ["1", "2", "3"])
    if (
        counts
        and len(names) == len(shape) - 1
        and not re.match(r"(?i)[ikn]\b|in?d|bin|le", names[0])
    ):
        names.insert(0, "")
    return [names[index] if index < len(names) else "" for index in places]
