"""The paper's supplement: how many equilibrations a budget holds, and when the first come."""

import pandas as pd

from wlbench.report.parts import Results, Section, Table
from wlbench.report.wording import Row, TextTable, rounded, spread

FIRST = 8
# Runs that stop once they have equilibrated have no budget to count within.
_BUDGETS = """
SELECT run_id, group_id, model_label, method_label, sweeps,
    min(sweeps, (SELECT min_sweeps FROM run WHERE id = run_id)) AS budget
FROM runs WHERE study = ? AND status != 'failed' AND schedule IN ('paper', 'flat') AND budget > 1
"""


def equilibrations(results: Results) -> Section | None:
    runs = results.database.query(_BUDGETS, [results.study]).set_index("run_id")
    events = results.database.equilibrations(results.study)
    events = events[events["run_id"].isin(runs.index)]
    # A study that is running has moved on between the two queries.
    events = events[events["sweeps"] <= events["run_id"].map(runs["sweeps"])]
    if events.empty:
        return None
    times = events.pivot(index="run_id", columns="number", values="sweeps")
    times = times.reindex(index=runs.index, columns=range(1, max(FIRST, times.shape[1]) + 1))
    rows = [_row(own, times.loc[own.index]) for _, own in runs.groupby("group_id")]
    shown = TextTable(
        f"The count of equilibrations, and the mean sweep of each of the first {FIRST}",
        ["model", "method", "within sweeps", "count", *map(str, range(1, FIRST + 1))],
        [_shown(row) for row in rows],
    )
    text = (
        "An equilibration halves η, and there are no more once the 1/t phase begins. The count is "
        "a mean ± standard deviation. Where only some runs had an equilibration, the others enter "
        "at their last sweep, and the mean is a bound."
    )
    return Section("Equilibrations", [text], [Table("equilibrations", shown, pd.DataFrame(rows))])


def _row(runs: pd.DataFrame, times: pd.DataFrame) -> Row:
    within = runs["budget"].min()
    counts = (times <= within).sum(axis=1)
    row: Row = runs.iloc[0][["model_label", "method_label"]].to_dict()
    row |= {"runs": len(runs), "within_sweeps": within}
    row |= {"count_mean": counts.mean(), "count_sd": counts.std()}
    for number in range(1, FIRST + 1):
        row[f"sweeps_{number}_mean"] = times[number].fillna(runs["sweeps"]).mean()
        row[f"sweeps_{number}_censored"] = times[number].isna().sum()
    return row


def _shown(row: Row) -> list[str]:
    cells = [row["model_label"], row["method_label"], f"{row['within_sweeps']:,}"]
    cells.append(spread(row, "count"))
    for number in range(1, FIRST + 1):
        censored, mean = row[f"sweeps_{number}_censored"], row[f"sweeps_{number}_mean"]
        cells.append("none" if censored == row["runs"] else "≥ " * bool(censored) + rounded(mean))
    return cells
