"""The presets hold the paper's settings, and scale down."""

import functools
import hashlib
import importlib

import pytest
from harness_tools import ROOT

from wlbench import Study
from wlbench.references.lookup import lacks_reference
from wlbench.samplers.methods import entry_of
from wlbench.study.presets import preset_files
from wlbench.study.studies import Shard, groups_of, runs_of

ITEMS = ("figure1", "figure2", "figure3", "table1", "supplement")


def budgets(preset, **overrides):
    runs = runs_of(Study.load(preset, **overrides), Shard())
    return {(str(g.model), str(g.method), replicate): budget for g, replicate, budget in runs}


@pytest.mark.parametrize(
    ("preset", "groups"),
    [("figure1", 24), ("figure2", 24), ("figure3", 12), ("table1", 4), ("supplement", 72)],
)
def test_each_item_has_50_replicates_of_its_groups(preset, groups):
    assert len(Study.load(preset)) == 50 * groups


def test_paper_is_exactly_its_items_with_each_run_once():
    merged = {}
    for item in ITEMS:
        for run, budget in budgets(item).items():
            merged[run] = merged.get(run, budget) | budget
    assert budgets("paper") == merged
    assert len(merged) == 3600


def test_the_published_reproduction_is_a_part_of_paper():
    whole, part = budgets("paper"), budgets(ROOT / "studies/reproduction.toml")
    assert len(part) == 50 * (6 * 4 + 2)
    for run, budget in part.items():
        assert budget.max_sweeps == whole[run].max_sweeps
        if "L=80" in run[0]:
            assert budget.min_sweeps == whole[run].min_sweeps


def test_table_one_has_the_papers_snapshots():
    for (model, _, _), budget in budgets("table1").items():
        assert (model, budget.snapshots) == ("Ising L=80", (100_000, 150_000, 200_000))


@pytest.mark.parametrize("preset", [*ITEMS, "paper", "tuning", "convergence", "bias"])
def test_a_preset_scales_down(preset):
    assert preset in preset_files()
    model = "potts" if preset == "figure2" else "ising"
    runs = budgets(preset, model=model, size=6, replicates=2)
    assert {name.split()[0].lower() + name[-4:] for name, _, _ in runs} == {f"{model} L=6"}
    assert {replicate for _, _, replicate in runs} == {1, 2}


@pytest.mark.parametrize(
    ("preset", "digest"), [("suite", "992f4f2de0df"), ("suite-short", "d3229cb4f9fb")]
)
def test_a_version_of_the_suite_never_changes(preset, digest):
    study = Study.load(preset)
    runs = [(g.model.key, g.method.key, n, b.max_sweeps) for g, n, b in runs_of(study, Shard())]
    assert hashlib.sha256(repr((study.seed, sorted(runs))).encode()).hexdigest()[:12] == digest


@pytest.mark.parametrize("preset", ["suite", "suite-short"])
def test_every_method_of_a_suite_meets_every_problem_and_a_reference(preset):
    groups = groups_of(Study.load(preset))
    models = {group.model for group in groups}
    pairs = {(group.model, entry_of(group.method.key)) for group in groups}
    assert (len(models), len({entry for _, entry in pairs}), len(pairs)) == (9, 8, 72)
    assert not any(map(lacks_reference, models))


def test_the_pieces_of_the_paper_ask_for_the_same_runs_as_its_preset(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "studies")
    paper_runs = importlib.import_module("paper_runs")
    monkeypatch.setattr(paper_runs, "FOLDER", tmp_path)  # No piece has been run there.
    asked, study_of = [], functools.cache(paper_runs.study_of)
    for piece in paper_runs.missing_pieces():
        runs = runs_of(study_of(piece._replace(shard=0)), Shard(piece.shard, paper_runs.SHARDS))
        asked += [((str(g.model), str(g.method), number), budget) for g, number, budget in runs]
    wanted = {run: budget for run, budget in budgets("paper").items() if run[0] != "Ising L=80"}
    assert len(asked) == len(wanted)
    assert dict(asked) == wanted
