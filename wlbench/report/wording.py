"""A summary in words and rounded figures, for the terminal and the report alike."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wlbench.analysis.anchors import CUT_OFF
from wlbench.analysis.temperatures import bins_felt
from wlbench.references.record import is_exact
from wlbench.report.summary import TABLE_ONE
from wlbench.store.groups import COSTS
from wlbench.store.shards import absent_shards
from wlbench.store.tables import SEVERAL

Row = dict[Any, Any]
ENDS = ("", "_low", "_high")
_MOST_MISSING = 3  # references that get a note each
_MOST_NAMED = 6
_FELT = 0.05  # the share of an error from which a reference's own error is worth a brief note


@dataclass(frozen=True)
class TextTable:
    title: str
    columns: list[str]
    rows: list[list[str]]


def rounded(value: float, digits: int = 3) -> str:
    """So many significant digits, without an exponent where that reads better."""
    if math.isnan(value):
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    value = float(f"{value:.{digits}g}")
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def named_interval(name: str, values: Iterable[float]) -> Row:
    """The columns of a value and its interval's two ends."""
    return {name + end: float(value) for end, value in zip(ENDS, values, strict=True)}


def interval_text(row: Row, name: str, digits: int = 2, scale: float = 1) -> str:
    """The columns of `named_interval` as one cell. An interval without an end is left out."""
    value, low, high = (scale * row[name + end] for end in ENDS)
    if math.isnan(low) and math.isnan(high):
        return rounded(value, digits)
    return f"{rounded(value, digits)} [{rounded(low, digits)}, {rounded(high, digits)}]"


def ratio_text(row: Row, name: str) -> str:
    """A row's ratio with its interval, marked as the bound that `ratio_bound` says it is."""
    if row["ratio_bound"] == "unknown":
        return "both censored"
    sign = {"at most": "≤ ", "at least": "≥ "}.get(row["ratio_bound"], "")
    return sign + interval_text(row, name, 3)


def summary_tables(summary: pd.DataFrame) -> list[TextTable]:
    """The tables of one study's summary that have any rows."""
    return list(named_tables(summary).values())


def named_tables(summary: pd.DataFrame) -> dict[str, TextTable]:
    """`summary_tables`, by the names of their files."""
    rows = summary.to_dict("records")
    own = ["reference's error"] * any(row["reference_error"] > 0 for row in rows)
    tables = [
        TextTable(
            "First equilibration: mean ± standard deviation",
            ["model", "method", "runs", "censored", "sweeps", "CPU seconds"],
            [_equilibration(row) for row in rows if row["started"]],
        ),
        TextTable(
            "First equilibration as a ratio to WL's [95% interval]: below 1 is better",
            ["model", "method", "sweeps", "verdict", "CPU time", "verdict"],
            [_ratios(row) for row in rows if isinstance(row["versus"], str)],
        ),
        TextTable(
            "Errors: mean ± standard deviation, and the quartiles of the paper's Table I",
            ["model", "method", "sweeps", "incomplete", "ε", "rms error", "heat error, %", *own],
            [_errors(row, bool(own)) for row in rows if not math.isnan(row["rms_error_mean"])],
        ),
    ]
    named = zip(("summary", "ratios", "errors"), tables, strict=True)
    return {name: table for name, table in named if table.rows}


def spread(row: Row, name: str) -> str:
    mean, sd = row[f"{name}_mean"], row[f"{name}_sd"]
    return rounded(mean) if math.isnan(sd) else f"{rounded(mean)} ± {rounded(sd, 2)}"


def _equilibration(row: Row) -> list[str]:
    costs = [("≥ " if row["censored"] else "") + spread(row, name) for name in COSTS.values()]
    runs = f"{row['started']} of {row['runs']}" if row["started"] < row["runs"] else row["runs"]
    return [row["model_label"], row["method_label"], str(runs), str(row["censored"]), *costs]


def _ratios(row: Row) -> list[str]:
    same_eta0 = f"eta0={row['eta0']:.15g}" in row["versus"].split()
    cells = [row["model_label"], row["method_label"] + ("" if same_eta0 else f" / {row['versus']}")]
    for cost in COSTS:
        cells += [ratio_text(row, f"{cost}_ratio"), row[f"{cost}_verdict"]]
    return cells


def _errors(row: Row, with_reference: bool) -> list[str]:
    return [
        row["model_label"],
        row["method_label"],
        f"{row['error_sweeps']:,.0f}",
        f"{row['with_unvisited_levels']} of {row['scored']}",
        spread(row, "epsilon"),
        spread(row, "rms_error"),
        ", ".join(rounded(100 * row[name], 2) for name in TABLE_ONE),
        *[rounded(row["reference_error"], 2)] * with_reference,
    ]


def listing(names: Iterable[object]) -> str:
    """Each name once, and of many only the first."""
    distinct = list(dict.fromkeys(map(str, names)))
    rest = len(distinct) - _MOST_NAMED
    return ", ".join(distinct[:_MOST_NAMED]) + f" and {rest:,} more" * (rest > 0)


