"""The report's leaderboard."""

import math
from typing import Any

import pandas as pd
from matplotlib.ticker import LogLocator

from wlbench.plots import literal
from wlbench.report.drawing import MAX_PANELS, panels
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.sections.leaderboard_ranks import COSTS, Race
from wlbench.report.wording import TextTable, rounded
from wlbench.samplers.methods import entry_of

_MEASURES = {"rms_error": "an rms error", "heat_error_median": "a median heat error"}
_TEXT = (
    "Each method is ranked by its mean cost until the error falls to the target and stays there, "
    "with a 95% interval. Where the study tried several settings, the odd replicates chose one and "
    "the even ones judged it.",
    "A rank counts the methods that are surely cheaper, and = marks a tie. A censored run had not "
    "reached the target by its end and enters at that cost, so ≥ marks a bound. So does ≤, where "
    "the snapshots are too far apart to tell when a run got there. A round trip is the sweeps from "
    "the lowest level to the highest and back.",
)
_SIGNS = {"at least": "≥", "at most": "≤"}


def leaderboard(results: Results) -> Section | None:
    """For each model and window in which three methods, or an outside program, have finished."""
    ends = results.judged.set_index("run_id")["sweeps"]
    snapshots = results.snapshots[
        results.snapshots["sweeps"] <= results.snapshots["run_id"].map(ends)
    ]
    runs = results.runs[(results.runs["status"] == "done") & results.runs["reference"].notna()]
    runs = runs[runs["run_id"].isin(ends.index)]
    if runs.empty:
        return None
    groups = results.summary.set_index("group_id")
    runs = runs.assign(outside=runs["group_id"].map(groups["_outside"]))
    windows = runs["group_id"].map(groups["_window"])
    fields = runs["model_label"] + windows.map(lambda ends: ends and f" in window {ends}")
    tables, drawn = [], {}
    for number, (model, own) in enumerate(list(runs.groupby(fields, sort=False))[:MAX_PANELS]):
        if len(set(map(entry_of, own["method_settings"].unique()))) < 3 - own["outside"].any():
            continue
        for measure, words in _MEASURES.items():
            race = Race(own, snapshots, measure, results.margin(measure, own["group_id"]))
            asked = results.target_error if measure == "rms_error" else None
            if target := asked or race.tightest_target():
                standings, title = race.standings(target), f"{model}: {words} of {target:g}"
                data = standings.drop(columns="group_id").assign(model=model, measure=measure)
                data = data.assign(bound=data.pop("bound"))
                name = f"leaderboard-{number + 1}-{measure.replace('_', '-')}"
                tables.append(Table(name, _shown(title, standings), data))
                drawn[title] = standings
    if not tables:
        return None
    return Section("Leaderboard", _TEXT, tables, [_picture(dict(list(drawn.items())[:MAX_PANELS]))])


def _shown(title: str, standings: pd.DataFrame) -> TextTable:
    def rank(row: dict[Any, Any], cost: str) -> str:
        if pd.isna(row[f"{cost}_rank"]):
            return "-"
        tied = (standings[f"{cost}_rank"] == row[f"{cost}_rank"]).sum() > 1
        return "=" * int(tied) + str(row[f"{cost}_rank"])

    def spent(row: dict[Any, Any], cost: str) -> str:
        mean, low, high = (row[f"{cost}_{part}"] for part in ("mean", "low", "high"))
        if row["bound"] in _SIGNS:
            return f"{_SIGNS[row['bound']]} {rounded(mean, 2)}"
        ends = "" if math.isnan(low) else f" [{rounded(low, 2)}, {rounded(high, 2)}]"
        return rounded(mean, 2) + ends

    columns = ["best setting", "rank", "CPU seconds", "rank", "sweeps", "censored"]
    columns += ["incomplete", "final error", "round trip"]
    rows = [
        [
            row["setting"],
            *(part(row, cost) for cost in reversed(COSTS) for part in (rank, spent)),
            f"{row['censored']} of {row['runs']}",
            str(row["with_unvisited_levels"]),
            rounded(row["final_error"], 2) if row["final_error"] < math.inf else "-",
            rounded(row["round_trip_sweeps"], 2),
        ]
        for row in standings.to_dict("records")
    ]
    return TextTable(title, columns, rows)


def _picture(drawn: dict[str, pd.DataFrame]) -> Picture:
    figure, axes = panels(list(drawn), columns=2)
    longest = min(40, max(map(len, drawn.values())))
    figure.set_size_inches(11, math.ceil(len(drawn) / 2) * (1.1 + 0.2 * longest))
    for ax, standings in zip(axes, drawn.values(), strict=True):
        shown = standings.head(longest)
        for place, row in enumerate(shown.to_dict("records")):
            mean = row["cpu_seconds_mean"]
            if row["bound"] in _SIGNS:
                ax.plot(
                    mean, place, ">" if row["censored"] else "<", color="0.45", fillstyle="none"
                )
            else:
                ax.hlines(place, row["cpu_seconds_low"], row["cpu_seconds_high"], color="C0")
                ax.plot(mean, place, "o", color="C0")
        ax.set_yticks(range(len(shown)), [literal(entry) for entry in shown["entry"]])
        ax.set(xscale="log", xlabel="CPU seconds", ylim=(len(shown) - 0.4, -0.6))
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    caption = "CPU time to reach the target, with 95% intervals. An arrow marks a bound."
    return Picture("leaderboard", caption, figure)
