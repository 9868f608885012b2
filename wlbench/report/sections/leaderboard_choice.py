"""Which method to use on a problem, by what margin, and which others cannot be ruled out."""

import math
from collections.abc import Sequence

from wlbench.report.geometric_means import pooled_ratio
from wlbench.report.sections.leaderboard_ranks import Entry, shared_risk
from wlbench.report.wording import Row, named_interval
from wlbench.samplers.registry import BASELINE


def choice(entries: Sequence[Entry], cost: str) -> Row:
    """`use` is the cheapest entry without a censored run, or None.

    `ties` holds the others that none surely beats, censored ones too.
    """
    order = sorted(entries, key=lambda entry: entry.row[f"{cost}_mean"])
    best = next((entry for entry in order if not entry.row["censored"]), None)
    if best is None:
        return {"use": None, "ties": [], "next": None, "baseline": None}
    risk, others = shared_risk(len(entries)), [entry for entry in order if entry is not best]
    ties = [
        entry
        for entry in others
        if not any(entry.least_ratio(other, cost, risk)[1] > 1 for other in order)
    ]
    rivals = {
        "next": others[0] if others else None,
        "baseline": next((entry for entry in others if entry.row["entry"] == BASELINE), None),
    }
    row: Row = {"use": best, "ties": ties, **rivals}
    for name, rival in rivals.items():
        row |= margin(name, rival, best, cost, risk) if rival else {}
    return row


def margin(name: str, rival: Entry, best: Entry, cost: str, risk: float) -> Row:
    """The rival's cost over the best's. Each end holds however the doubts are settled."""
    ratio = pooled_ratio(rival.shown[cost], best.shown[cost], risk)[0]
    low, inverse = (a.least_ratio(b, cost, risk)[1] for a, b in ((rival, best), (best, rival)))
    more = rival.row["bound"] == "at least" or best.row["bound"] == "at most"
    less = rival.row["bound"] == "at most"
    bound = "unknown" if more and less else "at least" if more else "at most" if less else None
    ends = math.nan if bound == "unknown" else ratio, low, 1 / inverse if inverse > 0 else math.nan
    return named_interval(f"{name}_ratio", ends) | {f"{name}_bound": bound}
