"""`dos` as a long job: saved, killed, continued and spread, it ends in the same digits."""

import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing

import dice
import numpy as np
import pytest
from cli_tools import call, call_json
from harness_tools import DATA, WLBENCH, background, local_cluster, sql, wait_for

from wlbench import Database, InputError, Model, WlbenchError, dos
from wlbench.model import catalog
from wlbench.runner import cluster
from wlbench.runner.dos_rounds import Threads
from wlbench.runner.stopping import StoppedError

GLASS = Model("ising", 6, disorder_seed=1)
GAUSSIAN = np.random.default_rng(1).normal(size=(2, 4, 4))
# There is a case for each kind of walk, with two parts.
CASES = {
    "square": (Model("potts", 6, q=3), {"walkers": 64, "sweeps": 60_000}),
    # At this budget the walk has counted enough to be corrected by self-duality.
    "first-order": (Model("potts", 12), {"walkers": 64, "sweeps": 200_000}),
    "staggered": (
        Model("ising", 6),
        {"walkers": 64, "sweeps": 60_000, "order_parameter": "staggered"},
    ),
    "graph": (GLASS, {"walkers": 64, "sweeps": 60_000}),
    "glass": (Model("ising", 9, disorder_seed=1), {"walkers": 64, "sweeps": 20_000}),
    "binned": (
        Model("ising", 4, couplings=GAUSSIAN, resolution=0.5),
        {"walkers": 64, "sweeps": 60_000},
    ),
    "phases": (Model("blume-capel", 10, crystal_field=2), {"walkers": 16, "sweeps": 8000}),
    "joint": (Model("ising", 4), {"walkers": 16, "sweeps": 20_000, "joint": True}),
    "dice": (dice.Dice("dice", 5), {"walkers": 16, "sweeps": 50_000}),
}
COMMAND = ["dos", "--model", "ising", "--size", 8, "--disorder-seed", 1, "--walkers", 64]
COMMAND += ["--thermodynamics", "--format", "csv"]
# This Potts lattice is large enough to have its range split.
POTTS_COMMAND = ["dos", "--model", "potts", "--size", 40, "--walkers", 64, "--format", "csv"]
COMMANDS = [
    pytest.param(COMMAND, id="glass"),
    pytest.param(POTTS_COMMAND, id="potts", marks=pytest.mark.slow),
]


@pytest.fixture(autouse=True)
def with_dice(monkeypatch):
    monkeypatch.setattr(catalog, "KINDS", [*catalog.KINDS, dice.KIND])


def digits(result):
    """Return every number of a result that does not depend on the clock."""
    averages = result.thermodynamics([1.0, 3.0]), result.thermodynamics_error([1.0, 3.0])
    arrays = [result.energy, result.log_g, result.log_g_error, result.lowest_state]
    arrays += [getattr(each, name) for each in averages for name in result.quantities]
    if result.joint is not None:
        arrays += vars(result.joint).values()
    return [array.tobytes() for array in arrays], result.sweeps, result.warning, result.note


def forbid_walking(monkeypatch):
    monkeypatch.setattr(Threads, "advance", lambda *_: pytest.fail("it has walked again"))


def checkpoint_sweeps(path):
    if not path.exists():
        return 0
    return sql(path, "SELECT total(checkpoint_sweeps) FROM dos_results")[0][0]


@pytest.mark.parametrize("case", CASES)
def test_a_growing_budget_ends_where_one_walk_does(case, tmp_path, monkeypatch):
    model, keys = CASES[case]
    path, unbroken = tmp_path / "a.db", digits(dos(model, jobs=2, **keys))
    for sweeps in 1, keys["sweeps"] // 50, keys["sweeps"] // 3:
        dos(model, jobs=1, db=path, **keys | {"sweeps": sweeps})
    # The stored walk decides the number of walkers from now on.
    assert digits(dos(model, jobs=1, db=path, **keys | {"walkers": None})) == unbroken
    forbid_walking(monkeypatch)
    assert digits(dos(model, db=path, **keys)) == unbroken
    assert digits(dos(model, 1e-6, db=path, **keys | {"sweeps": None})) == unbroken
    assert digits(Database(path).dos_result(1)) == unbroken


