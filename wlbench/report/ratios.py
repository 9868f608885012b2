"""Each method's cost to first equilibration as a ratio to WL's, with a 95% interval."""

import json
import math
from typing import Any

import pandas as pd

from wlbench.analysis.intervals import ratio_interval, verdict
from wlbench.database import COSTS
from wlbench.samplers.methods import handicap_of
from wlbench.samplers.registry import BASELINE, TABLES, parameters

_BOUNDS = {(True, False): "at least", (False, True): "at most", (True, True): "unknown"}


def with_ratios(summary: pd.DataFrame) -> pd.DataFrame:
    """Adds `versus`, the WL group with the same settings, and the ratios to it.

    If none has the same η0 but only one is otherwise alike, that one serves.
    """
    rows = summary.to_dict("records")
    baselines: dict[object, list[dict[Any, Any]]] = {}
    for row in rows:
        if row["method"] == BASELINE and row["started"]:
            baselines.setdefault(shared_settings(row), []).append(row)
    added = []
    for row in rows:
        alike = (
            baselines.get(shared_settings(row), [])
            if row["method"] != BASELINE and row["started"]
            else []
        )
        same = [other for other in alike if other["eta0"] == row["eta0"]] or alike
        added.append(against(row, same[0]) if len(same) == 1 else {})
    columns = [f"{cost}_ratio{end}" for cost in COSTS for end in ("", "_low", "_high")]
    columns = ["versus", "ratio_bound", *columns, *(f"{cost}_verdict" for cost in COSTS)]
    return summary.join(pd.DataFrame(added, index=summary.index, columns=columns))


def shared_settings(row: dict[Any, Any]) -> tuple[str, str, str]:
    """What groups must have in common to be compared."""
    own = {"name", *TABLES, *(key for key, parameter in parameters().items() if parameter.of_rule)}
    rest = {k: v for k, v in json.loads(row["method_settings"]).items() if k not in own}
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
        low /= handicap_of(row.get("method_settings", "{}")) if cost == "cpu" else 1
        ratio = math.nan if bound == "unknown" else ratio
        result |= {f"{cost}_ratio": ratio, f"{cost}_ratio_low": low, f"{cost}_ratio_high": high}
        result[f"{cost}_verdict"] = verdict(low, high)
    return result
