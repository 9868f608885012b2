"""Where a biased rule's error levels off, when WL overtakes it, and what handing over keeps."""

import json
import math
from functools import partial

import numpy as np
import pandas as pd

import wlbench.plots as plots
from wlbench.analysis.bootstrap import by_replicate
from wlbench.analysis.intervals import Interval, mean_interval, ratio_interval, sample_of
from wlbench.report.drawing import by_model
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.ratios import against
from wlbench.report.sections.convergence import in_phase
from wlbench.report.wording import ENDS, Row, TextTable, interval_text, named_interval, ratio_text
from wlbench.samplers.methods import stored_method
from wlbench.store.groups import COSTS


def bias(results: Results) -> Section | None:
    deep, rows = results.once(in_phase), []
    errors = _errors(results) if deep else {}
    for group, baseline in _pairs(results):
        is_deep = group["group_id"] in deep and baseline["group_id"] in errors
        if is_deep and getattr(stored_method(group["method_settings"]), "levels_off", False):
            own, wl = errors[group["group_id"]].align(errors[baseline["group_id"]], "inner", axis=1)
            margin = results.margin("rms_error", [group["group_id"], baseline["group_id"]])
            rows += [_bias_row(group, own, wl, margin)] if own.shape[1] else []
    if not rows:
        return None
    shown = TextTable(
        "The rms error at the end, and the sweep from which WL's stays lower [95% interval]",
        ["model", "method", "sweeps", "rms error", "WL's rms error", "WL is ahead from"],
        [_bias_cells(row) for row in rows],
    )
    text = (
        "These methods are deep in the 1/t phase. WL's error shows how much is noise: where a "
        "method's is several times that, it is the method's bias. The sweep at which WL overtakes "
        "is a snapshot's, so the crossing lies between it and the snapshot before."
    )
    table = Table("bias", shown, pd.DataFrame(rows))
    picture = _picture(
        results, "bias", results.snapshots["model_label"].isin(table.data["model_label"])
    )
    return Section("Where does the error level off?", [text], [table], [picture])


def _picture(results: Results, name: str, chosen: "pd.Series[bool]") -> Picture:
    draw = partial(plots.error, measure="rms_error")
    caption = "The mean rms error over the replicates."
    return by_model(results, name, caption, results.snapshots[chosen], draw)


def handover(results: Results) -> Section | None:
    if not results.summary["method"].str.endswith("-wl").any():
        return None
    errors, rows, drawn = _errors(results), [], []
    groups = results.summary.to_dict("records")
    by_settings = {(row["model_label"], row["method_settings"]): row for row in groups}
    for group, baseline in _pairs(results):
        settings = json.loads(group["method_settings"])
        if settings.pop("handover", None):
            settings["name"] = group["method"].removesuffix("-wl")
            plain = by_settings.get((group["model_label"], json.dumps(settings, sort_keys=True)))
            trio = [row["group_id"] for row in (group, plain, baseline) if row]
            if plain and set(trio) <= errors.keys():
                rows += _handover_rows(group, plain, baseline, [errors[key] for key in trio])
                drawn += trio
    if not rows:
        return None
    columns = ["model", "method", "first equilibration / plain", "early sweep"]
    columns += ["early error / plain", "early error / WL", "last sweep", "last error / WL"]
    shown = TextTable("Ratios of means [95% interval]", columns, [_handover_cells(r) for r in rows])
    text = (
        "A method that hands over to WL should be as quick as its plain rule early on, and as "
        "accurate as WL at the end: a ratio of 1 to each. The errors are rms errors. The early "
        "sweep is the first snapshot after WL's mean first equilibration."
    )
    table = Table("handover", shown, pd.DataFrame(rows))
    picture = _picture(results, "handover", results.snapshots["group_id"].isin(drawn))
    return Section("Does handing over to WL help?", [text], [table], [picture])


