"""The paper's supplement: how many equilibrations a budget holds, and when the first come."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from wlbench.analysis.intervals import ratio_interval
from wlbench.report.drawing import by_model
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.wording import Row, TextTable, interval_text, named_interval, rounded, spread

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
    _add_ratios(rows, results.summary)
    columns = ["model", "method", "within sweeps", "count", "ratio to WL's [95% interval]"]
    shown = TextTable(
        f"The count of equilibrations, and the mean sweep of each of the first {FIRST}",
        [*columns, *map(str, range(1, FIRST + 1))],
        [_shown(row) for row in rows],
    )
    text = (
        "An equilibration halves η, and there are no more once the 1/t phase begins. The count is "
        "a mean ± standard deviation. Where only some runs had an equilibration, the others enter "
        "at their last sweep, and the mean is a bound."
    )
    table = Table("equilibrations", shown, pd.DataFrame(rows))
    return Section("How often is η halved?", [text], [table], [_picture(results, runs, times)])


def _row(runs: pd.DataFrame, times: pd.DataFrame) -> Row:
    within = runs["budget"].min()
    counts = (times <= within).sum(axis=1)
    row: Row = runs.iloc[0][["model_label", "method_label"]].to_dict()
    row |= {"runs": len(runs), "within_sweeps": within}
    row |= {"count_mean": counts.mean(), "count_sd": counts.std()}
    for number in range(1, FIRST + 1):
        filled = times[number].fillna(runs["sweeps"])
        row |= {f"sweeps_{number}_mean": filled.mean(), f"sweeps_{number}_sd": filled.std()}
        row[f"sweeps_{number}_censored"] = times[number].isna().sum()
    return row


def _add_ratios(rows: list[Row], summary: pd.DataFrame) -> None:
    """Each count as a ratio to that of its WL group, if that has the same budget."""
    versus = summary.set_index(["model_label", "method_label"])["versus"].to_dict()
    by_key = {(row["model_label"], row["method_label"], row["within_sweeps"]): row for row in rows}
    for row in rows:
        model, ratio = row["model_label"], (math.nan, math.nan, math.nan)
        if wl := by_key.get(
            (model, versus.get((model, row["method_label"])), row["within_sweeps"])
        ):
            top, bottom = ((r["count_mean"], r["count_sd"], r["runs"]) for r in (row, wl))
            ratio = ratio_interval(top, bottom)
        row |= named_interval("count_ratio", ratio)


def _shown(row: Row) -> list[str]:
    cells = [row["model_label"], row["method_label"], f"{row['within_sweeps']:,}"]
    cells += [spread(row, "count"), interval_text(row, "count_ratio", 3)]
    for number in range(1, FIRST + 1):
        censored, mean = row[f"sweeps_{number}_censored"], row[f"sweeps_{number}_mean"]
        cells.append("none" if censored == row["runs"] else "≥ " * bool(censored) + rounded(mean))
    return cells


def _picture(results: Results, runs: pd.DataFrame, times: pd.DataFrame) -> Picture:
    def draw(rows: pd.DataFrame, ax: Axes) -> None:
        for name, own in rows.groupby("method_label", sort=False):
            sweeps = np.linspace(0, own["budget"].min(), 401)
            events = np.sort(times.loc[own.index].to_numpy(), axis=None)  # NaN sorts last
            counts = np.searchsorted(events, sweeps, "right") / len(own)
            ax.plot(sweeps, counts, markevery=50, **own["_style"].iloc[0].line(str(name)))
        ax.set(xlabel="sweeps", ylabel="equilibrations so far")
        ax.ticklabel_format(axis="x", scilimits=(0, 4))

    return by_model(results, "equilibrations", "The mean count over the replicates.", runs, draw)