def test_walks_with_other_settings_are_kept_apart(tmp_path):
    path, model = tmp_path / "a.db", Model("ising", 4)
    others = [{}, {"seed": 2}, {"joint": True}, {"order_parameter": "staggered"}, {"walkers": 64}]
    for keys in [*others, {"order_parameter": "uniform"}]:
        dos(model, sweeps=3200, jobs=1, db=path, **keys)
    rows = Database(path).dos_results()
    assert rows[["seed", "joint", "order_parameter", "walkers"]].to_numpy().tolist() == [
        ["1", 0, "magnetization", 32],
        ["2", 0, "magnetization", 32],
        ["1", 1, "magnetization", 8],
        ["1", 0, "staggered", 32],
        ["1", 0, "magnetization", 64],
    ]


def test_the_views_hold_what_the_command_prints(tmp_path, monkeypatch):
    path = tmp_path / "a.db"
    command = ["dos", "--model", "ising", "--size", 4, "--joint", "--sweeps", 200_000, "--db", path]
    pairs = call_json(*command)
    forbid_walking(monkeypatch)
    rows = call_json(*command, "--thermodynamics", "--temperatures", "2.25:2.35:2")
    call(*command, "--plot", tmp_path / "a.png")

    database = Database(path)
    assert (
        database.query("SELECT * FROM dos_joint").drop(columns="result_id").to_dict("records")
        == pairs
    )
    stored = database.query("SELECT * FROM dos_thermodynamics").set_index(
        ["temperature", "quantity"]
    )
    for row in rows:
        for name in "specific_heat", "binder":
            found = stored.loc[row["temperature"], name]
            assert (found["value"], found["error"]) == pytest.approx(
                (row[name], row[f"{name}_error"])
            )
    levels = database.query("SELECT log_g FROM dos_levels ORDER BY energy")["log_g"]
    assert (levels == database.dos_result(1).log_g).all()
    ((converged, lowest, repeat),) = sql(
        path, "SELECT converged, lowest_energy, command FROM dos_results"
    )
    assert (converged, lowest) == (1, -32)
    monkeypatch.undo()
    assert call_json(*repeat.split()[1:]) == pairs


@pytest.mark.parametrize("release", ["release-0.1.0", "release-8fbb13a"])
def test_a_released_database_takes_results_and_keeps_its_runs(release, tmp_path):
    path = shutil.copy(DATA / release / "stopped.db", tmp_path)
    runs = sql(path, "SELECT run_id, sweeps, status FROM runs")
    result = dos(GLASS, sweeps=3200, db=path)
    assert digits(Database(path).dos_result(1)) == digits(result)
    assert sql(path, "SELECT run_id, sweeps, status FROM runs") == runs


def test_a_merge_keeps_the_walk_that_has_got_further(tmp_path):
    short, long, merged = (tmp_path / name for name in ("short.db", "long.db", "merged.db"))
    dos(GLASS, sweeps=3200, db=short)
    dos(GLASS, sweeps=3200, db=short, seed=2)
    further = dos(GLASS, sweeps=6400, db=long)
    call("merge", short, long, short, "--db", merged)
    assert Database(merged).dos_results()["sweeps"].tolist() == [6400, 3200]
    assert digits(Database(merged).dos_result(1)) == digits(further)
    assert digits(dos(GLASS, sweeps=9600, db=merged)) == digits(dos(GLASS, sweeps=9600))


