"""A row for each group: how long it took to equilibrate, how wrong it ended, and against WL."""

from typing import Any

import numpy as np
import pandas as pd

from wlbench.analysis.measures import group_heat_errors
from wlbench.database import Database, floats_of
from wlbench.report.ratios import with_ratios
from wlbench.store.groups import JUDGED, equilibration_costs, group_rows
from wlbench.support.errors import unknown

__all__ = ["JUDGED", "TABLE_ONE", "equilibration_costs", "full_summary", "public", "summarize"]

_LABELS = ["study", "model", "size", "q", "method", "eta0", "model_label", "method_label"]
TABLE_ONE = ["group_heat_error_q25", "group_heat_error_median", "group_heat_error_q75"]


def summarize(database: Database, study: str | None = None) -> pd.DataFrame:
    """A row for each model and method of a study, or of all. docs/report.md lists the columns."""
    return public(full_summary(database, study))


def public(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.filter(regex="^[^_]")


def full_summary(database: Database, study: str | None = None) -> pd.DataFrame:
    """The same with private columns, which start with an underscore."""
    if study is not None and study not in (names := database.studies()):
        raise unknown("study", study, names)
    groups, judged = group_rows(database.path, study)
    table_one = _table_one(judged, groups.pop("true_heat"))
    summary = with_ratios(groups.join(table_one))
    last = ["reference", "why_no_reference", "cpu_model", "method_settings", "absent"]
    last += ["lattice", "shape", "boundary", "sites", "reference_error"]
    first = [*_LABELS, *(name for name in summary if name not in (*_LABELS, *last))]
    return summary[[*first, *last]].reset_index()


def _table_one(judged: pd.DataFrame, true_heats: "pd.Series[Any]") -> pd.DataFrame:
    heats, members, quartiles = judged["heat"].to_numpy(), judged.groupby("group_id").indices, []
    scored = true_heats[true_heats.index.isin(list(members))]
    for group, blob in scored.items():
        own, truth = heats[members[group]], floats_of([blob], [1])
        rows = floats_of(own, [truth.size] * own.size).reshape(own.size, -1)
        quartiles.append(group_heat_errors(rows, truth)[:3])
    return pd.DataFrame(np.reshape(quartiles, (-1, 3)), index=scored.index, columns=TABLE_ONE)
