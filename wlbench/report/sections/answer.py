"""Which method is better, and how surely, in sentences."""

import math

from wlbench.analysis.intervals import Interval, ratio_interval, verdict
from wlbench.report.parts import Results, Section
from wlbench.report.wording import Row, rounded
from wlbench.samplers.registry import BASELINE

_MOST_METHODS = 12
_Comparison = tuple[float, str]  # a ratio, or NaN if it is only a bound, and its verdict


def answer(results: Results) -> Section:
    summary = results.summary
    rows = summary.to_dict("records")
    runs, done = int((summary["runs"] + summary["absent"]).sum()), int(summary["done"].sum())
    text = [f"Only {done:,} of {runs:,} runs are done, so this may change."] * (done < runs)
    baselines = baselines_of(rows)
    paragraphs = []
    for name, own in summary[summary["method"] != BASELINE].groupby("method", sort=False):
        if sentences := _sentences(str(name), own.to_dict("records"), baselines):
            paragraphs.append(sentences)
    if not paragraphs:
        text.append("There is no verdict: that takes results of wl and of another method alike.")
        return Section("Which is better?", text)
    text += [sentence for sentences in paragraphs[:_MOST_METHODS] for sentence in sentences]
    if len(paragraphs) > _MOST_METHODS:
        text.append(f"The tables below have {len(paragraphs) - _MOST_METHODS:,} more methods.")
    text.append(
        "A setting is a model with a method's parameters. It has a verdict if the 95% interval of "
        "its ratio excludes 1, which also happens in about one in twenty true ties. Equal η0 is "
        "not equal step size: the preset `tuning` compares wl and awl at the best η0 of each."
    )
    return Section("Which is better?", text)


def baselines_of(rows: list[Row]) -> dict[str, list[Row]]:
    """The WL groups of each model."""
    baselines: dict[str, list[Row]] = {}
    for row in rows:
        if row["method"] == BASELINE:
            baselines.setdefault(row["model_label"], []).append(row)
    return baselines


def error_pairs(rows: list[Row], baselines: dict[str, list[Row]]) -> list[tuple[Row, Row]]:
    """Each group with each WL group whose error can be compared with its own."""
    pairs = ((row, other) for row in rows for other in baselines.get(row["model_label"], []))
    return [pair for pair in pairs if _errors_compare(*pair)]


def error_ratio(row: Row, other: Row) -> Interval:
    top, bottom = ((r["rms_error_mean"], r["rms_error_sd"], r["scored"]) for r in (row, other))
    margin = max(row["_rms_error_margin"], other["_rms_error_margin"])
    return ratio_interval(top, bottom, margin=margin)


def _sentences(name: str, rows: list[Row], baselines: dict[str, list[Row]]) -> list[str]:
    paired = [row for row in rows if isinstance(row["versus"], str)]
    errors = [_final_error(*pair) for pair in error_pairs(rows, baselines)]
    first, later = "To first equilibrate", "After equal sweeps"
    sentences = [
        _tally(first, f"{name} needs fewer sweeps than wl", "more", _costs(paired, "sweeps")),
        _tally(first, f"{name} needs less CPU time than wl", "more", _costs(paired, "cpu")),
        _tally(later, f"{name} has a lower rms error than wl", "a higher one", errors),
    ]
    if bounds := sum(isinstance(row["ratio_bound"], str) for row in paired):
        sentences.insert(2, f"In {bounds} of those settings, censored runs leave at best a bound.")
    return [sentence for sentence in sentences if sentence]


def _costs(rows: list[Row], cost: str) -> list[_Comparison]:
    return [
        (
            math.nan if isinstance(row["ratio_bound"], str) else row[f"{cost}_ratio"],
            row[f"{cost}_verdict"],
        )
        for row in rows
    ]


def _errors_compare(row: Row, other: Row) -> bool:
    """A method without η0 meets every WL group, if both have errors over the same levels."""
    if math.isnan(row["eta0"]):
        alike = row["_window"] == other["_window"] and not (
            row["_outside"] and row["with_unvisited_levels"]
        )
    else:
        alike = isinstance(row["versus"], str) and row["versus"] == other["method_label"]
    scored = not math.isnan(row["rms_error_mean"] + other["rms_error_mean"])
    return alike and scored and row["error_sweeps"] == other["error_sweeps"]


def _final_error(row: Row, other: Row) -> _Comparison:
    ratio, low, high = error_ratio(row, other)
    return ratio, verdict(low, high)


def _tally(when: str, better: str, worse: str, comparisons: list[_Comparison]) -> str:
    total = len(comparisons)
    if not total:
        return ""
    wins, losses = (sum(v == word for _, v in comparisons) for word in ("better", "worse"))
    noun = "setting" if total == 1 else "settings"
    if wins or losses:
        text = f"{when}, {better} in {wins or 'none'} of {total} {noun}"
        text += f", and {worse} in {losses or 'none'}"
        if unsure := total - wins - losses:
            text += f"; in {unsure} the runs cannot tell"
    else:
        text = f"{when}, the runs cannot tell whether {better} ({total} {noun})"
    if ratios := sorted(ratio for ratio, _ in comparisons if not math.isnan(ratio)):
        span = " to ".join(dict.fromkeys(rounded(ratio, 2) for ratio in (ratios[0], ratios[-1])))
        text += f". The ratio to wl is {span}{', bounds aside' * (len(ratios) < total)}"
    return f"{text}."
