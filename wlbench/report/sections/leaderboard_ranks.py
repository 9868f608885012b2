"""Ranking methods by what it costs them to reach an error, each at its own best setting."""

import math
from typing import Any

import numpy as np
import pandas as pd

from wlbench.analysis.intervals import mean_interval, ratio_interval, sample_of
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


class Race:
    """The finished runs of one model and range of levels, with one measure of their error."""

    def __init__(
        self, runs: pd.DataFrame, snapshots: pd.DataFrame, measure: str, margin: float = 0
    ) -> None:
        """`snapshots` ends, for each run, at the one at which its group is judged.

        `margin` is how far the reference's own error can have moved the measure.
        """
        self._margin = margin
        self.runs = runs.assign(entry=runs["method_settings"].map(entry_of))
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
        """A row for each entry, the quickest in CPU time first."""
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
        judged = [_judged(own) for _, own in runs.groupby("entry", sort=False)]
        rows = [_standing(own) for own in judged]
        for cost in COSTS:
            order = _rank(rows, judged, cost)
        frame: pd.DataFrame = pd.DataFrame([rows[index] for index in order]).assign(target=target)
        return frame.astype({f"{cost}_rank": "Int64" for cost in COSTS})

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


def _standing(best: pd.DataFrame) -> dict[str, Any]:
    """With censored runs a mean is `at least` the cost, or else with bracketed ones `at most`."""
    bound = "at least" if best["censored"].any() else "at most" if best["bracketed"].any() else None
    row = {
        "entry": best["entry"].iloc[0],
        "setting": best["method_label"].iloc[0],
        "group_id": best["group_id"].iloc[0],
        "settings_tried": best["settings_tried"].iloc[0],
        "runs": len(best),
        "censored": int(best["censored"].sum()),
        "with_unvisited_levels": int((best["levels_unvisited"] > 0).sum()),
        "final_error": best["final_error"].mean(),
        "round_trip_sweeps": best["round_trip_sweeps"].mean(skipna=False),
        "bound": bound,
    }
    for cost in COSTS:
        sample = sample_of(best[f"{cost}_most" if bound == "at most" else f"{cost}_least"])
        mean, low, high = mean_interval(sample)
        row |= {f"{cost}_mean": mean, f"{cost}_sd": sample[1]}
        row[f"{cost}_low"] = math.nan if bound == "at most" else low
        row[f"{cost}_high"] = math.nan if bound == "at least" else high
    return row


def _rank(rows: list[dict[str, Any]], judged: list[pd.DataFrame], cost: str) -> list[int]:
    """Rank each entry one behind those that are surely cheaper, and return their order.

    None ranks ahead of a cheaper one merely because its interval is wider. A bound gives a rank
    only where it shows that the entry is behind another. A user's rule is ranked by the least CPU
    time that it could take if it were built in.
    """
    keys = (runs["method_settings"].iloc[0] for runs in judged)
    allowed = [handicap_of(key) if cost == "cpu_seconds" else 1 for key in keys]
    least = [sample_of(runs[f"{cost}_floor"] / k) for runs, k in zip(judged, allowed, strict=True)]
    ceilings = (runs[f"{cost}_ceiling"] for runs in judged)
    finishers = [sample_of(costs) for costs in ceilings if np.isfinite(costs).all()]
    risk = 0.05 / max(1, len(rows) - 1)  # Bonferroni's: each entry meets all the others
    places = [(row["censored"] == row["runs"], row[f"{cost}_mean"]) for row in rows]
    rank, order = 1, sorted(range(len(rows)), key=places.__getitem__)
    for index in sorted(order, key=lambda k: (places[k][0], places[k][1] / allowed[k])):
        ahead = sum(ratio_interval(least[index], other, risk)[1] > 1 for other in finishers)
        unknown = rows[index]["bound"] and not ahead
        rank = rank if unknown else max(rank, 1 + ahead)
        rows[index][f"{cost}_rank"] = None if unknown else rank
    return order
