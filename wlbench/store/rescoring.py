"""Keeping stored scores in step with a model's reference, without a rerun."""

import json

from sqlalchemy import Connection, select

from wlbench.errors import InputError
from wlbench.harness.scores import score_estimate
from wlbench.packing import DamagedError
from wlbench.physics.models import Model
from wlbench.progress import Progress
from wlbench.references import Reference, find_reference, why_no_reference
from wlbench.store import tables as t
from wlbench.store.writer import columns_of
from wlbench.study.programs import is_program_key
from wlbench.walk.methods import Method
from wlbench.walk.records import Estimate


def stored_method(key: str) -> Method | None:
    """None stands for an outside program."""
    return None if is_program_key(key) else Method(**json.loads(key))


def stored_models(connection: Connection) -> list[Model]:
    return [Model(**json.loads(text)) for text in connection.scalars(select(t.model.c.settings))]


def adopt(
    connection: Connection, model: Model, reference: Reference | None, progress: Progress
) -> int:
    """Make this the model's reference, and return how many snapshots were scored again.

    Having none, as on a machine that lacks a registered one, changes no score.
    """
    own = t.model.update().filter_by(key=model.key)
    if reference is None:
        connection.execute(
            own.filter_by(reference=None), {"why_no_reference": why_no_reference(model)}
        )
        return 0
    heat = reference.heat.astype("<f8").tobytes()
    connection.execute(
        own, {"reference": reference.origin, "true_heat": heat, "why_no_reference": None}
    )

    query = select(t.snapshot.c.run_id, t.snapshot.c.sweeps, t.method.c.key)
    query = query.select_from(t.snapshot.join(t.run).join(t.GROUPS))
    stale = t.snapshot.c.reference.is_distinct_from(reference.origin)
    rows = connection.execute(query.where(t.model.c.key == model.key, stale)).all()
    methods = {key: stored_method(key) for key in {row.key for row in rows}}
    for number, (run_id, sweeps, key) in enumerate(rows, 1):
        estimate = stored_estimate(connection, run_id, sweeps)
        scores = score_estimate(model, methods[key], estimate, reference)
        for table in t.snapshot, t.estimate:
            statement = table.update().filter_by(run_id=run_id, sweeps=sweeps)
            connection.execute(statement, columns_of(table, scores))
        progress(f"scoring {model} again", number, len(rows))
    return len(rows)


def rescore(connection: Connection, progress: Progress) -> list[tuple[str, str | None, int]]:
    """Each model with its reference, and the snapshots that were scored again."""
    with connection.begin():
        models = stored_models(connection)
    results = []
    for model in models:
        reference = find_reference(model, progress)
        with connection.begin():
            count = adopt(connection, model, reference, progress)
        results.append((str(model), reference.origin if reference else None, count))
    return results


def stored_estimate(connection: Connection, run_id: int, sweeps: int) -> Estimate:
    data = connection.scalar(select(t.estimate.c.data).filter_by(run_id=run_id, sweeps=sweeps))
    if data is None:
        raise InputError(f"run {run_id} has no snapshot at sweep {sweeps}")
    try:
        return Estimate.from_bytes(data)
    except DamagedError:
        raise InputError(f"the ln g of run {run_id} at sweep {sweeps} is damaged") from None
