"""Entering a study in the database, and finding what it has left to do."""

import json
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

from sqlalchemy import Connection, Row, Table, select

from wlbench.errors import InputError
from wlbench.harness.records import Run, Tally
from wlbench.physics.models import Model
from wlbench.store import tables as t
from wlbench.store.writer import ONE_RUN, check_in
from wlbench.study.budget import Budget
from wlbench.study.programs import Program
from wlbench.study.studies import Group, Shard, Study, groups_of, groups_of_source, runs_of
from wlbench.walk.methods import Method

_CURE = "Give the study another name, or use another database"


def id_of(connection: Connection, table: Table, unique: dict[str, Any], **rest: Any) -> int:
    """The id of the row with these unique values, which is added if it is missing."""
    found = connection.scalar(select(table.c.id).filter_by(**unique))
    if found is None:
        found = connection.execute(table.insert(), unique | rest).lastrowid
    return int(found)


def study_id(connection: Connection, name: str, seed: str) -> int:
    stored = connection.scalar(select(t.study.c.seed).filter_by(name=name))
    if stored not in (None, seed):
        raise InputError(f"study {name!r} is stored with seed {stored}, not {seed}. {_CURE}")
    return id_of(connection, t.study, {"name": name}, seed=seed)


def register(connection: Connection, study: Study, shard: Shard) -> dict[Group, list[Run]]:
    """Add the runs that are missing, extend the others, and return those with work to do."""
    own = study_id(connection, study.name, str(study.seed))
    _refuse_other_groups(connection, study, own)
    ids = {group: _group_id(connection, own, group) for group in groups_of(study)}
    stored = stored_runs(connection, study.name)

    new, changed, unserved = [], [], []
    for group, replicate, budget in runs_of(study, shard):
        group_id = ids[group]
        row = stored.get((group_id, replicate))
        if row is not None and budget.snapshots:
            _refuse_passed_snapshots(connection, study, row, budget)
        if row is not None and is_served(row, budget):
            continue
        unserved.append((group, replicate))
        if row is None:
            blank = {"group_id": group_id, "replicate": replicate, "restarts": 0, **vars(Tally())}
            new.append(blank | _budget_columns(budget))
        else:
            changed.append({"which": row.id, **_budget_columns(_extended(row, budget))})
    # No other coordinator can be at work, so a run marked as running was interrupted.
    check_in(connection)
    if new:
        connection.execute(t.run.insert(), new)
    if changed:
        connection.execute(ONE_RUN, changed)

    stored = stored_runs(connection, study.name) if unserved else stored
    left: dict[Group, list[Run]] = {}
    for group, replicate in unserved:
        row = stored[ids[group], replicate]
        tally = Tally(**{field.name: getattr(row, field.name) for field in fields(Tally)})
        left.setdefault(group, []).append(Run(row.id, replicate, budget_of(row), tally))
    return left


def stored_runs(connection: Connection, study: str) -> dict[tuple[int, int], Row[Any]]:
    """A study's rows of the run table, by group and replicate."""
    query = select(t.run).select_from(t.run.join(t.GROUPS)).where(t.study.c.name == study)
    return {(row.group_id, row.replicate): row for row in connection.execute(query)}


def stored_groups(connection: Connection, study: str) -> dict[tuple[str, str], int]:
    """The ids of a study's groups, by the keys of their model and method."""
    query = select(t.model.c.key, t.method.c.key, t.group.c.id).select_from(t.GROUPS)
    query = query.where(t.study.c.name == study)
    return {(model, method): number for model, method, number in connection.execute(query)}


def budget_of(row: Row[Any]) -> Budget:
    snapshots = tuple(map(int, row.snapshot_sweeps.split()))
    return Budget(row.min_sweeps, row.max_sweeps, snapshots, row.log_spaced)


def is_served(row: Row[Any], budget: Budget) -> bool:
    """Whether the run is done, on a budget at least as large."""
    enough = row.min_sweeps >= budget.min_sweeps and row.max_sweeps >= budget.max_sweeps
    return bool(row.status == "done" and (enough or row.sweeps >= budget.max_sweeps))


