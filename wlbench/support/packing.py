"""Plain data and arrays as compact, checksummed bytes. docs/database.md gives the format."""

import json
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]

_GZIP = 31  # zlib's name for a stream that ends in its CRC-32 and length


class DamagedError(ValueError):
    """Stored bytes are not what was written."""


def pack(header: dict[str, Any], arrays: Arrays) -> bytes:
    """A line of JSON, then each array's bytes by significance, which compresses best."""
    shapes = {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
    parts = [json.dumps({"header": header, "arrays": shapes}).encode() + b"\n"]
    for array in arrays.values():
        flat = np.ascontiguousarray(array).ravel()
        parts.append(flat.view(np.uint8).reshape(-1, array.itemsize).T.tobytes())
    return zlib.compress(b"".join(parts), 1, _GZIP)


def unpack(data: bytes) -> tuple[dict[str, Any], Arrays]:
    """The inverse of `pack`."""
    try:
        line, _, body = zlib.decompress(data, _GZIP).partition(b"\n")
        content = json.loads(line)
        arrays, start = {}, 0
        for name, (kind, shape) in content["arrays"].items():
            width, count = np.dtype(kind).itemsize, math.prod(shape)
            planes = np.frombuffer(body, np.uint8, width * count, start).reshape(width, count)
            arrays[name] = planes.T.copy().view(kind).reshape(shape)
            start += width * count
        return content["header"], arrays
    except (zlib.error, ValueError, TypeError, KeyError) as error:
        raise DamagedError(str(error)) from None
