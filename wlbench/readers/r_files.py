"""The vectors, matrices and data frames in R's .RData and .rds files."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wlbench.readers.limits import check_size
from wlbench.readers.nested import Frame, arrays_in
from wlbench.readers.numerals import numeral
from wlbench.readers.parts import Array


def r_arrays(data: bytes, limit: int) -> list[Array]:
    """The numbers in a file that is already unpacked. Functions and the like are passed over."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def checked(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def sequence(state: Any) -> Any:
            check_size(int(state.value[0]), 1, limit)  # 1:1e9 is stored as three numbers
            return expand(state)

        return sequence

    expanders = {k: checked(v) if b"compact" in k else v for k, v in DEFAULT_ALTREP_MAP.items()}
    extension = ".rda" if data.startswith(b"RD") else ".rds"
    parsed = parse_data(data, altrep_constructor_dict=expanders, extension=extension)
    return arrays_in(_plain(parsed.object), limit)


def _plain(node: Any) -> Any:
    """An R object as dicts, lists, arrays and text."""
    node = node.referenced_object or node
    kind = node.info.type.name
    if kind == "SYM":
        return _plain(node.value)
    if kind == "CHAR":
        return "NA" if node.value is None else node.value.decode(errors="replace")
    if kind == "LIST":
        return dict(_pairs(node))
    if kind not in ("LGL", "INT", "REAL", "STR", "VEC"):
        return None
    about = dict(_pairs(node.attributes))
    classes = about.get("class", ())
    if kind in ("STR", "VEC"):
        values: Any = [_plain(part) for part in node.value]
    elif "integer64" in classes:
        values = np.asarray(node.value).view(np.int64)
    else:
        values = np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)
    if "factor" in classes:  # its codes are not its numbers
        values = ["NA" if np.isnan(code) else about["levels"][int(code) - 1] for code in values]
    return _shaped(values, about)


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        yield _plain(node.tag) if node.tag else "", _plain(node.value[0])
        node = node.value[1]


def _shaped(values: Any, about: dict[str, Any]) -> Any:
    """A vector as what its attributes make of it. Row names that are numbers are kept beside it."""
    names, rows = about.get("names"), about.get("row.names")
    labels = about.get("dimnames") or [None]
    labels = list(labels.values()) if isinstance(labels, dict) else labels
    if "data.frame" in about.get("class", ()):
        values = Frame(list(zip(names or [], values, strict=True)))
    elif len(about.get("dim", ())) > 1:
        cells = np.array(values, object) if isinstance(values, list) else values
        cells = cells.reshape(about["dim"].astype(int), order="F")
        values = cells.tolist() if isinstance(values, list) else cells
        if cells.ndim == 2 and len(labels) == 2:
            rows = labels[0]
            if labels[1]:
                values = Frame(list(zip(labels[1], map(list, cells.T), strict=True)))
    elif (names := names or labels[0]) and len(set(names)) == len(names):
        keyed = isinstance(values, list) or all(map(numeral, names))
        values = dict(zip(names, values, strict=True)) if keyed else values
    return {"row names": rows, "": values} if isinstance(rows, list) else values
