"""Columns of numbers, whichever kind of file they came from."""

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wlbench.errors import InputError
from wlbench.physics.models import Floats

MAX_FILE_BYTES = 2**26
MAX_NUMBERS = 2**20
MAX_COLUMNS = 2**11
MIN_LEVELS = 3

_WIDE = Context(prec=20, Emax=MAX_EMAX, Emin=MIN_EMIN, traps=[])

# The first pattern that a column's name matches, in lower case, says what the column holds.
_MEANINGS = {
    "other": r"exact|true|theor|beale|(?<![a-z])ref|err|std|sigma|diff|resid|hist|visit|hits|^h\b",
    "log10": r"(log|lg)_?\{?10",
    "log2": r"log_?\{?2",
    "ln": r"(?<![a-z])ln|entrop|^s(_?e)?\b",
    "log": r"(?<![a-z])log",
    "g": r"^(g|ge|g_e|dos|omega|ω)\b|density|degenera",
    "energy": r"energ|^e\b|^e_",
}


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `logs` keeps ln of each value, which may itself be too large for a float."""

    name: str
    values: Floats
    logs: Floats

    @property
    def meaning(self) -> str | None:
        """What the name says: a logarithm's base, "log", "g", "energy", or "other" than these."""
        name = self.name.lower()
        return next((key for key, pattern in _MEANINGS.items() if re.search(pattern, name)), None)

    @property
    def whole(self) -> bool:
        """Whether every value could be a count."""
        values = self.values[np.isfinite(self.values)]
        return bool(((values >= 0) & (values == np.floor(values))).all())


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length, with a text file's line numbers and the text above its table."""

    columns: Sequence[Column]
    lines: Sequence[int] = ()
    preamble: str = ""

    @property
    def rows(self) -> int:
        return self.columns[0].values.size

    def where(self, row: int) -> str:
        """A row, for a message."""
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"

    def title(self, column: Column) -> str:
        """A column, for a message."""
        number = f"column {self.columns.index(column) + 1}"
        return f"{number} ({column.name[:40]!r})" if column.name else number

    def find(self, flag: str, given: int | str) -> Column:
        """The column with this name, or this number from 1."""
        wanted = str(given).strip().lower()
        found = [c for k, c in enumerate(self.columns, 1) if wanted == str(k)]
        found = found or [c for c in self.columns if c.name and wanted == c.name.lower()]
        if len(found) != 1:
            titles = ", ".join(map(self.title, self.columns[:12]))
            raise InputError(f"{flag} {wanted[:40]!r} does not name one column among: {titles}")
        return found[0]


def column_of_array(name: str, array: NDArray[Any]) -> Column:
    """A column from real numbers of any width."""
    with np.errstate(all="ignore"):
        wide = array if array.dtype == np.longdouble else array.astype(np.float64)
        wide = np.where(np.isnan(wide), np.nan, wide)  # no signalling NaN
        return Column(name, wide.astype(np.float64), np.log(wide).astype(np.float64))


def column_of_text(name: str, numbers: Sequence[str]) -> Column:
    """A column from numbers as `float` reads them, but of any size."""
    column = column_of_array(name, np.array([float(number) for number in numbers]))
    beyond = (column.values == math.inf) | (np.abs(column.values) < sys.float_info.min)
    for row in np.flatnonzero(beyond).tolist():
        number = _WIDE.create_decimal(numbers[row])
        if number.is_finite() and number > 0:
            power = number.adjusted()
            column.logs[row] = math.log(number.scaleb(-power, _WIDE)) + power * math.log(10)
    return column


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is too large to be a density of states."""
    if rows * columns > MAX_NUMBERS or min(rows, columns) > MAX_COLUMNS:
        raise InputError(f"it holds more than the limit of {MAX_NUMBERS:,} numbers")


def on_its_side(rows: int, columns: int) -> bool:
    """Whether a table of this shape has a row, and not a column, for each quantity."""
    return columns > rows and (rows < MIN_LEVELS or (rows <= 6 and columns > 8))