def _extended(row: Row[Any], budget: Budget) -> Budget:
    """The new budget, with the snapshots that the run would need if it had to start again."""
    taken = [n for n in budget_of(row).snapshots if n <= row.sweeps]
    taken += [row.last_snapshot] if row.status == "done" else []
    return replace(budget, snapshots=tuple(sorted({*taken, *budget.snapshots})))


def _budget_columns(budget: Budget) -> dict[str, Any]:
    return {
        "status": "pending",
        "error": None,
        "min_sweeps": budget.min_sweeps,
        "max_sweeps": budget.max_sweeps,
        "snapshot_sweeps": " ".join(map(str, budget.snapshots)),
        "log_spaced": budget.log_spaced,
    }


def _group_id(connection: Connection, study: int, group: Group) -> int:
    model, method = _model_id(connection, group.model), _method_id(connection, group.method)
    return id_of(connection, t.group, {"study_id": study, "model_id": model, "method_id": method})


def _model_id(connection: Connection, model: Model) -> int:
    shown = {key: getattr(model, key) for key in ("name", "size", "q", "field", "variant")}
    settings = json.dumps(model.settings())
    return id_of(
        connection, t.model, {"key": model.key}, label=str(model), settings=settings, **shown
    )


def _method_id(connection: Connection, method: Method | Program) -> int:
    shown = {key: getattr(method, key, None) for key in ("name", "schedule", "eta0", "beta")}
    return id_of(connection, t.method, {"key": method.key}, label=str(method), **shown)


def _refuse_other_groups(connection: Connection, study: Study, own: int) -> None:
    """A study may grow, or be run part by part. Swapping a setting for another is a slip."""
    stored = stored_groups(connection, study.name)
    asked = {(group.model.key, group.method.key): group for group in groups_of(study)}
    if stored.keys() <= asked.keys() or asked.keys() <= stored.keys():
        return
    whole = {(group.model.key, group.method.key) for group in groups_of_source(study)}
    if stored.keys() | asked.keys() <= whole:
        return
    query = select(t.model.c.settings, t.method.c.key).select_from(t.GROUPS)
    rows = connection.execute(query.where(t.group.c.study_id == own))
    before = _values((json.loads(model), json.loads(method)) for model, method in rows)
    now = _values((group.model.settings(), group.method.settings()) for group in asked.values())
    differences = [
        f"{key} is stored as {_shown(before.get(key))}, not {_shown(now.get(key))}"
        for key in before | now
        if before.get(key, {}).keys() != now.get(key, {}).keys()
    ]
    difference = "; ".join(differences) or "its models and methods are paired otherwise"
    raise InputError(
        f"study {study.name!r} has other settings: {difference}. {_CURE}; to add to it, list the "
        "stored values too"
    )


def _values(groups: Iterable[tuple[dict[str, Any], dict[str, Any]]]) -> dict[str, dict[str, None]]:
    """Each key's values, in order and as text."""
    values: dict[str, dict[str, None]] = {}
    for model, method in groups:
        settings = model | method | {"model": model["name"], "method": method["name"]}
        del settings["name"]
        for key, value in settings.items():
            values.setdefault(key, {})[json.dumps(value).strip('"')] = None
    return values


def _shown(values: dict[str, None] | None) -> str:
    text = ", ".join(values or ["the default"])
    return text if len(text) < 80 else f"{text[:76]} ..."


def _refuse_passed_snapshots(
    connection: Connection, study: Study, row: Row[Any], budget: Budget
) -> None:
    passed = {n for n in budget.snapshots if n <= row.sweeps} - set(budget_of(row).snapshots)
    if passed:
        passed -= set(connection.scalars(select(t.snapshot.c.sweeps).filter_by(run_id=row.id)))
    if passed:
        raise InputError(
            f"study {study.name!r} has other snapshots: its runs have gone past sweep "
            f"{min(passed)} without taking one. {_CURE}"
        )
