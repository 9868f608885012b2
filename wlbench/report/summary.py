"""A row for each group: how long it took to equilibrate, how wrong it ended, and against WL."""

from typing import Any

import numpy as np
import pandas as pd

from wlbench.physics.measures import group_heat_errors
from wlbench.report.ratios import COSTS, with_ratios
from wlbench.store.database import Database, heat_rows
from wlbench.store.tables import SEVERAL
from wlbench.study.programs import is_program_key

_LABELS = ["study", "model", "size", "q", "method", "eta0", "model_label", "method_label"]
_RUNS = """
SELECT group_id, status, sweeps, cpu_seconds, first_equilibration_sweeps,
    first_equilibration_cpu_seconds, interleaved, cpu_model
FROM runs WHERE :study IS NULL OR study = :study
"""
_GROUPS = """
SELECT run_group.id AS group_id, study.name AS study, model.name AS model, size, q,
    method.name AS method, eta0, model.label AS model_label, method.label AS method_label,
    method.key AS method_settings, why_no_reference, true_heat
FROM run_group
JOIN study ON study.id = study_id
JOIN model ON model.id = model_id
JOIN method ON method.id = method_id
WHERE :study IS NULL OR study.name = :study
ORDER BY run_group.id
"""
# A group whose runs are all done, on one budget, is judged by each run's last snapshot. Any other
# is judged at the latest sweep that its runs share, or not at all: no mean mixes early with late.
_ERRORS = """
WITH counted AS (
    SELECT run.* FROM run JOIN run_group ON run_group.id = group_id
    JOIN study ON study.id = study_id
    WHERE last_snapshot > 0 AND status != 'failed' AND (:study IS NULL OR study.name = :study)
), uneven AS (
    SELECT group_id, count(*) AS runs FROM counted GROUP BY group_id
    HAVING max(status != 'done') OR min(max_sweeps) < max(max_sweeps)
        OR min(min_sweeps) < max(min_sweeps)
), shared AS (
    SELECT group_id, max(sweeps) AS sweeps FROM (
        SELECT group_id, snapshot.sweeps
        FROM uneven JOIN run USING (group_id) JOIN snapshot ON run_id = run.id
        WHERE status != 'failed'
        GROUP BY group_id, snapshot.sweeps HAVING count(*) = max(runs)
    ) GROUP BY group_id
)
SELECT group_id, snapshot.sweeps, epsilon, rms_error, heat_error_median, levels_unvisited,
    reference, heat
FROM counted LEFT JOIN shared USING (group_id)
JOIN snapshot
    ON snapshot.run_id = counted.id AND snapshot.sweeps = coalesce(shared.sweeps, last_snapshot)
JOIN estimate ON estimate.run_id = counted.id AND estimate.sweeps = snapshot.sweeps
WHERE shared.sweeps IS NOT NULL OR group_id NOT IN (SELECT group_id FROM uneven)
"""
TABLE_ONE = ["group_heat_error_q25", "group_heat_error_median", "group_heat_error_q75"]


def summarize(database: Database, study: str | None = None) -> pd.DataFrame:
    """A row for each model and method of a study, or of all. docs/report.md lists the columns."""
    # In this order, each knows of all the groups in the one before, even while a study is entered.
    errors = database._of_study(_ERRORS, study)
    runs = database.query(_RUNS, {"study": study})
    groups = database.query(_GROUPS, {"study": study}).set_index("group_id")
    is_program = groups["method_settings"].map(is_program_key)
    walks = runs[(runs["sweeps"] > 0) & ~runs["group_id"].map(is_program).astype(bool)]
    parts = [_progress(runs), equilibration_costs(walks), _errors(errors, groups["true_heat"])]
    summary = groups.drop(columns="true_heat").join(parts[0], how="inner")
    summary = summary.join(parts[1]).join(parts[2])
    counts = ["started", "censored", "scored", "with_unvisited_levels"]
    summary[counts] = summary[counts].fillna(0).astype(int)
    summary = with_ratios(summary)
    last = ["reference", "why_no_reference", "cpu_model", "method_settings"]
    first = [*_LABELS, *(name for name in summary if name not in (*_LABELS, *last))]
    return summary[[*first, *last]].reset_index()


def _progress(runs: pd.DataFrame) -> pd.DataFrame:
    by_group = runs.assign(done=runs["status"] == "done", failed=runs["status"] == "failed")
    frame = by_group.groupby("group_id").agg(
        runs=("status", "size"),
        done=("done", "sum"),
        failed=("failed", "sum"),
        cpu_seconds_mean=("cpu_seconds", "mean"),
        interleaved=("interleaved", "mean"),
    )
    return frame.assign(cpu_model=_all_values(runs, "cpu_model"))


def equilibration_costs(walks: pd.DataFrame) -> pd.DataFrame:
    """A censored run enters at its last sweep, which makes the mean a lower bound."""
    censored = walks["first_equilibration_sweeps"].isna()
    filled = {
        name: walks[name].fillna(walks[name.removeprefix("first_equilibration_")]).astype(float)
        for name in COSTS.values()
    }
    by_group = walks.assign(censored=censored, **filled).groupby("group_id")
    columns: dict[str, Any] = {"started": by_group.size(), "censored": by_group["censored"].sum()}
    for name in COSTS.values():
        columns |= {f"{name}_mean": by_group[name].mean(), f"{name}_sd": by_group[name].std()}
    return pd.DataFrame(columns)


def _errors(errors: pd.DataFrame, true_heats: "pd.Series[Any]") -> pd.DataFrame:
    by_group = errors.assign(unvisited=errors["levels_unvisited"] > 0).groupby("group_id")
    frame = by_group.agg(
        scored=("sweeps", "size"),
        error_sweeps=("sweeps", "mean"),
        with_unvisited_levels=("unvisited", "sum"),
    )
    for name in "epsilon", "rms_error", "heat_error_median":
        # A mean over only those runs that have the measure would flatter the group.
        whole = by_group[name].count() == frame["scored"]
        frame[f"{name}_mean"] = by_group[name].mean().where(whole)
        frame[f"{name}_sd"] = by_group[name].std().where(whole)
    heats, truth = heat_rows(errors["heat"]), heat_rows(true_heats.loc[frame.index])
    members = by_group.indices
    quartiles = [
        group_heat_errors(heats[members[group]], true_heat)[:3]
        for group, true_heat in zip(frame.index, truth, strict=True)
    ]
    frame[TABLE_ONE] = np.reshape(quartiles, (-1, 3))
    return frame.assign(reference=_all_values(errors, "reference"))


def _all_values(frame: pd.DataFrame, column: str) -> "pd.Series[Any]":
    """Each group's distinct values of a column, joined."""
    values: dict[int, set[str]] = {}
    for group, text in frame[["group_id", column]].dropna().drop_duplicates().to_numpy():
        values.setdefault(group, set()).update(text.split(SEVERAL))
    return pd.Series({g: SEVERAL.join(sorted(texts)) for g, texts in values.items()}, dtype=object)
