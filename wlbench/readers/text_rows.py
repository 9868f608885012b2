"""Cutting a text into rows of fields, whatever separates them."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from wlbench.readers.limits import MAX_LINES, MAX_NUMBERS, check_size
from wlbench.readers.numerals import numeral
from wlbench.readers.parts import Text
from wlbench.support.errors import InputError

RULE = re.compile(r"[-=_+|*~:;,\s\"\x1a\u2500-\u257f]*")

_BREAK = "\x1e"  # ends a row within a line
_BARE = re.compile(r"[-+0-9.eEdD,; \t]*+")  # a line that needs no cleaning
_QUOTED_LINES = re.compile(r'"(?<![^,;\t\n]")[^"\n]*+\n[^"]{0,200}+"(?![^,;\t\n])')
_COMMENT = re.compile(
    r"(?<!1\.)#(?!N/A|(?:NUM|DIV/0|VALUE|REF)!)|!(?<!NUM!)(?<!V/0!)(?<!LUE!)(?<!REF!)"
    r"|^\s*+[%@]|//|\(\*"
)
_LIST = re.compile(r"\[[^\[\]{}]*+\]|\{[^\[\]{}]*+\}")
_NEXT_ROW = re.compile(
    r"(?<=[\]})])\s*+,?\s*+(?=[\[{(]|$)|(?<=\]),\s*+(?=[\"'])|,\s*+(?=[-\d.]++\s*+(?::|->))"
    rf"|{_BREAK}|[=:]\s*+(?=\(?[\[{{]\s*+[\[{{(])|(?<=[\]}}]);"
)
# NumPy's repr of a number or an array, C's nan(ind), and the error in 0.693(2).
_WRAPPER = re.compile(r"\bnp\.\w{1,12}\(([^()]*+)\)|\barray(?=\()|(?:(?<=nan)|(?<=\d))\(\w*+\)")
# NumPy's dtype, and the dimensions in C's J[6][3] = {...}.
_DECLARATION = re.compile(r",\s*+dtype=[\w.]++(?=\))|(?<=\w)(?:\[\w*+\])++(?= *+=)")
_ACCOUNTANTS_MINUS = re.compile(r"\((\d[\d.,]*+)\)")
_ENCLOSURE = re.compile(r"[\[\]{}()\"]|(?<!\d)'|'(?!\d)")
_BAR = re.compile(r"[=:|\u2502\u2503]|->")
_COMMA_OUTSIDE_QUOTES = re.compile(r'("[^"]*+")|,')
_SEPARATORS = (";", "\t", ",", " ")
# Blanks, then two mixtures. The first leaves decimal commas alone.
_RUNS = {
    " ": re.compile(r"[,;]?[ \t\f\v]+|[,;]$"),
    "; ": re.compile(r",?[;\s]+|,$"),
    ",; ": re.compile(r"[,;\s]+"),
}
_SAMPLE = 150
_SAMPLE_CHARACTERS = 200_000


class Row(NamedTuple):
    """A row of fields. An empty field is the number "nan"."""

    line: int
    numbers: list[str]
    shape: tuple[str | None, ...]  # the text of each field, or None for a number

    def cells(self) -> list[str]:
        """Each field's numeral or text."""
        numbers = iter(self.numbers)
        return [next(numbers, "nan") if text is None else text for text in self.shape]


def text_rows(
    text: Text, wanted: slice = slice(0, None), limit: int = MAX_NUMBERS, width: int = 2
) -> tuple[list[Row], str]:
    """The rows in the wanted lines, without comments and rules, and their usual separator.

    A list in brackets is one row, unless it has semicolons or each line has `width` numbers.
    """
    if text.text.count("\n") > MAX_LINES:
        raise InputError(f"it has more than the limit of {MAX_LINES:,} lines")
    raw = text.text.replace("−", "-").replace("–", "-").split("\n")
    lines = _content(raw[wanted], wanted.start + 1, limit, width)
    separator = text.separator or _separator([line for _, line in lines])
    rows, fields = [], 0
    for number, line in lines:
        rows.append(_parse(number, line, separator, limit))
        fields += len(rows[-1].shape)
        check_size(fields, 1, limit)
    if usual := not text.separator and _usual(rows):
        others = [s for s in (*_SEPARATORS, "; ", ",; ") if "," not in s or not _commas(usual)]
        for k, (_, line) in enumerate(lines):
            if rows[k].shape != usual[0].shape and _BARE.fullmatch(line):
                rows[k] = _cut_again(rows[k], line, others, usual[0], limit)
    return rows, separator


def split(line: str, separator: str, limit: int = MAX_NUMBERS) -> list[str]:
    """A line's fields, as they stand."""
    if separator == " " and line.isascii() and "," not in line and ";" not in line:
        return line.split(maxsplit=limit)
    if separator in _RUNS:
        return [field for field in _RUNS[separator].split(line.strip(), limit) if field]
    if separator == "," and '"' in line:
        line, separator = _COMMA_OUTSIDE_QUOTES.sub(lambda match: match[1] or "\0", line), "\0"
    return line.split(separator, limit)


