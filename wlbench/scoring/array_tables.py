"""Tables from NumPy's files, from JSON, and from arrays in memory."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

from wlbench.errors import InputError
from wlbench.scoring.numerals import numeral, settle_marks
from wlbench.scoring.table import (
    MAX_COLUMNS,
    MAX_FILE_BYTES,
    MIN_LEVELS,
    Column,
    Table,
    check_size,
    column_of_array,
    column_of_text,
    on_its_side,
)

_MAX_DEPTH = 6
_BROKEN_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def npy_table(data: bytes) -> Table:
    """The table in a .npy file."""
    return _table(list(_array_columns("", _load(data))), None)


def npz_table(data: bytes, wanted: int | str | None) -> Table:
    """The arrays of a .npz file that are as long as the `wanted` one, or else as its ln g."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [m for m in archive.infolist() if m.filename.endswith(".npy")]
            if len(members) > MAX_COLUMNS or sum(m.file_size for m in members) > MAX_FILE_BYTES:
                raise InputError(f"it unpacks to more than {MAX_FILE_BYTES // 2**20} MiB")
            if not members or any(m.compress_type > zipfile.ZIP_DEFLATED for m in members):
                raise InputError("it is a zip archive, but not a .npz file: unpack or export it")
            files = {m.filename[:-4]: archive.open(m).read(m.file_size) for m in members}
    except InputError:
        raise
    except _BROKEN_ZIP as error:
        raise InputError(f"it is a damaged .npz file: {str(error)[:100]}") from None
    columns = [c for name, file in files.items() for c in _array_columns(name, _load(file))]
    return _table(columns, wanted)


def json_table(text: str, wanted: int | str | None) -> Table | None:
    """The lists of numbers in a JSON text, or None if the text is not JSON."""
    check_size(text.count(","), 1)
    try:
        data = json.loads(
            text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_object
        )
    except (json.JSONDecodeError, RecursionError):
        return None
    return _table(list(_json_columns("", data, _MAX_DEPTH)), wanted)


def memory_table(arrays: Mapping[str, ArrayLike]) -> Table:
    """A caller's arrays, which must all have one length."""
    columns: list[Column] = []
    for name, given in arrays.items():
        try:
            array = np.asanyarray(given)
            if array.dtype == object:  # integers of any size, or None
                cells = [_spelled(cell) for cell in array.ravel()]
                rows = np.array(cells, dtype=object).reshape(array.shape).tolist()
                columns += _json_columns(name, rows, 1)
            else:
                filled = np.ma.filled(array * 1.0, np.nan) if np.ma.is_masked(array) else array
                columns += _array_columns(name, np.asarray(filled))
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError):
            raise InputError("the arrays must hold real numbers, in rows of one length") from None
    if len(arrays) > 1 and (len(columns) != len(arrays) or len({c.logs.size for c in columns}) > 1):
        raise InputError("energy and ln g must be flat lists of numbers, of one length")
    return _table(columns, None)


def _spelled(number: Any) -> str:
    """Python's own `str` refuses an integer of more than 4,300 digits."""
    if isinstance(number, int) and number > 10**300:
        power, fraction = divmod(math.log10(number), 1)
        return f"{10**fraction!r}e{power:.0f}"
    return str(number)


def _table(columns: Sequence[Column], wanted: int | str | None) -> Table:
    columns = [column for column in columns if column.values.size >= MIN_LEVELS]
    if not columns:
        raise InputError(f"it holds no list of {MIN_LEVELS} or more real numbers")
    lead = max(
        columns,
        key=lambda column: (
            column.name.lower() == str(wanted).lower(),
            column.meaning not in (None, "energy", "other"),
            column.values.size,
        ),
    )
    for column in columns:
        if column.meaning == "energy" and column.values.size != lead.values.size:
            raise InputError(
                f"it has {column.values.size} energies in {column.name[:40]!r}, but "
                f"{lead.values.size} values in {lead.name[:40]!r}: save one energy for each value"
            )
    columns = [column for column in columns if column.values.size == lead.values.size]
    check_size(lead.values.size, len(columns))
    return Table(columns)


def _load(data: bytes) -> NDArray[Any]:
    file = io.BytesIO(data)
    try:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise InputError("it holds pickled objects, which are unsafe to load: save numbers")
        # NumPy would reserve whatever the header asks for.
        check_size(math.prod(max(1, side) for side in shape), 1)
        if math.prod(shape) * dtype.itemsize > len(data):
            raise ValueError("it is shorter than its header says")
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, SyntaxError, TokenError, OverflowError) as error:
        raise InputError(f"it is a damaged NumPy file: {str(error)[:100]}") from None


def _array_columns(name: str, array: NDArray[Any]) -> Iterator[Column]:
    for field in array.dtype.names or ():
        yield from _array_columns(field, array[field])
    array = array.squeeze()
    if array.dtype.kind not in "iufb" or not array.size:
        return
    if array.ndim == 1:
        yield column_of_array(name, array)
    elif array.ndim == 2:
        check_size(*array.shape)
        for values in array if on_its_side(*array.shape) else array.T:
            yield column_of_array("", values)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if data.setdefault(key, value) != value:
            raise InputError(f"the two entries for {key[:40]!r} contradict each other")
    return data


def _json_columns(name: str, data: Any, depth: int) -> Iterator[Column]:
    """Every list of numbers, as a list, a list of rows or records, or a mapping from numbers."""
    if depth < 0 or not data or not isinstance(data, list | dict):
        return
    parts: list[tuple[str, Any]] = []
    if isinstance(data, dict):
        if all(map(numeral, data)):
            parts = [("", list(data)), (name, list(data.values()))]
        else:
            parts = list(data.items())
    elif all(isinstance(row, dict) for row in data):
        keys = dict.fromkeys(key for row in data for key in row)
        check_size(len(data), len(keys))
        parts = [(key, [row.get(key) for row in data]) for key in keys]
    elif all(isinstance(row, list) and len(row) == len(data[0]) for row in data):
        sideways = on_its_side(len(data), len(data[0]))
        parts = [("", list(cells)) for cells in (data if sideways else zip(*data, strict=True))]
    else:
        numbers = [numeral(cell) if isinstance(cell, str) else _constant(cell) for cell in data]
        if all(numbers):
            yield column_of_text(name, settle_marks([number or "" for number in numbers]))
    for key, part in parts:
        yield from _json_columns(key, part, depth - 1)


def _constant(cell: Any) -> str | None:
    return None if isinstance(cell, list | dict) else numeral(str(cell))
