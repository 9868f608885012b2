"""Users' own SQL, and the studies' progress. Neither needs pandas, which is slow to import."""

import sqlite3
from pathlib import Path
from typing import Any

from wlbench import checks
from wlbench.errors import InputError
from wlbench.store.connections import errors_of, has_writer, reading

Rows = tuple[list[str], list[tuple[Any, ...]]]

_READS = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
_PRAGMAS = {"table_info", "table_xinfo", "table_list", "integrity_check", "quick_check"}

_STATUS = """
SELECT
    study.name AS study,
    CASE
        WHEN min(status = 'done') THEN 'done'
        WHEN max(status = 'running') AND ? THEN 'running'
        WHEN min(status IN ('done', 'failed')) THEN 'failed'
        ELSE 'stopped'
    END AS state,
    count(*) AS runs,
    sum(status = 'done') AS done,
    sum(status = 'running') AS running,
    sum(status = 'pending') AS pending,
    sum(status = 'failed') AS failed,
    round(
        total(size * size * CASE WHEN status = 'done' THEN max_sweeps ELSE sweeps END)
        / total(size * size * max_sweeps),
        4
    ) AS progress,
    round(total(cpu_seconds), 2) AS cpu_seconds
FROM run
JOIN run_group ON run_group.id = run.group_id
JOIN study ON study.id = run_group.study_id
JOIN model ON model.id = run_group.model_id
GROUP BY study.id
"""


def status(path: Path) -> Rows:
    """A row for each study. `progress` is the share of its steps that is done or not needed."""
    with reading(path) as connection:
        result = connection.exec_driver_sql(_STATUS, (has_writer(path),))
        return list(result.keys()), [tuple(row) for row in result]


def query(path: Path, sql: str, parameters: Any = ()) -> Rows:
    """The result of one statement that only reads."""
    checks.label("the SQL", sql, 10**6)
    refused = False

    def authorize(action: int, name: str | None, *rest: str | None) -> int:
        nonlocal refused
        # SQLite asks to update its own catalogue when it sets up a table-valued function.
        own = action == sqlite3.SQLITE_UPDATE and name == "sqlite_master"
        if own or action in _READS or (action == sqlite3.SQLITE_PRAGMA and name in _PRAGMAS):
            return sqlite3.SQLITE_OK
        refused = True
        return sqlite3.SQLITE_DENY

    with reading(path) as connection:
        raw = connection.connection.driver_connection
        assert isinstance(raw, sqlite3.Connection)
        raw.set_authorizer(authorize)
        raw.set_progress_handler(lambda: 0, 100_000)  # lets Python see Ctrl-C
        try:
            with errors_of(path):
                cursor = raw.execute(sql, parameters)
                return _distinct([column[0] for column in cursor.description or []]), list(cursor)
        except sqlite3.Error as error:
            interrupted = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_INTERRUPT
            cause = "a query can only read" if refused else str(error)
        finally:
            raw.set_authorizer(None)
    if interrupted:
        raise KeyboardInterrupt
    hint = " The views are runs, snapshots and equilibrations." if "no such table" in cause else ""
    raise InputError(f"the SQL was refused: {cause.rstrip('.')}.{hint}")


def _distinct(names: list[str]) -> list[str]:
    """A join can repeat a name, and a JSON object would keep only the last."""
    seen: list[str] = []
    for name in names:
        seen.append(f"{name}:{len(seen) + 1}" if name in seen else name)
    return seen
