"""Telling a file's format from its content."""

import gzip
import io
import zlib
from pathlib import Path

from wlbench.errors import InputError
from wlbench.files import decode, read_bytes
from wlbench.scoring.array_tables import json_table, npy_table, npz_table
from wlbench.scoring.hints import Hints
from wlbench.scoring.table import MAX_FILE_BYTES, Table
from wlbench.scoring.text_tables import text_table


def read_table(path: Path, hints: Hints) -> Table:
    """The table in a text, JSON, .npy or .npz file, which may be gzipped."""
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        return _table(_unzipped(data) if data.startswith(b"\x1f\x8b") else data, hints)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _table(data: bytes, hints: Hints) -> Table:
    if data.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        if hints.lines is not None:
            raise InputError("--lines applies only to text files")
        return npz_table(data, hints.column) if data.startswith(b"PK") else npy_table(data)
    text = decode(data, "it", legacy="cp1252")
    if hints.lines is None and text.lstrip().startswith(("[", "{")):
        return json_table(text, hints.column) or text_table(text, hints.line_range())
    return text_table(text, hints.line_range())


def _unzipped(data: bytes) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"it is a damaged gzip file: {error}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"it unpacks to more than {MAX_FILE_BYTES // 2**20} MiB")
    return content
