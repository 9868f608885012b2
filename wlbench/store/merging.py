"""Joining databases. Merging the same file again changes nothing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, select

from wlbench.errors import InputError
from wlbench.store import tables as t
from wlbench.store.connections import reading, writing
from wlbench.store.registry import id_of, study_id
from wlbench.store.writer import forget


def merge(sources: Sequence[Path], target: Path) -> list[tuple[str, int, int]]:
    """Each source with its number of runs, and how many of them the target gained or advanced.

    The target takes either all of the sources or none.
    """
    seeds: dict[str, tuple[str, Path]] = {}
    for path in sources:
        with reading(path) as source:
            for _, name, seed in source.execute(select(t.study)):
                if (first := seeds.setdefault(name, (seed, path)))[0] != seed:
                    raise InputError(
                        f"study {name!r} has seed {first[0]} in {first[1]} and seed {seed} in "
                        f"{path}: they cannot be one study"
                    )
    results = []
    with writing(target) as connection, connection.begin():
        for path in sources:
            if not path.samefile(target):
                with reading(path) as source:
                    results.append((str(path), *_take(source, connection)))
    return results


def _take(source: Connection, target: Connection) -> tuple[int, int]:
    studies = {
        row.id: study_id(target, row.name, row.seed) for row in source.execute(select(t.study))
    }
    ids = {}
    for table in t.model, t.method:
        for row in source.execute(select(table)):
            values = _without(row, "id", "key")
            ids[table, row.id] = own = id_of(target, table, {"key": row.key}, **values)
            if table is t.model and (row.reference or row.why_no_reference):
                target.execute(table.update().filter_by(id=own, reference=None), values)
    groups = {}
    for row in source.execute(select(t.group)):
        parts = {"model_id": ids[t.model, row.model_id], "method_id": ids[t.method, row.method_id]}
        groups[row.id] = id_of(target, t.group, {"study_id": studies[row.study_id], **parts})

    runs = source.execute(select(t.run).order_by(t.run.c.id)).all()
    return len(runs), sum(_take_run(source, target, run, groups[run.group_id]) for run in runs)


def _take_run(source: Connection, target: Connection, run: Row[Any], group_id: int) -> bool:
    """The copy that has got further wins. Both are one trajectory, so their snapshots add up."""
    identity = {"group_id": group_id, "replicate": run.replicate}
    own = target.execute(select(t.run).filter_by(**identity)).first()
    values = _without(run, "id", *identity)
    values["status"] = "pending" if run.status == "running" else run.status
    ahead = own is None or (run.sweeps, run.status == "done") > (own.sweeps, own.status == "done")
    run_id = id_of(target, t.run, identity, **values)
    same_stream = own is None or own.stream_version == run.stream_version
    if own is not None and ahead:
        target.execute(t.run.update().filter_by(id=run_id), values)
        forget(target, run_id, (t.checkpoint, t.equilibration) if same_stream else t.OF_RUN)
    for table in t.OF_RUN if ahead else (t.snapshot, t.estimate) if same_stream else ():
        rows = source.execute(select(table).filter_by(run_id=run.id))
        if copies := [row._asdict() | {"run_id": run_id} for row in rows]:
            target.execute(
                table.insert().prefix_with("OR REPLACE" if ahead else "OR IGNORE"), copies
            )
    return ahead


def _without(row: Row[Any], *names: str) -> dict[str, Any]:
    return {key: value for key, value in row._asdict().items() if key not in names}
