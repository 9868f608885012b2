"""Each method's cost to first equilibration as a ratio to WL's, with a 95% interval."""

import json
import math
from typing import Any

import pandas as pd
from scipy.special import stdtrit

COSTS = {"sweeps": "first_equilibration_sweeps", "cpu": "first_equilibration_cpu_seconds"}
_OWN = ("name", "eta0", "beta", "gamma", "handover")  # in which a method may differ from its WL
_BOUNDS = {(True, False): "at least", (False, True): "at most", (True, True): "unknown"}

Sample = tuple[float, float, int]
"""A mean, a standard deviation and a count."""


def sample_of(values: "pd.Series[float]") -> Sample:
    """It is NaN if any value is: the runs that have one are no fair sample."""
    return values.mean(skipna=False), values.std(skipna=False), len(values)


def ratio_interval(top: Sample, bottom: Sample, risk: float = 0.05) -> tuple[float, float, float]:
    """The ratio of two independent means, and Welch's interval for the logarithm of that."""
    if not (top[0] > 0 and bottom[0] > 0):
        return math.nan, math.nan, math.nan
    ratio = top[0] / bottom[0]
    if min(top[2], bottom[2]) < 2:
        return ratio, math.nan, math.nan
    parts = [((sd / mean) ** 2 / count, count - 1) for mean, sd, count in (top, bottom)]
    variance = sum(part for part, _ in parts)
    if not variance:
        return ratio, math.nan, math.nan  # a few tied counts do not show that there is no spread
    freedom = variance**2 / sum(part**2 / degrees for part, degrees in parts)
    factor = math.exp(float(stdtrit(freedom, 1 - risk / 2)) * math.sqrt(variance))
    return ratio, ratio / factor, ratio * factor


def verdict(low: float, high: float) -> str:
    """What the interval of a ratio of costs or errors says. A NaN end is an open one."""
    return "better" if high < 1 else "worse" if low > 1 else "cannot tell"


def with_ratios(summary: pd.DataFrame) -> pd.DataFrame:
    """Adds `versus`, the WL group with the same settings, and the ratios to it.

    If none has the same η0 but only one is otherwise alike, that one serves.
    """
    rows = summary.to_dict("records")
    baselines: dict[object, list[dict[Any, Any]]] = {}
    for row in rows:
        if row["method"] == "wl" and row["started"]:
            baselines.setdefault(shared_settings(row), []).append(row)
    added = []
    for row in rows:
        alike = (
            baselines.get(shared_settings(row), [])
            if row["method"] != "wl" and row["started"]
            else []
        )
        same = [other for other in alike if other["eta0"] == row["eta0"]] or alike
        added.append(against(row, same[0]) if len(same) == 1 else {})
    columns = [f"{cost}_ratio{end}" for cost in COSTS for end in ("", "_low", "_high")]
    columns = ["versus", "ratio_bound", *columns, *(f"{cost}_verdict" for cost in COSTS)]
    return summary.join(pd.DataFrame(added, index=summary.index, columns=columns))


def shared_settings(row: dict[Any, Any]) -> tuple[str, str, str]:
    """What groups must have in common to be compared."""
    rest = {k: v for k, v in json.loads(row["method_settings"]).items() if k not in _OWN}
    return row["study"], row["model_label"], json.dumps(rest, sort_keys=True)


def against(row: dict[Any, Any], baseline: dict[Any, Any]) -> dict[str, Any]:
    """Censored runs make a ratio a bound, which can support only one verdict, or none."""
    top_open, bottom_open = bool(row["censored"]), bool(baseline["censored"])
    bound = _BOUNDS.get((top_open, bottom_open))
    result = {"versus": baseline["method_label"], "ratio_bound": bound}
    for cost, name in COSTS.items():
        top, bottom = ((r[f"{name}_mean"], r[f"{name}_sd"], r["started"]) for r in (row, baseline))
        ratio, low, high = ratio_interval(top, bottom)
        low, high = math.nan if bottom_open else low, math.nan if top_open else high
        ratio = math.nan if bound == "unknown" else ratio
        result |= {f"{cost}_ratio": ratio, f"{cost}_ratio_low": low, f"{cost}_ratio_high": high}
        result[f"{cost}_verdict"] = verdict(low, high)
    return result
