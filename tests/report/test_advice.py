"""These tests check problems, margins and profiles on made-up costs whose truth is known."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wlbench import Database, Study, run_study
from wlbench.report.parts import Results
from wlbench.report.ranking import ranks
from wlbench.report.ranking.choice import choose
from wlbench.report.ranking.problems import Leaderboard, leaderboards
from wlbench.report.ranking.profile import cost_ratios, overall
from wlbench.report.ranking.ranks import Entry, ErrorCurves
from wlbench.report.sections import advice, leaderboard
from wlbench.samplers import registry


def entry(name, costs, cap=math.inf):
    """Make an entry from a row of runs' costs for each instance. Runs above `cap` are censored."""
    costs = np.atleast_2d(costs)
    censored, seen = int((costs > cap).sum()), np.minimum(costs, cap)
    samples = {"sweeps": [(runs.mean(), runs.std(ddof=1), runs.size) for runs in seen]}
    row = {"entry": name, "runs": costs.size, "censored": censored}
    row |= {
        "bound": "at least" if censored else None,
        "sweeps_mean": np.exp(np.log(seen.mean(axis=1)).mean()),
    }
    return Entry(row, samples, samples, {"sweeps": None} if censored else samples)


def curves(paces):
    """Make error curves from the runs' paces, which are given by method and then by instance.

    A run with pace p reaches an error of 0.1 at sweep 100 p.
    """
    rows = [
        {"method_settings": f'{{"name": "{name}"}}', "method_label": name, "instance": instance}
        | {"group_id": f"{name}{instance}", "replicate": replicate, "pace": pace}
        for name, own in paces.items()
        for instance, runs in enumerate(own)
        for replicate, pace in enumerate(runs, 1)
    ]
    runs = pd.DataFrame(rows).assign(outside=False, round_trip_sweeps=1.0)
    runs = runs.reset_index(names="run_id")
    snapshots = runs.merge(pd.DataFrame({"sweeps": 2.0 ** np.arange(4, 21)}), how="cross")
    errors = (snapshots["pace"] / snapshots["sweeps"]) ** 0.5
    snapshots = snapshots.assign(e=errors, cpu_seconds=snapshots["sweeps"], levels_unvisited=0)
    return ErrorCurves(runs, snapshots, "e")


def test_instances_are_paired_and_their_mean_is_geometric():
    hardness, runs = np.array([[1], [10], [100]]), np.array([0.99, 1, 1.01])
    factors = np.array([[2], [2.2], [1.9]])
    paces = {"a": hardness * runs, "wl": hardness * runs * factors, "absent": [runs]}
    entries = curves(paces).entries(0.1)
    assert [(e.row["entry"], e.row["sweeps_rank"]) for e in entries] == [("a", 1), ("wl", 2)]
    assert entries[0].row["sweeps_mean"] == pytest.approx(1000)
    choice = choose(entries, "sweeps")
    ends = np.exp(stats.ttest_1samp(np.log(factors.ravel()), 0).confidence_interval())
    for margin in choice.runner_up, choice.baseline:
        assert margin.ratio.value == pytest.approx(stats.gmean(factors.ravel()))
        assert [margin.ratio.low, margin.ratio.high] == pytest.approx(ends)
    assert (choice.best, choice.ties) == (entries[0], [])


def test_a_handicap_is_allowed_for_in_cpu_time_only(monkeypatch):
    monkeypatch.setattr(ranks, "handicap_of", lambda key: 1 + ("called" in key))
    paces = {"a": [[10, 10.1, 10.2]], "b": [[12, 12.1, 12.2]], "called": [[14, 14.1, 14.2]]}
    standings = curves(paces).standings(0.1)
    assert list(standings["cpu_seconds_rank"]) == [1, 2, 1]
    assert list(standings["sweeps_rank"]) == [1, 2, 3]


def test_a_censored_method_is_never_advised_and_is_ruled_out_only_by_its_bound():
    early, late = entry("early", [4, 99, 99], cap=5), entry("wl", [99, 100, 999], cap=101)
    choice = choose([early, entry("a", [10, 11, 12]), late], "sweeps")
    assert (choice.best.name, choice.ties, choice.runner_up.entry) == ("a", [early], early)
    ratio = choice.baseline.ratio
    assert (ratio.bound, ratio.value) == ("at least", pytest.approx(100 / 11))
    assert ratio.low > 1
    assert math.isnan(ratio.high)
    assert choose([early, late], "sweeps") is None


