"""Each method's cost to first equilibration as a ratio to WL's, with a 95% interval."""

from typing import Any

import pandas as pd

from wlbench.samplers.registry import BASELINE
from wlbench.store.comparisons import cost_ratio, settings_in_common
from wlbench.store.groups import COSTS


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
    return row["study"], row["model_label"], settings_in_common(row)


def against(row: dict[Any, Any], baseline: dict[Any, Any]) -> dict[str, Any]:
    """Censored runs make a ratio a bound, which can support only one verdict, or none."""
    result = {"versus": baseline["method_label"]}
    for cost in COSTS:
        ratio = cost_ratio(row, baseline, cost)
        ends = {f"{cost}_ratio_low": ratio.low, f"{cost}_ratio_high": ratio.high}
        result |= {"ratio_bound": ratio.bound, f"{cost}_ratio": ratio.value, **ends}
        result[f"{cost}_verdict"] = ratio.verdict
    return result
