"""The preset `suite-2` brings its own alloy and its own continuous model."""

import hashlib
import sys
import tomllib

import numpy as np
import pytest
from harness_tools import ROOT, cli, sql

from wlbench import InputError, Study
from wlbench.study.presets import heisenberg, preset_files

PRESET = preset_files()["suite-2"]


def test_it_never_changes():
    keys = repr(tomllib.loads(PRESET.read_text())).encode()
    files = [(PRESET.parent / name).read_bytes() for name in ("Cu3Au.txt", "heisenberg.py")]
    assert hashlib.sha256(b"".join([keys, *files])).hexdigest()[:12] == "b13fb3a1fce5"


@pytest.mark.parametrize("temperature", [0.5, 1, -3])
def test_the_exact_table_of_the_chain_gives_its_partition_function(temperature):
    energy, log_g = map(np.array, heisenberg.exact(32))
    log_z = np.logaddexp.reduce(log_g - energy / temperature)
    # Putting a smooth density's states at the centres of their cells multiplies Z by this.
    half_cell = 0.5 / heisenberg.CELLS_PER_UNIT / temperature
    from_cells = np.log(np.sinh(half_cell) / half_cell)
    exact = 31 * np.log(temperature * np.sinh(1 / temperature))
    assert log_z == pytest.approx(exact + from_cells, abs=1e-9)


def test_its_model_needs_numba_but_no_consent(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr("wlbench.model.user.model.run_trials", lambda trials: [trials[0].call()])
    with pytest.raises(InputError, match=r"heisenberg.py needs Numba .* extra `rules`"):
        Study.load("suite-2")
    with pytest.raises(InputError, match="--allow-commands"):
        Study.load(PRESET)  # As a study file, the same text is not trusted.


@pytest.mark.slow
def test_it_runs_in_shards_takes_an_entered_rule_and_gets_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short = "run", "suite-2", "--replicates", 2, "--sweeps", 200, "--jobs", 1
    for shard in 1, 2:
        cli(*short, "--shard", f"{shard}/2", "--db", f"{shard}.db")
    cli("merge", "1.db", "2.db", "--db", "wlbench.db")
    entered = "--enter", ROOT / "examples/own_rule.toml"
    assert "--allow-commands" in cli(*short, *entered, status=2).stderr
    cli(*short, *entered, "--allow-commands")
    scored = "SELECT count(*) FROM runs WHERE status = 'done' AND reference IS NOT NULL"
    assert sql(tmp_path / "wlbench.db", scored) == [(12 * (8 + 2) * 2,)]
    cli("report", "suite-2")
