"""The sections that suit any study: its notes, and the three measures' figures and tables."""

import math

import pandas as pd

import wlbench.plots as plots
from wlbench.analysis.intervals import mean_interval
from wlbench.database import with_heat
from wlbench.plots import families
from wlbench.report.dot_plots import MAX_ROWS, Dot, DotPanel, dot_plots
from wlbench.report.drawing import by_model, fitted, panels, with_legend
from wlbench.report.parts import Panels, Picture, Results, Section, Table
from wlbench.report.summary import TABLE_ONE, public
from wlbench.report.wording import Row, TextTable, named_tables, rounded, summary_notes
from wlbench.store.groups import COSTS

NOTES = "Before you trust the numbers"
_UNITS = {"sweeps": "sweeps", "cpu": "CPU seconds"}
_COLUMNS = {
    "summary": ".*",
    "ratios": "versus|ratio_bound|.*_ratio.*|.*_verdict",
    "errors": "scored|with_unvisited_levels|epsilon_.*|.*error_.*|reference|reference_error",
}


def notes(results: Results) -> Section | None:
    text, failed = summary_notes(results.summary), results.runs.query("status == 'failed'")
    tables = []
    if len(failed):
        keys = ["model_label", "method_label", "error"]
        causes = failed.groupby(keys, sort=False, dropna=False).size().reset_index(name="runs")
        rows = [[str(value) for value in row] for row in causes.itertuples(index=False)]
        shown = TextTable("Failed runs", ["model", "method", "cause", "runs"], rows)
        tables.append(Table("failures", shown, causes))
    return Section(NOTES, text, tables) if text or tables else None


def _tables(results: Results, *names: str) -> list[Table]:
    """Those of the summary's tables that have rows."""
    frame, shown = public(results.summary), results.once(_shown)
    return [
        Table(name, shown[name], frame.filter(regex=f"^(study|.*_label|runs|{_COLUMNS[name]})$"))
        for name in names
        if name in shown
    ]


def _shown(results: Results) -> dict[str, TextTable]:
    return named_tables(results.summary)


def first_equilibration(results: Results) -> Section | None:
    frame = results.summary.query("started > 0")
    if frame.empty:
        return None
    frame = frame.assign(family=families(frame))
    by_size = frame.groupby("family")["model_label"].nunique().max() > 1
    figure, caption = (_against_size if by_size else _side_by_side)(results, frame)
    picture = Picture("first-equilibration", caption, figure)
    tables = _tables(results, "summary", "ratios")
    return Section("How soon is every level visited?", tables=tables, pictures=[picture])


def _against_size(results: Results, frame: pd.DataFrame) -> tuple[Panels, str]:
    frame, left_out = fitted(results, frame, "family", 6)
    by_family = frame.groupby("family", sort=False)
    figure, axes = panels([str(name) for name, _ in by_family for _ in range(2)], columns=2)
    for index, (_, rows) in enumerate(by_family):
        plots.first_equilibration(rows, axes[2 * index], cost="sweeps")
        plots.first_equilibration(rows, axes[2 * index + 1], cost="cpu")
        for ax, unit in zip(axes[2 * index :], _UNITS.values(), strict=False):
            ax.set_ylabel(unit)
    caption = (
        "The sweeps and the CPU time to first equilibration: mean and standard deviation over the "
        "replicates, as in the paper's Figures 1 (Ising) and 2 (Potts)."
    )
    return with_legend(figure), caption + left_out


def _side_by_side(results: Results, frame: pd.DataFrame) -> tuple[Panels, str]:
    """With one size of each model, a plot against L would put all methods on one spot."""

    def dot(row: Row, column: str) -> Dot:
        mean, low, high = mean_interval(
            (row[f"{column}_mean"], row[f"{column}_sd"], row["started"])
        )
        if row["censored"]:
            return Dot(mean, math.nan, math.nan, row["_style"], "at least", filled=False)
        return Dot(mean, low, high, row["_style"])

    frame, left_out = fitted(results, frame, methods=MAX_ROWS)
    views = []
    for model, own in frame.groupby("model_label", sort=False):
        rows = own.sort_values(f"{COSTS['sweeps']}_mean").to_dict("records")
        for cost, column in COSTS.items():
            dots = [(row["method_label"], [dot(row, column)]) for row in rows]
            views.append(DotPanel(str(model), _UNITS[cost], dots))
    caption = (
        "The mean sweeps and CPU time to first equilibration, with 95% intervals. An arrow is a "
        "lower bound: some runs are censored."
    )
    return dot_plots(views, 2), caption + left_out


def error(results: Results) -> Section | None:
    frame = results.snapshots
    by_group = frame.groupby("group_id")["run_id"]
    shared = frame.groupby(["group_id", "sweeps"])["epsilon"].transform("count")
    frame = frame[shared == by_group.transform("nunique")]
    caption = "The mean of ε over the replicates, at the sweeps that all of them have recorded."
    pictures = [by_model(results, "epsilon", caption, frame, plots.error)] if len(frame) else []
    tables = _tables(results, "errors")
    title = "How does the error fall?"
    return Section(title, tables=tables, pictures=pictures) if tables or pictures else None


def _heat_table(summary: pd.DataFrame) -> list[Table]:
    keys = ["model_label", "method_label", "scored", "error_sweeps"]
    data = summary.dropna(subset=TABLE_ONE)[[*keys, *TABLE_ONE]]
    shown = TextTable(
        "Quartiles over T of the error of the mean C(T), in per cent",
        ["model", "method", "runs", "sweeps", "25%", "50%", "75%"],
        [
            [model, method, f"{runs:,}", f"{sweeps:,.0f}", *(rounded(100 * e, 2) for e in errors)]
            for model, method, runs, sweeps, *errors in data.itertuples(index=False)
        ],
    )
    return [Table("specific-heat", shown, data)] if len(data) else []


def specific_heat(results: Results) -> Section | None:
    done = results.runs.query("status == 'done'")
    labels = done[["run_id", "study", "size", "model_label", "method_label"]]
    frame = with_heat(results.database, results.judged.dropna(subset="heat").merge(labels))
    # A walk that has to discover its levels cannot count those that it lacks.
    censored = done["run_id"][done["first_equilibration_sweeps"].isna() & done["eta0"].notna()]
    frame = frame.assign(
        levels_unvisited=frame["levels_unvisited"] + frame["run_id"].isin(censored)
    )
    if frame.empty:
        return None
    # Where not all fit, models that have a reference come first, and of those the largest.
    frame = frame.assign(known=frame["true_specific_heat"].notna())
    frame = frame.sort_values(["known", "size"], ascending=False, kind="stable")
    frame, left_out = fitted(results, frame, panels=8)
    views = [
        (f"{name}{'' if known else ': no reference'}", rows, relative)
        for (name, known), rows in frame.groupby(["model_label", "known"], sort=False)
        for relative in ([False, True] if known else [False])
    ]
    figure, axes = panels([title for title, _, _ in views], columns=2)
    for ax, (_, rows, relative) in zip(axes, views, strict=True):
        plots.specific_heat(rows, ax, relative=relative)
    caption = (
        "C(T) averaged over the finished runs, at the last sweep that they share, beside the "
        "reference. A dashed line includes runs that are censored or never reached some levels."
    )
    picture = Picture("specific-heat", caption + left_out, with_legend(figure))
    tables = _heat_table(results.summary)
    return Section("Is the specific heat right?", tables=tables, pictures=[picture])