def overtaking(own: pd.DataFrame, wl: pd.DataFrame, margin: float = 0) -> Interval:
    """The first sweep (column) from which the mean of `wl` stays below that of `own`, or infinity.

    It is later than any sweep at which WL is surely behind, and no later than the first from which
    it is surely ahead.
    """

    def staying(ahead: list[bool]) -> float:
        kept = np.logical_and.accumulate(ahead[::-1]).sum()
        return float([*own.columns, math.inf][len(ahead) - kept])

    pairs = [(sample_of(wl[sweeps]), sample_of(own[sweeps])) for sweeps in own.columns]
    at = staying([top[0] < bottom[0] for top, bottom in pairs])
    if min(len(own), len(wl)) < 2:
        return at, math.nan, math.nan
    low = staying([not ratio_interval(*pair, 0.05 / len(pairs), margin)[1] > 1 for pair in pairs])
    return at, low, staying([ratio_interval(*pair, margin=margin)[2] < 1 for pair in pairs])


def _errors(results: Results) -> dict[object, pd.DataFrame]:
    by_group = results.snapshots.dropna(subset="rms_error").groupby("group_id")
    return {group: by_replicate(own, "rms_error") for group, own in by_group}


def _pairs(results: Results) -> list[tuple[Row, Row]]:
    """Each group that has a WL group to compare with, and that one."""
    groups = results.summary.to_dict("records")
    by_label = {(row["model_label"], row["method_label"]): row for row in groups}
    paired = [row for row in groups if isinstance(row["versus"], str)]
    return [(row, by_label[row["model_label"], row["versus"]]) for row in paired]


def _bias_row(group: Row, own: pd.DataFrame, wl: pd.DataFrame, margin: float) -> Row:
    row = {key: group[key] for key in ("model_label", "method_label", "versus")}
    row["sweeps"] = last = own.columns[-1]
    for name, frame in ("rms_error", own), ("wl_rms_error", wl):
        row |= named_interval(name, mean_interval(sample_of(frame[last])))
    return row | named_interval("overtaken_sweeps", overtaking(own, wl, margin))


def _bias_cells(row: Row) -> list[str]:
    cells = [row["model_label"], row["method_label"], f"{row['sweeps']:,}"]
    cells += [interval_text(row, "rms_error", 3), interval_text(row, "wl_rms_error")]
    return [*cells, interval_text(row, "overtaken_sweeps").replace("inf", "not yet")]


def _handover_rows(group: Row, plain: Row, baseline: Row, errors: list[pd.DataFrame]) -> list[Row]:
    own, rule, wl = errors
    shared = own.columns.intersection(rule.columns).intersection(wl.columns)
    later = shared[shared >= baseline[f"{COSTS['sweeps']}_mean"]]
    if baseline["censored"] or later.empty:
        return []
    early, last = later.min(), later.max()
    compared = against(group, plain)
    margin = max(row["_rms_error_margin"] for row in (group, plain, baseline))
    row = {key: group[key] for key in ("model_label", "method_label")}
    row |= {key: compared[key] for key in ("ratio_bound", *(f"sweeps_ratio{e}" for e in ENDS))}
    row |= {"early_sweeps": early, "last_sweeps": last}
    for name, other, at in (
        ("early_plain", rule, early),
        ("early_wl", wl, early),
        ("last_wl", wl, last),
    ):
        ratio = ratio_interval(sample_of(own[at]), sample_of(other[at]), margin=margin)
        row |= named_interval(f"{name}_ratio", ratio)
    return [row]


def _handover_cells(row: Row) -> list[str]:
    cells = [row["model_label"], row["method_label"], ratio_text(row, "sweeps_ratio")]
    cells += [f"{row['early_sweeps']:,}", interval_text(row, "early_plain_ratio")]
    cells += [interval_text(row, "early_wl_ratio"), f"{row['last_sweeps']:,}"]
    return [*cells, interval_text(row, "last_wl_ratio")]
