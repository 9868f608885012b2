"""Finding the table in a text file, among its comments, settings and headers."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from wlbench.errors import InputError
from wlbench.scoring.numerals import numeral, settle_marks
from wlbench.scoring.table import (
    MAX_NUMBERS,
    MIN_LEVELS,
    Table,
    check_size,
    column_of_text,
    on_its_side,
)

MAX_LINES = 2**18

_COMMENT = re.compile(r"(?<!1\.)#(?!N/A|NUM!)|(?<!NUM)!|^\s*+[%@]|//|\(\*")
_RULE = re.compile(r"[-=_+|*~:;,\s\"\x1a\u2500-\u257f]*")
_LIST = re.compile(r"\[[^\[\]{}]*+\]|\{[^\[\]{}]*+\}")
_NEXT_ROW = re.compile(
    r"(?<=[\]})])\s*+,?\s*+(?=[\[{(]|$)|(?<=\]),\s*+(?=[\"'])|,\s*+(?=[-\d.]++\s*+(?::|->))"
)
# NumPy's repr of a number or an array, C's nan(ind), and the error in 0.693(2).
_WRAPPER = re.compile(r"\bnp\.\w{1,12}\(([^()]*+)\)|\barray(?=\()|(?:(?<=nan)|(?<=\d))\(\w*+\)")
_ACCOUNTANTS_MINUS = re.compile(r"\((\d[\d.,]*+)\)")
_ENCLOSURE = re.compile(r"[\[\]{}()\"]|(?<!\d)'|'(?!\d)")
_BAR = re.compile(r"[=:|\u2502\u2503]|->")
_COMMA_OUTSIDE_QUOTES = re.compile(r'("[^"]*+")|,')
_SPACE = re.compile(r"[,;]?[ \t\f\v]+|[,;]$")
_LOG_OF = re.compile(r"\b(ln|lg|log_?\d*) (?=[g(\[Ω]|dos|omega)", re.IGNORECASE)
_SAMPLE = 150
_USE_LINES = "say which lines hold the table with --lines"


class _Row(NamedTuple):
    line: int
    numbers: list[str]
    shape: tuple[str | None, ...]  # the text of each field, or None for a number


def text_table(text: str, wanted: slice) -> Table:
    """The one table in the wanted lines of a text."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it has more than the limit of {MAX_LINES:,} lines")
    raw = text.replace("−", "-").split("\n")
    lines = _content(raw[wanted], wanted.start + 1)
    separator = _separator([line for _, line in lines])
    rows, fields = [], 0
    for number, line in lines:
        rows.append(_parse(number, line, separator))
        fields += len(rows[-1].shape)
        check_size(fields, 1)
    numeric = [row for row in rows if row.numbers]
    if not numeric:
        raise InputError("it holds no table of numbers")

    width = max(len(row.numbers) for row in numeric)
    widest = [row for row in numeric if len(row.numbers) == width]
    if on_its_side(len(widest), width) and len(numeric) - len(widest) < width:
        names = [" ".join(filter(None, row.shape)) for row in widest]
        numbers = [settle_marks(row.numbers) for row in widest]
        return Table(list(map(column_of_text, names, numbers)))

    block = _block(rows)
    above = raw[wanted.start : block[0].line - 1][-200:]
    numbers = [settle_marks(cells) for cells in zip(*(r.numbers for r in block), strict=True)]
    columns = list(map(column_of_text, _names(above, block, separator), numbers))
    return Table(columns, [row.line for row in block], "\n".join(above))


def _content(raw: Sequence[str], first: int) -> list[tuple[int, str]]:
    """The numbered lines that are not blank, comments or rules, with a list's rows apart."""
    text = "\n".join(_COMMENT.split(line, maxsplit=1)[0] for line in raw)
    # A wrapped list is one row. Its line ends become \r, so that they are still counted.
    text = _LIST.sub(lambda match: match[0].replace("\n", "\r"), text.replace("\\\n", "\\\r"))
    lines = []
    for line in _WRAPPER.sub(r"\1", text).split("\n"):
        parts = _NEXT_ROW.split(line.replace("\\\r", "").replace("\r", " "), MAX_NUMBERS)
        lines += [(first, part) for part in parts if not _RULE.fullmatch(part)]
        check_size(len(lines), 1)
        first += 1 + line.count("\r")
    return lines


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [field for field in _SPACE.split(line.strip(), MAX_NUMBERS) if field]
    if separator == "," and '"' in line:
        line, separator = _COMMA_OUTSIDE_QUOTES.sub(lambda match: match[1] or "\0", line), "\0"
    return line.split(separator, MAX_NUMBERS)


