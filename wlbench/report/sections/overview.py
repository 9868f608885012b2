"""The sections that suit any study: its notes, its summary and the three measures' figures."""

import wlbench.plots as plots
from wlbench.database import with_heat
from wlbench.plots import families
from wlbench.report.drawing import by_model, fitted, panels, with_legend
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.summary import public
from wlbench.report.wording import TextTable, named_tables, summary_notes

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
    return Section("Before you trust the numbers", text, tables) if text or tables else None


def summary(results: Results) -> Section:
    frame = results.summary
    tables = [
        Table(name, shown, public(frame).filter(regex=f"^(study|.*_label|runs|{_COLUMNS[name]})$"))
        for name, shown in named_tables(frame).items()
    ]
    processors = "; ".join(frame["cpu_model"].dropna().unique()[:5])
    text = f"{frame['done'].sum():,} of {(frame['runs'] + frame['absent']).sum():,} runs are done."
    if processors:
        text += f" They have taken {results.runs['cpu_seconds'].sum():,.1f} CPU s on {processors}."
    return Section("Summary", [text], tables)


def first_equilibration(results: Results) -> Section | None:
    frame = results.summary.query("started > 0")
    if frame.empty:
        return None
    frame, left_out = fitted(frame.assign(family=families(frame)), "family", 6)
    by_family = frame.groupby("family", sort=False)
    figure, axes = panels([str(name) for name, _ in by_family for _ in range(2)], columns=2)
    for index, (_, rows) in enumerate(by_family):
        plots.first_equilibration(rows, axes[2 * index], cost="sweeps")
        plots.first_equilibration(rows, axes[2 * index + 1], cost="cpu")
    caption = (
        "The sweeps and the CPU time until every level has been visited: mean and standard "
        "deviation over the replicates, as in the paper's Figures 1 (Ising) and 2 (Potts)."
    )
    picture = Picture("first-equilibration", caption + left_out, with_legend(figure))
    return Section("First equilibration", pictures=[picture])


def error(results: Results) -> Section | None:
    frame = results.snapshots
    by_group = frame.groupby("group_id")["run_id"]
    shared = frame.groupby(["group_id", "sweeps"])["epsilon"].transform("count")
    frame = frame[shared == by_group.transform("nunique")]
    if frame.empty:
        return None
    caption = "The mean of ε over the replicates, at the sweeps that all of them have recorded."
    picture = by_model("epsilon", caption, frame, plots.error)
    return Section("Error against sweeps", pictures=[picture])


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
    frame, left_out = fitted(frame, "model_label", 8)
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
    return Section("Specific heat", pictures=[picture])
