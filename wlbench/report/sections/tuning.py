"""Each method at its own best setting, chosen on the odd replicates and judged on the even."""

import pandas as pd

from wlbench.report.drawing import MAX_METHODS, MAX_PANELS, at_most, panels, with_legend
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.ratios import against, shared_settings
from wlbench.report.summary import equilibration_costs
from wlbench.report.wording import Row, TextTable, ratio_text, rounded
from wlbench.store.groups import COSTS

MIN_RATES = 4  # values of η0 that make a scan
_COST_NAMES = {"sweeps": "sweeps", "cpu": "CPU seconds"}


def tuning(results: Results) -> Section | None:
    groups = results.summary.query("started > 1")
    groups = groups.assign(contest=[str(shared_settings(r)) for r in groups.to_dict("records")])
    groups = groups[groups.groupby(["contest", "method"])["eta0"].transform("nunique") >= MIN_RATES]
    rows = contests(groups, results.runs.query("sweeps > 0"))
    if not rows:
        return None
    text = [
        "One visit adds more to u under some rules than under others, so equal η0 is no fair "
        "contest. Here each method takes the setting with its lowest mean cost of first "
        "equilibration on the odd replicates, and is judged on the even ones. A setting marked * "
        "has its η0 or β at an end of the scan, so a better one may lie beyond. It is no test of "
        "the error: a large η0 reaches every level soon, with a poor ln g."
    ]
    columns = ["model", "cost", "WL's best", "mean", "rival's best", "mean", "ratio", "verdict"]
    title = "Best against best [95% interval]: below 1, the rival is better"
    shown = TextTable(title, columns, [_shown(row) for row in rows])
    table = Table("tuning", shown, pd.DataFrame(rows))
    return Section("Which is better at its best η0?", text, [table], [_scan(results, groups)])


def contests(groups: pd.DataFrame, runs: pd.DataFrame) -> list[Row]:
    """A row for each contest, cost and rival of WL."""
    labels = groups.set_index("group_id")[["contest", "method", "eta0", "method_label"]]
    labels = labels.assign(beta=runs.groupby("group_id")["beta"].first())
    odd, even = (equilibration_costs(runs[runs["replicate"] % 2 == half]) for half in (1, 0))
    choosing = labels.join(odd, how="inner")
    choosing = choosing[choosing.index.isin(even.index)]
    models = dict(zip(groups["contest"], groups["model_label"], strict=True))
    rows = []
    for contest, entries in choosing.groupby("contest", sort=False):
        for cost, column in COSTS.items():
            best = {
                name: _best(own, f"{column}_mean", even)
                for name, own in entries.groupby("method", sort=False)
            }
            if baseline := best.pop("wl", None):
                rows += [_row(models[contest], cost, rival, baseline) for rival in best.values()]
    return rows


def _best(choosing: pd.DataFrame, column: str, judging: pd.DataFrame) -> Row:
    """A mean with censored runs is too low, so settings without them come first."""
    group = choosing.sort_values(["censored", column]).index[0]
    scanned = [choosing[key] for key in ("eta0", "beta") if choosing[key].nunique() > 1]
    at_end = any(values[group] in (values.min(), values.max()) for values in scanned)
    about = {"method_label": choosing["method_label"][group], "at_end": at_end}
    return judging.loc[[group]].to_dict("records")[0] | about


def _row(model: str, cost: str, rival: Row, baseline: Row) -> Row:
    row: Row = {"model_label": model, "cost": cost}
    for side, entry in ("wl", baseline), ("rival", rival):
        row |= {f"{side}_{key}": entry[key] for key in ("method_label", "at_end", "censored")}
        row |= {f"{side}_runs": entry["started"], f"{side}_mean": entry[f"{COSTS[cost]}_mean"]}
    compared = against(rival, baseline)
    keys = ("ratio", "ratio_low", "ratio_high", "verdict")
    row["ratio_bound"] = compared["ratio_bound"]
    return row | {key: compared[f"{cost}_{key}"] for key in keys}


def _shown(row: Row) -> list[str]:
    cells = [row["model_label"], _COST_NAMES[row["cost"]]]
    for side in "wl", "rival":
        cells.append(row[f"{side}_method_label"] + " *" * row[f"{side}_at_end"])
        cells.append("≥ " * bool(row[f"{side}_censored"]) + rounded(row[f"{side}_mean"]))
    return [*cells, ratio_text(row, "ratio"), row["verdict"]]


def _scan(results: Results, groups: pd.DataFrame) -> Picture:
    lines = groups["method_label"].str.replace(r" eta0=\S+", "", regex=True)
    styles = groups["method_label"].groupby(lines).first().map(results.styles)
    frame, models = at_most(groups.assign(line=lines), "model_label", MAX_PANELS // 2, "models")
    frame, methods = at_most(frame, "line", MAX_METHODS, "methods")
    by_model = frame.groupby("model_label", sort=False)
    figure, axes = panels([str(name) for name, _ in by_model for _ in COSTS], columns=2)
    views = [(rows, cost) for _, rows in by_model for cost in COSTS]
    for ax, (rows, cost) in zip(axes, views, strict=True):
        for name, own in rows.sort_values("eta0").groupby("line"):
            style, bound = styles[str(name)], own["censored"] > 0
            rate, mean = own["eta0"], own[f"{COSTS[cost]}_mean"]
            error = (own[f"{COSTS[cost]}_sd"] / own["started"] ** 0.5).mask(bound)
            ax.errorbar(rate, mean.mask(bound), error, **style.line(str(name)))
            ax.plot(rate[bound], mean[bound], "^", color=style.color, markerfacecolor="white")
        ax.set(xscale="log", xlabel="η0", ylabel=_COST_NAMES[cost], ylim=(0, None))
    caption = (
        "The cost of first equilibration against η0: mean and standard error over all replicates. "
        "An open triangle is a lower bound."
    )
    return Picture("tuning", caption + models + methods, with_legend(figure))
