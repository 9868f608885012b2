"""The paper's Figure 3 and Table I, from the groups that have its settings, at any L."""

import math

import numpy as np
import pandas as pd

from wlbench import plots
from wlbench.physics.measures import group_heat_errors, heat_errors
from wlbench.report.bootstrap import interval, resampled_means
from wlbench.report.drawing import families, fitted, panels, with_legend
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.wording import Row, TextTable, with_interval

TRANSIENTS = {"Ising": 100_000, "Potts q=10": 1_500_000}
TABLE_SWEEPS = (100_000, 150_000, 200_000)
QUARTILES = ("q25", "median", "q75")
PUBLISHED_MODEL = "Ising L=80"
PUBLISHED = {
    "awl eta0=0.05": ((2.9, 6.3, 17.7), (0.9, 2.0, 4.6), (0.5, 1.2, 2.9)),
    "wl eta0=0.05": ((10.5, 18.9, 41.4), (4.6, 9.1, 17.7), (1.1, 2.0, 4.4)),
    "wl eta0=0.1": ((12.2, 24.0, 44.0), (2.4, 4.6, 10.9), (0.7, 2.4, 5.1)),
    "wl eta0=1": ((47.1, 57.6, 74.4), (8.0, 16.0, 27.5), (2.8, 4.6, 8.4)),
}
"""Dai and Liu's Table I: quartiles in per cent, at each of `TABLE_SWEEPS`."""
_FIGURE_METHODS = [f"{name} eta0={eta0}" for name in ("wl", "awl") for eta0 in (0.05, 0.1, 1)]


def figure_three(results: Results) -> Section | None:
    frame = results.snapshots
    frame = frame[frame["method_label"].isin(_FIGURE_METHODS) & frame["epsilon"].notna()]
    frame = frame[frame["sweeps"] <= families(frame).map(TRANSIENTS).astype(float)]
    frame = frame[frame.groupby("model_label")["method_label"].transform("nunique") == 6]
    if frame.empty:
        return None
    # The paper's size, or else the nearest to it.
    distance = (frame["size"] - 80).abs()
    frame = frame[distance == distance.groupby(frame["model"]).transform("min")]
    by_model = fitted(frame, "model_label")[0].groupby("model_label")
    figure, axes = panels([str(name) for name, _ in by_model])
    for ax, (_, rows) in zip(axes, by_model, strict=True):
        plots.error(rows, ax)
        ax.set_xscale("linear")
        ax.ticklabel_format(axis="x", scilimits=(0, 4))
    caption = "The mean of ε over the replicates, through the transient. The paper has L = 80."
    picture = Picture("figure-3", caption, with_legend(figure))
    return Section("The paper's Figure 3", pictures=[picture])


def table_one(results: Results) -> Section | None:
    groups = results.summary[families(results.summary) == "Ising"]
    groups = groups[groups["method_label"].isin(PUBLISHED)]
    groups = groups[groups.groupby("model_label")["method_label"].transform("size") == 4]
    if (groups["model_label"] == PUBLISHED_MODEL).any():
        groups = groups[groups["model_label"] == PUBLISHED_MODEL]
    alive = results.runs.query("status != 'failed'")
    alive = alive[alive["group_id"].isin(groups["group_id"])]
    rows = []
    for sweeps in TABLE_SWEEPS if len(alive) else ():
        heat = results.database.specific_heat(results.study, sweeps)
        heat = heat[heat["run_id"].isin(alive["run_id"])].dropna(subset="true_specific_heat")
        rows += [table_one_row(own) for _, own in heat.groupby("group_id")]
    if not rows:
        return None
    rows.sort(key=lambda row: (row["model_label"], list(PUBLISHED).index(row["method_label"])))
    columns = ["model", "method", "sweeps", "runs", "incomplete", "25%", "50%", "75%", "published"]
    title = "Quartiles over T of the error of the mean C(T), in per cent [95% bootstrap interval]"
    text = (
        "C is averaged over the runs before its error is taken. An incomplete run had not reached "
        "every level. Resampling adds noise of its own to that mean, so where the error is mostly "
        f"noise the interval leans high. The published values are for {PUBLISHED_MODEL}, 50 runs."
    )
    shown = TextTable(title, columns, [_shown(row) for row in rows])
    return Section("The paper's Table I", [text], [Table("table-1", shown, pd.DataFrame(rows))])


def table_one_row(heat: pd.DataFrame) -> Row:
    """The quartiles, as fractions, of one group's rows of `Database.specific_heat` at one sweep."""
    heats = heat.pivot(index="run_id", columns="temperature", values="specific_heat").to_numpy()
    truth = heat.groupby("temperature")["true_specific_heat"].first().to_numpy()
    row: Row = heat.iloc[0][["model_label", "method_label", "sweeps"]].to_dict()
    row["runs"] = len(heats)
    row["with_unvisited_levels"] = heat.loc[heat["levels_unvisited"] > 0, "run_id"].nunique()
    ours = group_heat_errors(heats, truth)
    low, high = interval(heat_errors(resampled_means(heats), truth), len(heats))
    published = np.full(3, math.nan)
    if row["model_label"] == PUBLISHED_MODEL:
        published[:] = PUBLISHED[row["method_label"]][TABLE_SWEEPS.index(row["sweeps"])]
    for k, name in enumerate(QUARTILES):
        row |= {name: ours[k], f"{name}_low": low[k], f"{name}_high": high[k]}
        row[f"{name}_published"] = round(published[k] / 100, 3)
    return row


def _shown(row: Row) -> list[str]:
    counts = [f"{row[key]:,}" for key in ("sweeps", "runs", "with_unvisited_levels")]
    ours = [
        with_interval(100 * row[name], 100 * row[f"{name}_low"], 100 * row[f"{name}_high"], 2)
        for name in QUARTILES
    ]
    published = ", ".join(f"{100 * row[f'{name}_published']:.1f}" for name in QUARTILES)
    known = row["model_label"] == PUBLISHED_MODEL
    return [row["model_label"], row["method_label"], *counts, *ours, published if known else "-"]
