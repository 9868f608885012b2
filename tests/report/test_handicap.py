"""CPU verdicts and ranks allow for the call to a user's rule."""

import json

import pytest
from test_leaderboard import race

from wlbench.report.ratios import against

OWN = {"name": "mine", "rule": {"file": "mine.py", "function": "f"}}
PACES = [9.9, 10, 10.1, 10.05]


def group(settings, cost):
    row = {"method_settings": json.dumps(settings), "method_label": "", "censored": 0, "started": 9}
    for name in "first_equilibration_sweeps", "first_equilibration_cpu_seconds":
        row |= {f"{name}_mean": cost, f"{name}_sd": cost / 100}
    return row


@pytest.mark.parametrize(
    ("cost", "sweeps", "cpu"),
    [(0.9, "better", "better"), (1.8, "worse", "cannot tell"), (2.2, "worse", "worse")],
)
def test_it_is_slower_only_if_half_its_time_would_be(cost, sweeps, cpu):
    wl = group({"name": "wl"}, 1)
    row = against(group(OWN, cost), wl)
    assert (row["sweeps_verdict"], row["cpu_verdict"], row["cpu_ratio"]) == (sweeps, cpu, cost)
    assert against(group({"name": "awl"}, cost), wl)["cpu_verdict"] == sweeps


@pytest.mark.parametrize(("seconds", "rank"), [(1.8, 1), (2.4, 2), (4, 3)])
def test_it_ranks_behind_only_those_that_beat_half_its_time(seconds, rank):
    entries = [({"name": "wl"}, 1, PACES), ({"name": "awl"}, 1.5, PACES), (OWN, seconds, PACES)]
    standings = race(entries).standings(0.1)
    assert standings["entry"].tolist() == ["wl", "awl", "mine"]
    assert standings["cpu_seconds_rank"].tolist() == [1, 2, rank]
