"""Joining databases. Merging the same file again changes nothing."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, select

from wlbench.store import tables as t
from wlbench.store.connections import reading, writing
from wlbench.store.levels import add_levels, known_bins, stored_models
from wlbench.store.registry import add_shards, has_results, id_of, study_id
from wlbench.store.shards import MERGED
from wlbench.store.writer import forget
from wlbench.support.errors import InputError

_PARTS = (t.study, t.model, t.method)


def merge(sources: Sequence[Path], target: Path) -> list[tuple[str, int, int]]:
    """Each source with its number of runs, and how many of them the target gained or advanced.

    The target takes either all of the sources or none.
    """
    seeds: dict[str, tuple[str, Path]] = {}
    for path in sources:
        with reading(path) as source:
            for name, seed in source.execute(select(t.study.c.name, t.study.c.seed)):
                if (first := seeds.setdefault(name, (seed, path)))[0] != seed:
                    raise InputError(
                        f"study {name!r} has seed {first[0]} in {first[1]} and seed {seed} in "
                        f"{path}: they cannot be one study"
                    )
    with writing(target) as ledger:
        others = [path for path in sources if not path.samefile(target)]
        return ledger.transact(lambda connection: [_take(path, connection) for path in others])


def _take(path: Path, target: Connection) -> tuple[str, int, int]:
    with reading(path) as source:
        ids = {}
        for row in source.execute(select(t.study)):
            ids[t.study, row.id] = own = study_id(target, row.name, row.seed)
            add_shards(target, own, row.shards, MERGED)
        for table in t.model, t.method:
            for row in source.execute(select(table)):
                values = _without(row, "id", "key", "level_bins", "level_count")
                ids[table, row.id] = own = id_of(target, table, {"key": row.key}, **values)
                if table is t.model and (row.reference or row.why_no_reference):
                    target.execute(table.update().filter_by(id=own, reference=None), values)
        for row in source.execute(select(t.snapshot_list)):
            ids[t.snapshot_list, row.id] = id_of(target, t.snapshot_list, {"sweeps": row.sweeps})
        for row in source.execute(select(t.group)).all():
            parts = {f"{x.name}_id": ids[x, getattr(row, f"{x.name}_id")] for x in _PARTS}
            ids[t.group, row.id] = _take_group(path, source, target, row, parts)
        for model in stored_models(source):
            add_levels(target, model, known_bins(source, model), recount=True)

        runs, taken = source.execute(select(t.run).order_by(t.run.c.id)).all(), 0
        for run in runs:
            places = ids[t.group, run.group_id], ids[t.snapshot_list, run.snapshot_list_id]
            taken += _take_run(source, target, run, *places)
        return str(path), len(runs), taken


def _take_group(
    path: Path, source: Connection, target: Connection, row: Row[Any], parts: dict[str, int]
) -> int:
    """Two copies of a group that both have results must have got them in the same way."""
    values = _without(row, "id", *parts)
    number = id_of(target, t.group, parts, **values)
    own = target.execute(select(t.group).filter_by(id=number)).one()
    if has_results(target, number):
        values = {"true_heat": own.true_heat}
        if has_results(source, row.id):
            values = {"true_heat": own.true_heat or row.true_heat, "files": own.files or row.files}
            if difference := _difference(row, own):
                labels = select(t.model.c.label, t.method.c.label).select_from(t.GROUPS)
                which = ", ".join(target.execute(labels.where(t.group.c.id == number)).one())
                raise InputError(f"{path} cannot be merged: its runs of {which} {difference}")
    values["replicates"] = max(own.replicates, row.replicates)
    target.execute(t.group.update().filter_by(id=number), values)
    return number


def _difference(one: Row[Any], other: Row[Any]) -> str | None:
    if one.stream_version != other.stream_version:
        return "have another stream version: run all shards with one release"
    ours, theirs = (json.loads(group.files or "{}") for group in (one, other))
    if changed := [name for name in ours if theirs.get(name, ours[name]) != ours[name]]:
        return f"come from another version of the file {changed[0]!r}"
    if one.temperatures != other.temperatures:
        return "are scored at other temperatures: run each with the same, or `wlbench rescore` it"
    return None


def _take_run(
    source: Connection, target: Connection, run: Row[Any], group_id: int, snapshot_list_id: int
) -> bool:
    """The copy that has got further wins. Both are one trajectory, so their snapshots add up."""
    identity = {"group_id": group_id, "replicate": run.replicate}
    own = target.execute(select(t.run).filter_by(**identity)).first()
    values = _without(run, "id", *identity) | {"snapshot_list_id": snapshot_list_id}
    values["status"] = "pending" if run.status == "running" else run.status
    ahead = own is None or (run.sweeps, run.status == "done") > (own.sweeps, own.status == "done")
    run_id = id_of(target, t.run, identity, **values)
    if own is not None and ahead:
        target.execute(t.run.update().filter_by(id=run_id), values)
        forget(target, run_id, (t.checkpoint, t.equilibration))
    for table in t.OF_RUN if ahead else (t.snapshot, t.estimate):
        rows = source.execute(select(table).filter_by(run_id=run.id))
        if copies := [row._asdict() | {"run_id": run_id} for row in rows]:
            target.execute(
                table.insert().prefix_with("OR REPLACE" if ahead else "OR IGNORE"), copies
            )
    return ahead


def _without(row: Row[Any], *names: str) -> dict[str, Any]:
    return {key: value for key, value in row._asdict().items() if key not in names}