def _parse(number: int, line: str, separator: str) -> _Row:
    fields = _split(_BAR.sub(separator, line), separator)
    check_size(len(fields), 1)
    if "(" in line:
        fields = [_ACCOUNTANTS_MINUS.sub(r"-\1", field) for field in fields]
    fields = [_ENCLOSURE.sub("", field).strip() for field in fields]
    if separator == " ":
        fields = [field for field in fields if field]
    numerals = [numeral(field) for field in fields]
    shape = tuple(f if n is None else None for f, n in zip(fields, numerals, strict=True))
    filled = any(f and n for f, n in zip(fields, numerals, strict=True))
    return _Row(number, [n for n in numerals if n] if filled else [], shape)


def _separator(lines: Sequence[str]) -> str:
    """The separator that cuts the most lines alike, into the least text and the most numbers."""
    sample = [line[:20_000] for line in lines[:: len(lines) // _SAMPLE + 1]]

    def merit(separator: str) -> tuple[int, ...]:
        rows = [row for line in sample if (row := _parse(0, line, separator)).numbers]
        if not rows:
            return (0,)
        shapes = Counter(row.shape for row in rows)
        shape = max(shapes, key=lambda shape: (shapes[shape], len(shape)))
        numbers = sum(n != "nan" for row in rows if row.shape == shape for n in row.numbers)
        return shapes[shape], -sum(map(bool, shape)), numbers, -len(shape)

    best = max(";\t, ", key=merit)
    if best == "," and not any("," in line and re.search("[a-zA-Z]", line) for line in sample):
        # "5,545" is one number, and not two, unless the first halves are distinct like labels.
        halves = [m[1] for line in sample if (m := re.fullmatch(r"\s*(-?\d+),\d+\s*", line))]
        if len(halves) > len(sample) / 2 and len(set(halves)) < 0.9 * len(halves):
            return " "
    return best


def _block(rows: Sequence[_Row]) -> list[_Row]:
    """The longest run of rows of one shape, if nothing outside it could belong to it."""
    runs = [list(run) for _, run in groupby(rows, key=lambda row: row.shape)]
    block = max((run for run in runs if run[0].numbers), key=len)
    shape, at = block[0].shape, runs.index(block)
    if len(block) < MIN_LEVELS:
        raise InputError(f"it holds no table of {MIN_LEVELS} or more rows of numbers")

    for index, run in enumerate(runs):
        row = run[-1] if index < at else run[0]
        if index == at or not row.numbers:
            continue
        beside = row.line in (block[0].line - 1, block[-1].line + 1)
        # A short numeric line above the header is a setting, whatever its shape.
        headed = any(not other[0].numbers for other in runs[index + 1 : at][:100])
        alike = row.shape == shape and not (headed and len(run) < MIN_LEVELS)
        damaged = beside and (
            (
                len(row.shape) == len(shape)
                and re.search(r"^[-+.]|(?<![a-zA-Z_])\d", row.shape[0] or "0")
            )
            or (index > at and not any(row.shape))
        )
        if damaged or alike or len(run) >= max(MIN_LEVELS, len(block) / 2):
            # The line that interrupts the table is the one to look at.
            odd = runs[at - 1][-1] if index < at else runs[at + 1][0]
            text = next((f"holds {field[:30]!r}" for field in odd.shape if field), None)
            raise InputError(
                f"line {odd.line} {text or f'has {len(odd.numbers)} numbers'}, unlike lines "
                f"{block[0].line}-{block[-1].line}: repair it, or {_USE_LINES}"
            )
    return block


def _names(above: Sequence[str], block: Sequence[_Row], separator: str) -> list[str]:
    """A name for each column of numbers, empty where the file gives none."""
    shape = block[0].shape
    places = [index for index, field in enumerate(shape) if field is None]
    header = next((line for line in reversed(above) if not _RULE.fullmatch(line.lstrip("#%"))), "")
    header = re.sub(r"^\s*+[#%!/]++ *+(?i:columns?:)?", "", header[:20_000])
    header = _LOG_OF.sub(r"\1_", header)
    splits = [re.split(r"[\t;,|]\s*", header.strip("| \t")), re.split(r"\s\s+", header.strip())]
    splits = [_split(header, separator), *splits, header.split()]
    names = max((s for s in splits if len(s) <= len(shape)), key=len, default=[])
    names = [name.strip(" \t\"'") for name in names]
    if "=" in header or any(name and numeral(name) for name in names):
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
