"""A new sampler is one file."""

import ast
import json
import subprocess
import sys

import pandas as pd
from harness_tools import ROOT

from wlbench.samplers.registry import TABLES, method_names

SCRIPT = """
import toy, wlbench
keys = dict(name="s", model="ising", size=3, method=["wl", "awl", "guessing"], prior=[0.5, 2])
for sweeps in 700, 3000:
    assert not wlbench.run_study(wlbench.Study(**keys, replicates=4, sweeps=sweeps), jobs=1).failed
database = wlbench.Database()
assert (database.repeat(16).log_g == database.log_g(16)["log_g"]).all()
wlbench.write_report(database, ".", target_error=0.5)
from wlbench import cli
cli.app("run --model ising --size 3 --method guessing --prior 3 --sweeps 9 --format json".split())
"""


def test_a_toy_sampler_runs_in_a_study_through_to_the_leaderboard(tmp_path):
    code = f"import sys; sys.path.append({str(ROOT / 'tests')!r}){SCRIPT}"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    assert json.loads(printed)[0]["method_label"] == "guessing prior=3"
    board = pd.read_csv(tmp_path / "s_leaderboard-1-rms-error.csv").set_index("entry")
    assert board.loc["guessing", ["settings_tried", "censored"]].tolist() == [2, 0]
    assert board.loc["guessing", "final_error"] < 0.3


def test_only_the_registry_and_the_papers_sections_name_a_sampler():
    papers = {"bias", "table_one", "transient", "tuning"}
    samplers = ROOT / "wlbench" / "samplers"
    paths = [p for p in (ROOT / "wlbench").rglob("*.py") if samplers not in p.parent.parents]
    names = {*method_names(), *TABLES}
    nodes = ((path.stem, node) for path in paths for node in ast.walk(ast.parse(path.read_text())))
    naming = {
        stem for stem, node in nodes if isinstance(node, ast.Constant) and node.value in names
    }
    assert naming - papers == {"registry", "methods"}  # `Method` has "wl" in its released signature