def test_a_damaged_checkpoint_is_named_and_left_alone(tmp_path):
    path = tmp_path / "a.db"
    dos(GLASS, sweeps=3200, db=path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE dos_part SET data = substr(data, 1, 200)")
    with pytest.raises(WlbenchError, match="is damaged"):
        dos(GLASS, sweeps=6400, db=path)
    assert Database(path).dos_result(1).sweeps == 3200
    with pytest.raises(InputError, match="no result 2"):
        Database(path).dos_result(2)


@pytest.mark.parametrize("command", COMMANDS)
def test_three_kills_change_no_digit(command, tmp_path):
    path = tmp_path / "a.db"
    saved = [*command, "--db", path, "--checkpoint-seconds", 0.02]
    for jobs in 2, 1, 2:
        before = checkpoint_sweeps(path)
        with background(*WLBENCH, *saved, "--jobs", jobs, "--sweeps", "1e12"):
            wait_for(lambda before=before: checkpoint_sweeps(path) > before)
    budget = "--sweeps", int(checkpoint_sweeps(path)) + 500_000
    continued = call(*saved, *budget)
    assert continued.stdout == call(*command, *budget).stdout
    assert checkpoint_sweeps(path) >= budget[1]


@pytest.mark.parametrize(("number", "is_saved"), [(signal.SIGINT, False), (signal.SIGTERM, True)])
def test_a_signal_prints_the_estimate_so_far(number, is_saved, tmp_path):
    """The signal comes while the second size is walked, since the first has been announced."""
    path = tmp_path / "a.db"
    command = ["dos", "--model", "potts", "--size", "4,64", "--sweeps", "3e6", "--format", "csv"]
    command += ["--jobs", 1, *(["--db", path] if is_saved else [])]
    with background(*WLBENCH, *command, stdout=subprocess.PIPE) as process:
        assert process.stderr.readline().startswith("Potts q=10 L=4: ")
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)
        process.send_signal(number)
        rows, messages = process.communicate(timeout=60)
    assert process.returncode == 128 + number
    assert "not converged" in messages
    assert "That was the estimate so far" in messages
    assert sum(row.startswith("64,") for row in rows.splitlines()) > 64**2
    if is_saved:
        assert sql(path, "SELECT size, converged FROM dos_results") == [(4, 1), (64, 0)]


def test_in_python_the_interrupt_carries_the_estimate_so_far(tmp_path):
    def interrupt(task, done, total):
        if task.startswith("Crossings") and done > 0:
            signal.raise_signal(signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as stopped:
            dos(GLASS, sweeps=10**11, db=tmp_path / "a.db", progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert digits(stopped.value.result) == digits(Database(tmp_path / "a.db").dos_result(1))


def test_a_signal_that_the_program_handles_does_not_cut_the_walk_short():
    met = []
    handler = signal.signal(signal.SIGTERM, lambda *_: met.append(True))
    try:
        result = dos(GLASS, sweeps=32_000, progress=lambda *_: signal.raise_signal(signal.SIGTERM))
    finally:
        signal.signal(signal.SIGTERM, handler)
    assert met
    assert result.sweeps == 32_000


def test_a_study_can_stop_a_reference_through_its_progress_callback():
    def stop(*_):
        raise StoppedError

    with pytest.raises(StoppedError):
        dos(GLASS, sweeps=32_000, progress=stop)


def test_a_cluster_gives_the_local_digits_for_each_kind_of_walk():
    from distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(processes=False, **settings) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        for model, keys in CASES.values():
            assert digits(dos(model, client=client, **keys)) == digits(dos(model, **keys))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "sweeps"), [(COMMAND, 4e7), (POTTS_COMMAND, 5e5)], ids=["glass", "potts"]
)
def test_a_cluster_that_loses_a_worker_gives_the_local_digits(command, sweeps, tmp_path):
    path, command = tmp_path / "a.db", [*command, "--sweeps", int(sweeps)]
    with local_cluster(tmp_path, 2) as (_, doomed, _, address), cluster.connect(address) as client:
        client.wait_for_workers(2, timeout=60)
        spread = [*command, "--db", path, "--checkpoint-seconds", 0.1, "--scheduler", address]
        with background(*WLBENCH, *spread, stdout=subprocess.PIPE) as process:
            wait_for(lambda: checkpoint_sweeps(path) > sweeps / 3)
            doomed.kill()
            assert checkpoint_sweeps(path) < sweeps
            rows, messages = process.communicate(timeout=300)
    assert process.returncode == 0, messages
    assert rows == call(*command).stdout