@pytest.mark.parametrize("trials", [30, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("truth", [[1, 1, 1, 1], [1, 1.2, 1.5, 3]])
@pytest.mark.parametrize(
    ("instances", "runs", "cap"), [(1, 2, 1e9), (1, 8, 1e9), (1, 8, 2), (2, 2, 1e9), (5, 4, 1e9)]
)
def test_the_advice_is_seldom_wrong(truth, instances, runs, cap, trials):
    """Instances differ in hardness and in whom they suit. Each claim may fail 1 time in 20."""
    random, missed, lost = np.random.default_rng(1), 0, 0
    for _ in range(trials):
        scales = np.exp(random.normal(0, [[[0.2]]], (4, instances, 1)) * (instances > 1))
        scales *= np.exp(random.normal(0, 0.5, (instances, 1)) * (instances > 1))
        costs = np.reshape(truth, (4, 1, 1)) * scales * random.gamma(4, 0.25, (4, instances, runs))
        entries = [entry(str(method), own, cap) for method, own in enumerate(costs)]
        if choice := choose(entries, "sweeps"):
            margin = choice.runner_up
            true_ratio = truth[int(margin.entry.name)] / truth[int(choice.best.name)]
            missed += margin.ratio.low > true_ratio or margin.ratio.high < true_ratio
            lost += entries[0] not in [choice.best, *choice.ties]
    print(f"of {trials} trials, {missed} margins miss and {lost} leave out the best")
    assert max(missed, lost) <= stats.binom.isf(1e-3, trials, 0.05)


def test_only_a_method_that_surely_wins_is_advised_and_in_bold():
    spread = np.array([0.9, 1, 1.1, 1])
    clear, close = (
        Leaderboard(name, "rms_error", 0.1, curves(paces).entries(0.1), [])
        for name, paces in [
            ("clear", {"a": [spread], "wl": [3 * spread]}),
            ("close", {"a": [spread], "wl": [1.02 * spread]}),
        ]
    )
    without_caveats = SimpleNamespace(once=lambda _: {})
    table = advice._table(without_caveats, [clear, close], "cpu_seconds", leads=True)
    assert [row[1] for row in table.shown.rows] == ["use a", "tie: a and wl"]
    assert list(table.bold) == [(0, 1)]
    assert list(table.data["use"]) == ["a", "a"]  # Released CSV files have this column.
    assert advice._fastest_on(clear).startswith("Use a. ")
    assert advice._fastest_on(clear).endswith("wl needs 3.0 times as long.")
    assert advice._fastest_on(close).startswith("No method is surely the fastest.")
    counts = "a is surely the fastest on 1 problem. On 1 problem, the fastest methods tie."
    assert advice._fastest_on_each([clear, close]).endswith(counts)
    assert "but it is not surely ahead of wl." in advice._best_overall([close, close])
    assert "not surely" not in advice._best_overall([clear, clear])


def test_the_profile_is_dolan_and_mores():
    runs = np.array([0.99, 1, 1.01])
    table = [{"a": 1, "b": 3, "c": 20}, {"a": 6, "b": 4, "c": 99}, {"a": 2, "b": 30, "d": 1}]
    problems = [[entry(k, v * runs, 50) for k, v in own.items()] for own in table]
    problems[1][2] = entry("c", [8, 8, 99], cap=14)
    expected = [[1, 1.5, 2], [3, 1, 30], [20, math.inf, math.inf], [math.inf, math.inf, 1]]
    assert cost_ratios(problems, "sweeps").to_numpy() == pytest.approx(np.array(expected))
    assert cost_ratios(problems, "sweeps", hopeful=True).loc["c", 1] == pytest.approx(2.5)
    rows = overall(problems, "sweeps").set_index("entry")
    assert list(rows.index) == ["a", "b", "d", "c"]
    assert list(rows["rank"].fillna(0)) == [1, 2, 0, 0]  # The last two missed a problem.
    assert list(rows.loc["b", ["solved", "within_1", "within_10"]]) == [3, 1, 2]
    assert rows.loc["a", "mean_ratio"] == pytest.approx(3 ** (1 / 3))


@pytest.mark.parametrize("trials", [8, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("runs", "cap"), [(2, 99), (8, 99), (8, 2)])
def test_equal_methods_are_seldom_ranked_apart_overall(runs, cap, trials):
    random, behind = np.random.default_rng(1), 0
    for _ in range(trials):
        costs = random.gamma(4, 0.25, (3, 4, runs))
        problems = [[entry(str(k), own, cap) for k, own in enumerate(one)] for one in costs]
        behind += (overall(problems, "sweeps")["rank"] > 1).sum()
    print(f"{behind} of {4 * trials} entries are ranked behind")
    assert behind <= stats.binom.isf(1e-3, 4 * trials, 0.05)


def test_only_instances_of_one_model_make_one_problem(tmp_path, inline, monkeypatch):
    np.savetxt(tmp_path / "other", np.arange(18).reshape(6, 3) % 2 + 1)
    grids = [{}, {"disorder_seed": [1, 2]}, {"couplings": tmp_path / "other"}]
    keys = {"name": "s", "model": "ising", "size": 3, "replicates": 2, "sweeps": 2000}
    run_study(Study(method=["wl", "awl", "sad"], eta0=0.01, grid=grids, **keys), tmp_path / "a.db")
    monkeypatch.setattr(type(registry.sampler_of("sad")), "caveat", lambda *_: "It gains from X.")
    results = Results(Database(tmp_path / "a.db"), "s", 1)
    found = leaderboards(results)["rms_error"]
    assert [len(board.instances) for board in found] == [1, 2, 1]

    section = advice.advice(results)
    assert section.tables[0].leads
    assert section.tables[0].shown.rows[1][0] == "Ising L=3 ±J (2 instances)"
    assert "† sad: It gains from X." in section.text
    assert any(text.startswith("† awl: The error levels off") for text in section.text)
    assert set(section.tables[1].data["problems"]) == {3}
    pooled, _, one, two, _ = (table.data for table in leaderboard.leaderboard(results).tables)
    means = [frame.set_index("entry")["sweeps_mean"] for frame in (pooled, one, two)]
    assert len(pooled) == 3
    assert pooled.set_index("entry")["caveat"]["sad"] == "It gains from X."
    same = [name for name, bound in pooled[["entry", "bound"]].to_numpy() if bound != "at least"]
    assert same
    assert list(means[0][same]) == pytest.approx(list((means[1] * means[2])[same] ** 0.5))
