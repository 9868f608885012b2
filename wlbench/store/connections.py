"""Opening a database file: telling what it is, locking it, and bringing it up to date.

The journal is SQLite's rollback journal, never WAL, which fails on network file systems.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
from sqlalchemy import Connection, NullPool, create_engine, event
from sqlalchemy.exc import DBAPIError

from wlbench.errors import InputError, WlbenchError
from wlbench.store.tables import REVISION

APPLICATION_ID = b"WLBN"
_READER_WAITS = 60.0
_WRITER_WAITS = 0.5  # and then tries again, so that it can answer Ctrl-C


class BusyError(WlbenchError):
    """Another connection holds the database."""


@contextmanager
def reading(path: Path) -> Iterator[Connection]:
    """A connection that cannot write, and sees one state of the database throughout."""
    if not _exists(path):
        raise InputError(f"there is no database {path}: give --db, or make one with `wlbench run`")
    with _connect(path, writer=False) as connection:
        if _revision(connection, path) == REVISION:
            yield connection
            return
    with writing(path):  # which migrates it
        pass
    with reading(path) as connection:
        yield connection


@contextmanager
def writing(path: Path) -> Iterator[Connection]:
    """The one connection that may write, to a database that is made or migrated if need be."""
    if _exists(path):  # what is refused gets no lock file beside it
        with _connect(path, writer=False) as connection:
            _revision(connection, path)
    with _lock(path):
        if not _exists(path):
            _create(path)
        with _connect(path, writer=False) as connection:
            revision = _revision(connection, path)
            verdict = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar()
        if verdict != "ok":
            raise _damaged(path, str(verdict).splitlines()[-1])
        if revision != REVISION:
            shutil.copyfile(path, _beside(path, f"format-{revision}.bak"))
            _migrate(path)
        with _connect(path, writer=True) as connection:
            yield connection


@contextmanager
def errors_of(path: Path) -> Iterator[None]:
    """Word SQLite's errors about the file itself. Any other passes through."""
    try:
        yield
    except (DBAPIError, sqlite3.Error) as raised:
        error = raised.orig if isinstance(raised, DBAPIError) else raised
        kind = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if kind in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise _damaged(path, error) from None
        if kind == sqlite3.SQLITE_BUSY:
            raise BusyError(f"another program is holding {path}: try again") from None
        if kind in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
            raise InputError(f"cannot use {path}: {error}") from None
        if kind in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise WlbenchError(
                f"cannot write {path}: {error}. What it holds is safe: make room on the disk, "
                "then give the same command again"
            ) from None
        raise


def has_writer(path: Path) -> bool:
    """Whether a coordinator is at work on the database."""
    if not _beside(path, "lock").exists():
        return False
    try:
        with filelock.FileLock(_beside(path, "lock"), timeout=0):
            return False
    except (filelock.Timeout, OSError):
        return True


def _beside(path: Path, suffix: str) -> Path:
    return Path(f"{path.resolve()}.{suffix}")


def _exists(path: Path) -> bool:
    """Reads the header itself: SQLite might tidy up a file that is not ours."""
    try:
        with path.open("rb") as file:
            header = file.read(72)
    except FileNotFoundError:
        if not path.absolute().parent.is_dir():
            raise InputError(f"there is no folder {path.parent} for the database") from None
        return False
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if header and header[68:] != APPLICATION_ID:
        raise InputError(f"{path} is not a wlbench database, and was left as it is: change --db")
    return bool(header)


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged ({cause}), and was left as it is: restore a copy, or change --db"
    )


@contextmanager
def _lock(path: Path) -> Iterator[None]:
    lock = filelock.FileLock(_beside(path, "lock"), timeout=0.3)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another wlbench is already writing to {path}: wait for it, or give another --db "
            "and merge the two later"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write beside {path}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _connect(path: Path, *, writer: bool, foreign_keys: bool = True) -> Iterator[Connection]:
    def open_file() -> sqlite3.Connection:
        # Even a reader opens it for writing where it can, to undo a write that was cut short.
        uri, waits = (
            f"{path.absolute().as_uri()}?mode=rw",
            _WRITER_WAITS if writer else _READER_WAITS,
        )
        connection = sqlite3.connect(uri, waits, isolation_level=None, uri=True)
        connection.execute(f"PRAGMA foreign_keys = {foreign_keys}")
        connection.execute(f"PRAGMA query_only = {not writer}")
        return connection

    def begin(connection: Connection) -> None:
        # With the lock taken first, a transaction cannot be refused half-way or at its commit.
        connection.exec_driver_sql("BEGIN EXCLUSIVE" if writer else "BEGIN")

    engine = create_engine("sqlite://", creator=open_file, poolclass=NullPool)
    event.listen(engine, "begin", begin)
    with errors_of(path), engine.connect() as connection:
        yield connection


def _revision(connection: Connection, path: Path) -> str:
    tables = connection.exec_driver_sql("SELECT name FROM sqlite_master").scalars().all()
    found = None
    if "alembic_version" in tables:
        found = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if found is None:
        raise _damaged(path, "it does not say its format")
    if found != REVISION and found not in _known_revisions():
        raise InputError(
            f"{path} comes from a newer wlbench (format {found}; this one reads up to {REVISION}), "
            "and was left as it is: upgrade wlbench"
        )
    return str(found)


def _alembic_config() -> Any:
    from alembic.config import Config  # slow to import, and seldom needed

    config = Config()
    config.set_main_option("script_location", "wlbench.db:migrations")
    return config


def _known_revisions() -> list[str]:
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory.from_config(_alembic_config()).walk_revisions()
    return [script.revision for script in scripts]


def _migrate(path: Path) -> None:
    from alembic import command

    config = _alembic_config()
    with _connect(path, writer=True, foreign_keys=False) as connection, connection.begin():
        connection.exec_driver_sql(f"PRAGMA application_id = {int.from_bytes(APPLICATION_ID)}")
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def _create(path: Path) -> None:
    """Readers see either no database or a whole one."""
    draft = _beside(path, "new")
    try:
        for stale in _beside(path, "new-journal"), Path(f"{path.resolve()}-journal"):
            stale.unlink(missing_ok=True)
        draft.write_bytes(b"")
        _migrate(draft)
        os.replace(draft, path.resolve())  # noqa: PTH105
    except OSError as error:
        raise WlbenchError(f"cannot make {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
