"""The commands that look at or look after a database."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from wlbench.cli import options
from wlbench.cli.output import print_rows, progress_bars, spooled


def status(db: options.Db = options.DEFAULT_DB, form: options.Format = options.Form.table) -> None:
    """List the studies, with their progress.

    Example: wlbench status --db campaign.db
    """
    from wlbench.store import queries

    print_rows(*queries.status(db), form)


def query(
    sql: Annotated[str, Argument(metavar="SQL", help="One statement.")],
    db: options.Db = options.DEFAULT_DB,
    form: options.Format = options.Form.table,
) -> None:
    """Run read-only SQL on the views runs, snapshots and equilibrations.

    Example: wlbench query "SELECT method, avg(rms_error) FROM runs GROUP BY method"
    """
    from wlbench.store import queries
    from wlbench.store.connections import has_writer

    # Behind a slow reader, such as a pager, the rows would hold up a running study.
    with spooled(has_writer(db)), queries.streamed(db, sql) as (columns, rows):
        print_rows(columns, rows, form)


def merge(
    sources: Annotated[list[Path], Argument(metavar="FILE...", help="The databases to take from.")],
    db: options.Db = options.DEFAULT_DB,
    form: options.Format = options.Form.table,
) -> None:
    """Combine databases into --db. Of two copies of a run, the further one is kept.

    Example: wlbench merge shard-*.db --db all.db
    """
    from wlbench.store import merging

    print_rows(["source", "runs", "taken"], merging.merge(sources, db), form)


def rescore(db: options.Db = options.DEFAULT_DB, form: options.Format = options.Form.table) -> None:
    """Score stored snapshots again where a model has a new reference.

    Example: wlbench rescore --db campaign.db
    """
    from wlbench.store import connections, rescoring

    with connections.reading(db):  # it must exist
        pass
    with connections.writing(db) as ledger, progress_bars() as progress:
        rows = rescoring.rescore(ledger, progress)
    print_rows(["model", "reference", "snapshots_scored"], rows, form)
