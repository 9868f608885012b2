"""Ranking methods by what it costs them to reach an error, each at its own best setting."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wlbench.analysis.intervals import Interval, Sample
from wlbench.report.geometric_means import pooled_mean, pooled_ratio
from wlbench.samplers.methods import entry_of, handicap_of
from wlbench.support.arrays import Floats

COSTS = ("sweeps", "cpu_seconds")
TARGETS = [first * 10.0**power for power in range(2, -6, -1) for first in (3, 1)]
MAX_GAP = 3.5  # the largest ratio of two snapshots' sweeps between which a cost is interpolated


def cost_to_reach(errors: Floats, costs: Floats, target: float) -> tuple[Floats, Floats]:
    """The least and the most that a run's costs (columns) are once its error stays in the target.

    Between close snapshots (rows) the logarithms are interpolated, and the two are equal.
    """
    above = np.flatnonzero(~(errors <= target))
    if not above.size:
        return 0 * costs[0], costs[0]
    last = above[-1]
    if last == errors.size - 1:
        return costs[last], np.full_like(costs[last], math.inf)
    before, after = errors[last : last + 2]
    if costs[last + 1, 0] > MAX_GAP * costs[last, 0] or not after or before == math.inf:
        return costs[last], costs[last + 1]
    share = math.log(before / target) / math.log(before / after)
    between = costs[last] ** (1 - share) * costs[last + 1] ** share
    return between, between


@dataclass(frozen=True, eq=False)
class Entry:
    """A method at its best setting: its `row` of the standings, and a sample for each instance.

    The samples are by cost and by kind. `shown` is what the row has. `floor` and `ceiling` allow
    for censoring, the gaps between snapshots and the reference's error; a ceiling can be None.
    """

    row: dict[str, Any]
    shown: dict[str, list[Sample]]
    floor: dict[str, list[Sample]]
    ceiling: dict[str, list[Sample] | None]
    handicap: float = 1  # by which the way that it is called may have multiplied its CPU time

    def least_ratio(self, other: "Entry", cost: str, risk: float) -> Interval:
        """Its cost over the other's if all doubt goes its way: only the lower end is a claim."""
        ceiling = other.ceiling[cost]
        return pooled_ratio(self.floor[cost], ceiling, risk) if ceiling else (math.nan,) * 3


class Race:
    """The finished runs of one problem and range of levels, with one measure of their error."""

    def __init__(
        self, runs: pd.DataFrame, snapshots: pd.DataFrame, measure: str, margin: float = 0
    ) -> None:
        """`snapshots` ends, for each run, at the one at which its group is judged.

        `margin` is how far the reference's own error can have moved the measure. `runs` may have
        an `instance`.
        """
        self._margin = margin
        entries = {key: entry_of(key) for key in runs["method_settings"].unique()}
        called = runs.loc[~runs["outside"], "method_settings"].unique()
        handicaps = {key: handicap_of(key) for key in called}
        self.runs = runs.assign(
            entry=runs["method_settings"].map(entries),
            instance=runs.get("instance", 0),
            handicap=runs["method_settings"].map(handicaps).astype(float).fillna(1),
        )
        is_program = runs.set_index("run_id")["outside"]
        snapshots = snapshots[snapshots["run_id"].isin(runs["run_id"])]
        # A program's errors cover only the levels in its file, which would flatter a partial one.
        partial = snapshots["run_id"].map(is_program) & (snapshots["levels_unvisited"] > 0)
        errors = snapshots[measure].mask(partial).fillna(math.inf).to_numpy(float)
        costs, rows = snapshots[list(COSTS)].to_numpy(float), snapshots.groupby("run_id").indices
        self._curves = [(errors[rows[run]], costs[rows[run]]) for run in runs["run_id"]]
        self.runs["final_error"] = [errors[-1] for errors, _ in self._curves]
        unvisited = snapshots["levels_unvisited"].to_numpy()
        self.runs["levels_unvisited"] = [unvisited[rows[run][-1]] for run in runs["run_id"]]

    def tightest_target(self) -> float | None:
        """The least of 1, 0.3, 0.1, ... at which a third of the entries have no censored run."""
        worst = self.runs.groupby(["entry", "group_id"])["final_error"].max().groupby("entry").min()
        resolved = (t for t in TARGETS if t >= 2 * self._margin)
        return min((t for t in resolved if (worst <= t).mean() >= 1 / 3), default=None)

    def standings(self, target: float) -> pd.DataFrame:
        return standings_of(self.entries(target))

    def entries(self, target: float) -> list[Entry]:
        """Those that ran on every instance, ranked, the quickest in CPU time first."""
        least, most = self._costs(target)
        # A rank must hold whichever way the reference is off.
        floor, ceiling = (
            self._costs(target + self._margin)[0],
            self._costs(target - self._margin)[1],
        )
        censored = np.isinf(most[:, 0])
        runs = self.runs.assign(censored=censored, bracketed=(least < most)[:, 0] & ~censored)
        for column, cost in enumerate(COSTS):
            runs[f"{cost}_least"], runs[f"{cost}_most"] = least[:, column], most[:, column]
            runs[f"{cost}_floor"], runs[f"{cost}_ceiling"] = floor[:, column], ceiling[:, column]
        runs["cpu_seconds_floor"] /= runs["handicap"]
        entries = [
            _entry([_judged(one) for _, one in own.groupby("instance")], target)
            for _, own in runs.groupby("entry", sort=False)
            if own["instance"].nunique() == runs["instance"].nunique()
        ]
        for cost in COSTS:
            entries = _ranked(entries, cost)
        return entries

    def _costs(self, target: float) -> Floats:
        """The least and the most, each with a row for each run."""
        return np.swapaxes([cost_to_reach(*curve, target) for curve in self._curves], 0, 1)


