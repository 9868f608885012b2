"""Ranking methods by what it costs them to reach an error, each at its own best setting."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from wlbench.physics.models import Floats
from wlbench.report.ratios import Sample, ratio_interval
from wlbench.study.programs import is_program_key

COSTS = ("sweeps", "cpu_seconds")
TARGETS = [first * 10.0**power for power in range(2, -6, -1) for first in (3, 1)]
_TUNED = (
    "eta0",
    "beta",
    "gamma",
    "handover",
    "t0",
    "flatness",
    "t_min",
    "check_sweeps",
    "final_eta",
)


def entry_of(method_settings: str) -> str:
    """A method without the parameters that are there to be tuned."""
    settings = json.loads(method_settings)
    name = settings.pop("name")
    rest = {} if "command" in settings else {k: v for k, v in settings.items() if k not in _TUNED}
    return " ".join([name, *(f"{key}={value}" for key, value in rest.items())])


def cost_to_reach(errors: Floats, costs: Floats, target: float) -> tuple[Floats, bool]:
    """A run's costs (columns) once its error stays within the target, and whether it never does.

    Between snapshots (rows) the logarithms are interpolated. A censored run gives its last costs.
    """
    above = np.flatnonzero(~(errors <= target))
    if not above.size:
        return costs[0], False
    last = above[-1]
    if last == errors.size - 1:
        return costs[last], True
    before, after = errors[last : last + 2]
    share = (
        math.log(before / target) / math.log(before / after) if after and before < math.inf else 1
    )
    return costs[last] ** (1 - share) * costs[last + 1] ** share, False


class Race:
    """The finished runs of one model, with one measure of their error."""

    def __init__(self, runs: pd.DataFrame, snapshots: pd.DataFrame, measure: str) -> None:
        self.runs = runs.assign(entry=runs["method_settings"].map(entry_of))
        is_program = runs.set_index("run_id")["method_settings"].map(is_program_key)
        snapshots = snapshots[snapshots["run_id"].isin(runs["run_id"])]
        # A program's errors cover only the levels in its file, which would flatter a partial one.
        partial = snapshots["run_id"].map(is_program) & (snapshots["levels_unvisited"] > 0)
        errors = snapshots[measure].mask(partial).fillna(math.inf).to_numpy(float)
        costs, rows = snapshots[list(COSTS)].to_numpy(float), snapshots.groupby("run_id").indices
        self._curves = [(errors[rows[run]], costs[rows[run]]) for run in runs["run_id"]]
        self.runs["final_error"] = [errors[-1] for errors, _ in self._curves]

    def tightest_target(self) -> float | None:
        """The least of 1, 0.3, 0.1, ... at which a third of the entries have no censored run."""
        worst = self.runs.groupby(["entry", "group_id"])["final_error"].max().groupby("entry").min()
        return min((t for t in TARGETS if (worst <= t).mean() >= 1 / 3), default=None)

    def standings(self, target: float) -> pd.DataFrame:
        """A row for each entry, the quickest in CPU time first."""
        reached = [cost_to_reach(*curve, target) for curve in self._curves]
        runs = self.runs.assign(censored=[censored for _, censored in reached])
        runs[list(COSTS)] = np.array([costs for costs, _ in reached])
        rows = [_standing(own) for _, own in runs.groupby("entry", sort=False)]
        for cost in COSTS:
            _rank(rows, cost)
        return pd.DataFrame(rows).assign(target=target)


def _standing(runs: pd.DataFrame) -> dict[str, Any]:
    """The odd replicates choose the setting and the even ones judge it, so luck is not rewarded."""
    settings, odd = runs["group_id"].nunique(), runs["replicate"] % 2 == 1
    split = settings > 1 and runs["group_id"][odd].nunique() == runs["group_id"][~odd].nunique()
    choosing, judging = (runs[odd], runs[~odd]) if split else (runs, runs)
    merit = choosing.groupby("group_id")[["censored", "sweeps", "final_error"]].mean()
    merit["sweeps"] = merit["sweeps"].where(merit["censored"] < 1)
    best = judging[judging["group_id"] == merit.sort_values(list(merit.columns)).index[0]]
    row = {
        "entry": best["entry"].iloc[0],
        "setting": best["method_label"].iloc[0],
        "group_id": best["group_id"].iloc[0],
        "settings_tried": settings,
        "runs": len(best),
        "censored": int(best["censored"].sum()),
        "with_unvisited_levels": int((best["levels_unvisited"] > 0).sum()),
        "final_error": best["final_error"].mean(),
        "round_trip_sweeps": best["round_trip_sweeps"].mean(skipna=False),
    }
    for cost in COSTS:
        mean, sd = best[cost].mean(), best[cost].std()
        # Costs are skewed and positive, so the interval is Student's for the mean's logarithm.
        factor = math.exp(float(stdtrit(len(best) - 1, 0.975)) * sd / mean / len(best) ** 0.5)
        high = math.nan if row["censored"] else mean * factor
        row |= {f"{cost}_mean": mean, f"{cost}_sd": sd}
        row |= {f"{cost}_low": mean / factor, f"{cost}_high": high}
    return row


def _rank(rows: list[dict[str, Any]], cost: str) -> None:
    """Sort by mean cost, and rank each entry one behind those that are surely cheaper.

    An entry with censored runs beats none. One that never got there may have stopped early, so it
    comes last. None ranks ahead of a cheaper one merely because its interval is wider.
    """

    def sample(row: dict[str, Any]) -> Sample:
        return row[f"{cost}_mean"], row[f"{cost}_sd"], row["runs"]

    def never(row: dict[str, Any]) -> bool:
        return bool(row["censored"] == row["runs"])

    rows.sort(key=lambda row: (never(row), row[f"{cost}_mean"]))
    finishers = [sample(row) for row in rows if not row["censored"]]
    risk = 0.05 / max(1, len(rows) - 1)  # Bonferroni's: each entry meets all the others
    rank = 1
    for row in rows:
        ahead = sum(never(row) or ratio_interval(sample(row), f, risk)[1] > 1 for f in finishers)
        row[f"{cost}_rank"] = rank = max(rank, 1 + ahead)