def _content(raw: Sequence[str], first: int, limit: int, width: int) -> list[tuple[int, str]]:
    """The numbered lines that are not blank, comments or rules, with a list's rows apart."""
    text = "\n".join(s if _BARE.fullmatch(s) else _COMMENT.split(s, maxsplit=1)[0] for s in raw)
    text = _QUOTED_LINES.sub(lambda match: match[0].replace("\n", "\r"), text)
    text = _LIST.sub(lambda match: _unwrapped(match[0], width), text.replace("\\\n", "\\\r"))
    if "=" in text:
        text = _DECLARATION.sub(lambda match: "\r" * match[0].count("\n"), text)
    if "(" in text:
        text = _WRAPPER.sub(r"\1", text)
    lines = []
    for line in text.split("\n"):
        joined = line.replace("\\\r", "").replace("\r", " ")
        parts = [line] if _BARE.fullmatch(line) else _NEXT_ROW.split(joined, limit)
        lines += [(first, part) for part in parts if not RULE.fullmatch(part)]
        check_size(len(lines), 1, limit)
        first += 1 + line.count("\r")
    return lines


def _unwrapped(listed: str, width: int) -> str:
    """A list as one row, whose line ends become \\r to be still counted; or as MATLAB's rows."""
    body = listed[1:-1]
    if ";" in body or "\n" in body:
        rows = [row.strip() for row in body.replace(";", "\n").split("\n") if row.strip()]
        if ";" in body:
            matrix = all(re.search(r"[\d.],?[ \t]+[-+.\w]|[.,][^,]*+,|,.*?[-.]", r) for r in rows)
        else:
            matrix = all(len(split(row, ",; " if width > 2 else " ")) == width for row in rows)
            matrix &= width > 2 or "," not in body
        if matrix and len(rows) > 1:
            return _BREAK + re.sub(r";(?![ \t]*+\n)", _BREAK, body).replace(";", "") + _BREAK
    return listed.replace("\n", "\r")


def _parse(number: int, line: str, separator: str, limit: int = MAX_NUMBERS) -> Row:
    bare = _BARE.fullmatch(line)
    fields = split(line if bare else _BAR.sub(separator[-1], line), separator, limit)
    check_size(len(fields), 1, limit)
    cleaned = {field: field.strip() if bare else _cleaned(field) for field in set(fields)}
    fields = [cleaned[field] for field in fields if cleaned[field] or separator not in _RUNS]
    numerals = {field: numeral(field) for field in cleaned.values()}
    shape = tuple([None if numerals[field] else field for field in fields])
    # Words beside nothing but dashes are a row of units.
    absent = (None, "nan") if any(shape) else (None,)
    filled = any(field and found not in absent for field, found in numerals.items())
    return Row(number, [n for field in fields if (n := numerals[field])] if filled else [], shape)


def _cleaned(field: str) -> str:
    return _ENCLOSURE.sub("", _ACCOUNTANTS_MINUS.sub(r"-\1", field)).strip()


def _cut_again(row: Row, line: str, separators: Sequence[str], usual: Row, limit: int) -> Row:
    """A row with separators of its own. An empty field within it is never closed up."""
    line = line.rstrip(",; \t")
    if not re.search(r"[,;] *[,;]|\t *\t|^ *[,;]", line):
        for separator in separators:
            if (again := _parse(row.line, line, separator, limit)).shape == usual.shape:
                return again
    return row


def _usual(rows: Sequence[Row]) -> list[Row]:
    """The rows of numbers that have the commonest shape."""
    shapes = Counter(row.shape for row in rows if row.numbers)
    shape = max(shapes, key=lambda shape: (shapes[shape], len(shape)), default=None)
    return [row for row in rows if row.numbers and row.shape == shape]


def _commas(rows: Sequence[Row]) -> bool:
    """Whether commas are part of the numbers."""
    return any("," in "".join(row.numbers) for row in rows)


def _like_labels(values: Sequence[int]) -> bool:
    """Whether ascending numbers are distinct, and evenly spaced unless they may be energies."""
    steps = Counter(high - low for low, high in pairwise(values))
    even = max(steps.values(), default=0) >= 0.6 * steps.total()
    return len(set(values)) >= 0.9 * len(values) and (even or values[0] < 0 or len(values) < 10)


def _separator(lines: Sequence[str]) -> str:
    """The separator that cuts the most lines alike, into the least text and the most numbers."""
    sample = [line[:20_000] for line in lines[:: len(lines) // _SAMPLE + 1]]
    sample = sample[:: sum(map(len, sample)) // _SAMPLE_CHARACTERS + 1]
    cut = {s: _usual([_parse(0, line, s) for line in sample]) for s in (*_SEPARATORS, *_RUNS)}

    def merit(separator: str) -> tuple[int, ...]:
        rows = cut[separator]
        shape = rows[0].shape if rows else ()
        numbers = sum(n != "nan" for row in rows for n in row.numbers)
        return len(rows), -sum(map(bool, shape)), numbers, -len(shape)

    best = max(_SEPARATORS, key=merit)
    if best == "," and not any("," in line and re.search("[a-zA-Z]", line) for line in sample):
        # "5,545" is one number, and not two, unless the first halves are like labels.
        halves = [int(m[1]) for s in sample if (m := re.fullmatch(r"\s*(-?\d{1,99}),\d+\s*", s))]
        if len(halves) > len(sample) / 2 and not _like_labels(sorted(halves)):
            return " "
    for other in ";\t,":
        # The header may name a column that is empty, which blanks would close up.
        if merit(other)[:3] == merit(best)[:3] and merit(other) != merit(best):
            heads = (_parse(0, line, other).shape for line in sample[:5])
            if any(all(head) and len(head) == len(cut[other][0].shape) for head in heads):
                best = other
    for mixture in "; ", ",; ":
        (rows, text, *_), (best_rows, best_text, *_) = merit(mixture), merit(best)
        better = rows > 2 * best_rows or (rows >= best_rows and text > best_text)
        if better and not ("," in mixture and _commas(cut[best])):
            best = mixture
    return best
