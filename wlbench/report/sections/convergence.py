"""The paper's Proposition 1: how fast the mean of ‖u - u*‖² falls under the 1/t rate."""

import json

import numpy as np
import pandas as pd

import wlbench.plots as plots
from wlbench.analysis.bootstrap import by_replicate
from wlbench.analysis.intervals import slope_interval
from wlbench.report.drawing import fitted, panels, with_legend
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.wording import Row, TextTable

DEPTH = 10  # a fit starts at so many times the sweep by which all runs are in the 1/t phase
MIN_POINTS = 4
CLEARANCE = 2  # and ends where the rms error comes within so many margins of an estimated reference
_MEASURES = ("squared_distance", "objective", "lyapunov")


def in_phase(results: Results) -> dict[int, pd.DataFrame]:
    """The snapshots in the 1/t phase, of each group that has gone deep enough into it to fit."""
    settings = results.summary.set_index("group_id")["method_settings"].map(json.loads)
    found, sites = {}, results.summary.set_index("group_id")["sites"]
    for _, own in results.snapshots.dropna(subset="squared_distance").groupby("group_id"):
        group = int(own["group_id"].iloc[0])
        if "schedule" in settings[group] or own["eta"].isna().any():
            continue
        moves = settings[group].get("walkers", 1) * settings[group].get("separation", 1)
        updates = own["sweeps"] * sites[group] / moves
        other_rate = (own["eta"] * updates / own["levels"] - 1).abs() > 0.01
        late = own[own["sweeps"] > own["sweeps"].where(other_rate, 0).max()]
        errors = late.groupby("sweeps")["rms_error"].transform("mean")
        late = late[errors >= CLEARANCE * results.margin("rms_error", group)]
        if _deep(late).shape[1] >= MIN_POINTS and len(_deep(late)) == own["run_id"].nunique():
            found[group] = late
    return found


def _deep(late: pd.DataFrame) -> pd.DataFrame:
    deep = late[late["sweeps"] >= DEPTH * late["sweeps"].min()]
    return by_replicate(deep, "squared_distance")


def exponent(distances: pd.DataFrame) -> tuple[float, float, float]:
    """The slope of ln(mean over the rows) against ln(the columns' sweeps), and its interval."""
    return slope_interval(distances.to_numpy(), np.log(distances.columns.to_numpy(float)))


def convergence(results: Results) -> Section | None:
    groups = results.once(in_phase)
    if not groups:
        return None
    rows = [_row(late) for late in groups.values()]
    shown = TextTable(
        "The exponent of the mean squared distance against t [95% interval]",
        ["model", "method", "runs", "from sweep", "to sweep", "exponent"],
        [_shown(row) for row in rows],
    )
    text = (
        "The paper's Proposition 1 bounds the mean of ‖u − u*‖² by C/t for WL, which is an "
        "exponent of −1 or below. An exponent near 0 means that the error has levelled off. The "
        f"fit starts at {DEPTH} times the first snapshot that finds every run in the 1/t phase."
    )
    table = Table("convergence", shown, pd.DataFrame(rows))
    picture = _picture(results, pd.concat(groups.values()))
    return Section("Does the error fall as 1/t?", [text], [table], [picture])


def _row(late: pd.DataFrame) -> Row:
    deep = _deep(late)
    row: Row = late.iloc[0][["model_label", "method_label"]].to_dict()
    row |= {"runs": len(deep), "from_sweeps": deep.columns[0], "to_sweeps": deep.columns[-1]}
    names = ("exponent", "exponent_low", "exponent_high")
    return row | dict(zip(names, exponent(deep), strict=True))


def _shown(row: Row) -> list[str]:
    counts = [f"{row[key]:,}" for key in ("runs", "from_sweeps", "to_sweeps")]
    ends = f" [{row['exponent_low']:.2f}, {row['exponent_high']:.2f}]" * (row["runs"] > 1)
    return [row["model_label"], row["method_label"], *counts, f"{row['exponent']:.2f}{ends}"]


def _picture(results: Results, frame: pd.DataFrame) -> Picture:
    frame = frame.assign(objective=frame["objective"] - np.log(frame["levels"]))
    frame, left_out = fitted(results, frame, panels=5)
    by_model = frame.groupby("model_label", sort=False)
    views = [(str(name), rows, measure) for name, rows in by_model for measure in _MEASURES]
    figure, axes = panels([name for name, _, _ in views])
    for ax, (_, rows, measure) in zip(axes, views, strict=True):
        plots.error(rows, ax, measure=measure)
        if measure == "objective":
            ax.set_ylabel("mean h − ln N")
        ends = np.array([rows["sweeps"].min(), rows["sweeps"].max()])
        lowest = rows[rows["sweeps"] == ends[1]].groupby("group_id")[measure].mean().min()
        ax.plot(ends, lowest / 2 * ends[1] / ends, ":", color="black", label="slope −1")
    caption = (
        "The squared distance, the objective h above its minimum ln N, and the Lyapunov function "
        "V, in the 1/t phase. h − ln N is ln(1 + V), so the last two meet as they fall."
    )
    return Picture("convergence", caption + left_out, with_legend(figure))
