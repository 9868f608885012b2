"""Named blobs in the user's cache folder. Whatever goes wrong there only costs a recount.

A file is the SHA-256 of the format's version, the entry's name and the data, followed by the data.
"""

import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from wlbench.support.progress import Progress

VERSION = 1
"""Raise this when the meaning or the layout of any entry changes."""

_DIGEST_BYTES = 32
_MAX_UNWRITTEN = 16

# The latest entries that the folder refused, so that one process does not count a model twice.
_unwritten: dict[Path, bytes] = {}


def folder() -> Path:
    """Where the entries are: under WLBENCH_CACHE if that is set, or else the user's cache."""
    root = os.environ.get("WLBENCH_CACHE") or platformdirs.user_cache_dir("wlbench", False)
    return Path(os.path.expanduser(root), f"references-v{VERSION}")  # noqa: PTH111 - never raises


def read(name: str) -> bytes | None:
    """An entry's data, or None if it is missing or damaged."""
    path = folder() / name
    with suppress(OSError):
        content = path.read_bytes()
        data = content[_DIGEST_BYTES:]
        if content[:_DIGEST_BYTES] == _digest(name, data):
            return data
    return _unwritten.get(path)


def write(name: str, data: bytes) -> None:
    """Store an entry. Other processes see all of it or none."""
    path = folder() / name
    draft = path.with_name(f"{name}.{secrets.token_hex(8)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_digest(name, data) + data)
        draft.replace(path)
    except OSError:
        _unwritten[path] = data
        for oldest in list(_unwritten)[:-_MAX_UNWRITTEN]:
            _unwritten.pop(oldest, None)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def turn(name: str, waiting: str, progress: Progress) -> Iterator[None]:
    """Let one process at a time into the block. If the folder allows no lock, all may enter."""
    import filelock

    lock, waited = filelock.FileLock(folder().with_name("locks") / name, timeout=0.2), False
    with suppress(OSError, NotImplementedError):
        while not lock.is_locked:
            try:
                lock.acquire()
            except filelock.Timeout:
                waited = True
                progress(waiting, 0, 1)
    try:
        if waited:
            progress(waiting, 1, 1)
        yield
    finally:
        lock.release()


def _digest(name: str, data: bytes) -> bytes:
    digest = hashlib.sha256(f"{VERSION} {name}\n".encode())
    digest.update(data)
    return digest.digest()
