"""Which groups of a study are compared with which, and the ratios between them."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from wlbench.analysis.intervals import ratio_interval, verdict, widened
from wlbench.samplers.methods import handicap_of
from wlbench.samplers.registry import BASELINE, TABLES, parameters
from wlbench.store.groups import COSTS

Row = dict[Any, Any]
"""One of `group_rows`, or of the summary."""
_BOUNDS = {(True, False): "at least", (False, True): "at most", (True, True): "unknown"}


@dataclass(frozen=True)
class Ratio:
    """With its 95% interval, whose ends are NaN where the data support none."""

    value: float
    low: float
    high: float
    bound: str | None = None  # what censored runs make of it
    floor: float = 0  # the `width` that an estimated reference leaves after any number of runs

    @property
    def verdict(self) -> str:
        return verdict(self.low, self.high)

    @property
    def width(self) -> float:
        """How far the interval reaches, as a share of the value: 0.04 is ±4%."""
        if math.isnan(self.low + self.high):
            return math.inf
        return max(self.high / self.value - 1, 1 - self.low / self.value)


@dataclass(frozen=True, eq=False)
class Comparison:
    """A group against its baseline. Only if they are `alike` do their equilibrations compare."""

    row: Row
    baseline: Row
    alike: bool

    @cached_property
    def sweeps(self) -> Ratio | None:
        if not self.alike:
            return None
        return cost_ratio(self.row, self.baseline, "sweeps")

    @cached_property
    def cpu(self) -> Ratio | None:
        """Only the summary's rows have it: nothing that must repeat may depend on CPU times."""
        if self.sweeps is None:
            return None
        value, low, high = (self.row[f"cpu_ratio{end}"] for end in ("", "_low", "_high"))
        return Ratio(value, low, high, self.sweeps.bound)

    @cached_property
    def error(self) -> Ratio | None:
        """Of the rms errors, if both were taken at the same sweep and over the same levels."""
        both = self.row, self.baseline
        if self.row["error_sweeps"] != self.baseline["error_sweeps"] or not all(
            r["rms_error_mean"] > 0 and not (r["_outside"] and r["with_unvisited_levels"])
            for r in both
        ):
            return None
        top, bottom = ((r["rms_error_mean"], r["rms_error_sd"], r["scored"]) for r in both)
        margin = max(r["_rms_error_margin"] for r in both)
        floor = Ratio(1, *widened(1, 1, top[0], bottom[0], margin)).width
        return Ratio(*ratio_interval(top, bottom, margin=margin), floor=floor)


def cost_ratio(row: Row, baseline: Row, cost: str) -> Ratio:
    """Of first equilibration. Censored runs remove the end of the interval that they could move."""
    both, name = (row, baseline), COSTS[cost]
    top, bottom = ((r[f"{name}_mean"], r[f"{name}_sd"], r["started"]) for r in both)
    top_open, bottom_open = (bool(r["censored"]) for r in both)
    value, low, high = ratio_interval(top, bottom)
    low /= handicap_of(row.get("method_settings", "{}")) if cost == "cpu" else 1
    return Ratio(
        math.nan if top_open and bottom_open else value,
        math.nan if bottom_open else low,
        math.nan if top_open else high,
        _BOUNDS.get((top_open, bottom_open)),
    )


def comparisons(rows: Iterable[Row]) -> list[Comparison]:
    """Those within one study, among groups of the same model and levels.

    A method meets the WL group that the summary calls its `versus`, or else every WL group. Where
    there is no WL, or nothing else, the first group is the baseline.
    """
    fields: dict[tuple[int, str], list[Row]] = {}
    for row in rows:
        fields.setdefault((row["_model"], row["_window"]), []).append(row)
    found = []
    for field in fields.values():
        baselines = [row for row in field if row["method"] == BASELINE]
        if len(baselines) in (0, len(field)):
            found += [Comparison(row, field[0], alike=False) for row in field[1:]]
            continue
        by_settings: dict[str, list[Row]] = {}
        for row in baselines:
            by_settings.setdefault(settings_in_common(row), []).extend([row] * bool(row["started"]))
        for row in (row for row in field if row["method"] != BASELINE):
            alike = by_settings.get(settings_in_common(row), []) if row["started"] else []
            same = [other for other in alike if other["eta0"] == row["eta0"]] or alike
            found += [Comparison(row, other, len(same) == 1) for other in same or baselines]
    return found


def settings_in_common(row: Row) -> str:
    """Those that a method must share with its baseline."""
    own = {"name", *TABLES, *(key for key, parameter in parameters().items() if parameter.of_rule)}
    settings = json.loads(row["method_settings"]).items()
    return json.dumps({key: value for key, value in settings if key not in own}, sort_keys=True)