def _judged(runs: pd.DataFrame) -> pd.DataFrame:
    """The odd replicates choose the setting and the even ones judge it, so luck is not rewarded."""
    settings, odd = runs["group_id"].nunique(), runs["replicate"] % 2 == 1
    in_both = runs["group_id"].isin(runs["group_id"][odd])
    in_both &= runs["group_id"].isin(runs["group_id"][~odd])
    choosing, judging = runs[odd & in_both], runs[~odd]
    if settings == 1:
        choosing = judging = runs
    elif choosing.empty:  # a lone run gets no interval, and so beats none
        choosing = judging = runs.groupby("group_id").head(1)
    sweeps = choosing["sweeps_least"].where(choosing["censored"], choosing["sweeps_most"])
    merit = choosing.assign(sweeps=sweeps).groupby("group_id")
    means = merit[["censored", "sweeps", "final_error"]].mean()
    means["sweeps"] = means["sweeps"].where(means["censored"] < 1)
    best = means.sort_values(list(means.columns)).index[0]
    return judging.loc[judging["group_id"].isin([best])].assign(settings_tried=settings)


def _entry(instances: list[pd.DataFrame], target: float) -> Entry:
    """With censored runs a mean is `at least` the cost, or else with bracketed ones `at most`."""

    def samples(column: str) -> list[Sample]:
        values = (runs[column].to_numpy(float) for runs in instances)
        return [(v.mean(), v.std(ddof=1) if v.size > 1 else math.nan, v.size) for v in values]

    best = pd.concat(instances)
    bound = "at least" if best["censored"].any() else "at most" if best["bracketed"].any() else None
    settings = best["method_label"].unique()
    row = {
        "entry": best["entry"].iloc[0],
        "setting": settings[0] if len(settings) == 1 else best["entry"].iloc[0],
        "group_id": best["group_id"].iloc[0],
        "settings_tried": best["settings_tried"].max(),
        "runs": len(best),
        "censored": int(best["censored"].sum()),
        "with_unvisited_levels": int((best["levels_unvisited"] > 0).sum()),
        "final_error": best["final_error"].mean(),
        "round_trip_sweeps": best["round_trip_sweeps"].mean(skipna=False),
        "bound": bound,
    }
    entry = Entry(row, {}, {}, {}, best["handicap"].max())
    for cost in COSTS:
        entry.shown[cost] = shown = samples(f"{cost}_{'most' if bound == 'at most' else 'least'}")
        entry.floor[cost] = samples(f"{cost}_floor")
        finishes = np.isfinite(best[f"{cost}_ceiling"]).all()
        entry.ceiling[cost] = samples(f"{cost}_ceiling") if finishes else None
        mean, low, high = pooled_mean(shown)
        row |= {f"{cost}_mean": mean, f"{cost}_sd": shown[0][1] if len(shown) == 1 else math.nan}
        row[f"{cost}_low"] = math.nan if bound == "at most" else low
        row[f"{cost}_high"] = math.nan if bound == "at least" else high
    row |= {f"{cost}_rank": None for cost in COSTS} | {"target": target}
    return entry


def standings_of(entries: Sequence[Entry]) -> pd.DataFrame:
    frame: pd.DataFrame = pd.DataFrame([entry.row for entry in entries])
    return frame.astype({f"{cost}_rank": "Int64" for cost in COSTS})


def shared_risk(entries: int) -> float:
    """Bonferroni's: each entry meets all the others."""
    return 0.05 / max(1, entries - 1)


def _ranked(entries: list[Entry], cost: str) -> list[Entry]:
    def ahead(entry: Entry) -> int:
        risk = shared_risk(len(entries))
        return sum(entry.least_ratio(other, cost, risk)[1] > 1 for other in entries)

    def place(entry: Entry, factor: float = 1) -> tuple[bool, float]:
        return entry.row["censored"] == entry.row["runs"], entry.row[f"{cost}_mean"] / factor

    # None must inherit a worse rank from an entry that only its handicap puts before it.
    order = sorted(entries, key=lambda e: place(e, e.handicap if cost == "cpu_seconds" else 1))
    found = ranks([(ahead(entry), bool(entry.row["bound"])) for entry in order])
    for entry, rank in zip(order, found, strict=True):
        entry.row[f"{cost}_rank"] = rank
    return sorted(entries, key=place)


def ranks(in_order: Sequence[tuple[int, bool]]) -> list[int | None]:
    """From how many are surely cheaper than each entry, and whether its cost is only a bound.

    Each ranks one behind those, and none ahead of a cheaper one merely because its interval is
    wider. A bound gives a rank only where it shows that the entry is behind another.
    """
    rank, found = 1, list[int | None]()
    for ahead, is_bound in in_order:
        unknown = is_bound and not ahead
        rank = rank if unknown else max(rank, 1 + ahead)
        found.append(None if unknown else rank)
    return found


def rank_text(rank: Any, all_ranks: Sequence[Any]) -> str:
    if pd.isna(rank):
        return "-"
    tied = [other for other in all_ranks if not pd.isna(other)].count(rank) > 1
    return "=" * tied + str(rank)