def summary_notes(summary: pd.DataFrame, *, brief: bool = False) -> list[str]:
    """What a reader must know before trusting one study's figures.

    `brief` leaves out what the terminal's first line says, and what bears on none of its figures.
    """
    notes = []
    runs, done, failed, censored, unvisited = (
        int(summary[name].sum())
        for name in ("runs", "done", "failed", "censored", "with_unvisited_levels")
    )
    if absent := int(summary["absent"].sum()):
        shards = absent_shards(summary["_shards"].fillna("").iloc[0])
        notes.append(
            f"{absent:,} of the study's {runs + absent:,} runs are absent from this database"
            f"{f': those of shard {shards}' if shards else ''}. `wlbench merge` adds them."
        )
    if failed:
        count = "" if brief else f"{failed:,} of {runs:,} runs failed; "
        notes.append(f"{count}`error` in the runs view has the cause of each failure.")
    if done + failed < runs and not brief:
        notes.append(
            f"{runs - done - failed:,} of {runs:,} runs are unfinished: figures may change."
        )
    if censored:
        notes.append(
            f"{censored:,} of {runs:,} runs are censored: by their last sweep they were not known "
            "to have equilibrated. Each enters the means at the least that it can be, so a figure "
            "marked ≥ or ≤ is a bound."
        )
    if brief and censored and (summary["censored"] == summary["with_unvisited_levels"]).all():
        notes[-1] = (
            f"{censored:,} of {runs:,} runs are censored: they never reached some levels. So a "
            "figure marked ≥ or ≤ is a bound, and errors take ln g as it stands at those levels."
        )
    elif unvisited:
        notes.append(
            f"{unvisited:,} of {runs:,} runs are incomplete: when scored, they had not reached "
            "some levels. Their errors take u as it stands there, or for an outside program leave "
            "those levels out."
        )
    if summary["_window"].any():
        notes.append(CUT_OFF)
    for fault, own in summary[summary["_fault"] != ""].groupby("_fault", sort=False):
        groups = own["model_label"] + ", " + own["method_label"]
        which = groups.iloc[0] + f" (with {len(own) - 1:,} more)" * (len(own) > 1)
        notes.append(
            f"{which} was begun by an earlier release, in which {fault!s}. A study under a new "
            "name is free of that."
        )
    binned = summary.dropna(subset=["_resolution", "_temperatures"])
    for _, own in binned.groupby(["_resolution", "_temperatures"], sort=False):
        width, grid = own["_resolution"].iloc[0], np.frombuffer(own["_temperatures"].iloc[0], "<f8")
        notes += filter(None, [bins_felt(listing(own["model_label"]), width, grid)])
    lacking = summary[summary["_unreferenced_levels"] > 0]
    if models := ", ".join(lacking["model_label"].unique()):
        notes.append(f"Runs have found levels that the reference of {models} lacks: make it again.")
    notes += _caveats(summary.dropna(subset="rms_error_mean") if brief else summary)
    notes += missing_reference_notes(list(summary["why_no_reference"].dropna().unique()))
    notes += _estimate_notes(summary.dropna(subset="reference"), brief=brief)
    if len(processors := _distinct(summary["cpu_model"].dropna())) > 1:
        notes.append(
            f"CPU times are pooled from {len(processors)} CPU models, so they do not compare like "
            f"with like: {'; '.join(processors)}."
        )
    compared = summary[summary["versus"].notna()]
    if (compared["cpu_verdict"] != "cannot tell").any() if brief else len(compared):
        notes.append(
            "A CPU ratio's interval covers the spread of the replicates, not changes in the "
            "machine's speed: other load on it moves the ratio further."
        )
    if (compared["eta0"].notna() & (compared["interleaved"] < 2.5)).any():
        notes.append(
            "Some runs shared a core with few others. That slows AWL's steps more than WL's: for "
            "the CPU ratio at full speed, run at least 4 replicates, and 4 runs for each job."
        )
    return notes


def _caveats(summary: pd.DataFrame) -> list[str]:
    """Those that differ only in the method's name are given once."""
    alike: dict[str, dict[str, str]] = {}
    for name, text in summary[["method", "_caveat"]].to_numpy():
        if text:
            alike.setdefault(text.replace(name, ""), {})[name] = text
    notes = []
    for own in alike.values():
        text, *others = dict.fromkeys(own.values())
        ending = ", and likewise for the others." if others else "."
        notes.append(f"{listing(own)}: {text.removesuffix('.')}{ending}")
    return notes


def missing_reference_notes(reasons: list[str]) -> list[str]:
    """Models that lack one for the same reason share a note, and the cure is given once."""
    alike: dict[str, list[str]] = {}
    for why in reasons:
        model, _, cause = why.partition(" has no reference")
        alike.setdefault(cause, []).append(model)
    notes = [
        f"{first} has no reference{cause}" + f" The same goes for {listing(rest)}." * bool(rest)
        for cause, (first, *rest) in list(alike.items())[:_MOST_MISSING]
    ]
    if len(notes) < len(alike):
        notes.append(f"{len(reasons):,} models in all have no reference.")
    if notes:
        notes[-1] += " Errors are NULL until there is one and `wlbench rescore` is run."
    return notes


def _estimate_notes(scored: pd.DataFrame, *, brief: bool) -> list[str]:
    notes, estimated = [], []
    for model, group in scored.groupby("model_label", sort=False):
        origins = {"" if is_exact(origin) else origin for origin in _distinct(group["reference"])}
        if len(origins) > 1:
            notes.append(f"{model} was scored against several references: run `wlbench rescore`.")
        elif group["reference_error"].isna().all():
            notes.append(
                f"The reference of {model} is an estimate that this machine lacks, so its errors "
                "get no verdict: copy the reference here, or run `wlbench rescore`."
            )
        elif any(origins):
            felt = (group["reference_error"] > _FELT * group["rms_error_mean"]).any()
            estimated += [str(model)] * bool(felt or not brief)
    if estimated:
        notes.append(
            f"The reference of {listing(estimated)} is an estimate: its own error enters the "
            "errors, and no verdict or rank is given that it could overturn."
        )
    return notes


def _distinct(joined: Iterable[str]) -> list[str]:
    return sorted({value for text in joined for value in text.split(SEVERAL)})
