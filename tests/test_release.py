"""What each release offered and stored still works. Never regenerate its files to pass these."""

import json
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from harness_tools import InlinePool, sql
from surface import surface
from walk_tools import started, walk_to

import wlbench
from wlbench import Database, Method, Model, Study, run_study
from wlbench.samplers.annealing.histograms import from_arrays
from wlbench.store.merging import merge
from wlbench.support.packing import unpack

DATA = Path(__file__).parent / "data"
RUN = "model_label, method_settings, replicate"
VIEWS = {"runs": "run_id", "snapshots": "run_id, sweeps", "equilibrations": "run_id, number"}


class Release(NamedTuple):
    name: str
    sweeps: int  # The release took the runs of stopped.db this far to make continued.db.
    registered_model: Model
    registered_command: str
    was_scored_against: bool  # This is true if some stored runs used the registered reference.


RELEASES = [
    Release(
        "release-0.1.0",
        5000,
        Model("potts", 6),
        "wlbench dos --model potts --size 6 --q 10 --sweeps 200000 --seed 1 --jobs 1",
        True,
    ),
    Release(
        "release-8fbb13a",
        40_000,
        Model("potts", 4, q=3, lattice="cubic"),
        "wlbench dos --model potts --lattice cubic --size 4 --q 3 --sweeps 2000000 --seed 1 "
        "--jobs 1",
        False,
    ),
]


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def folder(release, tmp_path_factory):
    """A copy of the release's files, with its registered reference in force."""
    copy = shutil.copytree(DATA / release.name, tmp_path_factory.mktemp("release") / "files")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WLBENCH_REFERENCES", str(copy / "references"))
        yield copy


@pytest.fixture(scope="module")
def continued(release, folder):
    path = shutil.copy(folder / "stopped.db", folder / "ours.db")
    study = Study.load(folder / "study.toml", sweeps=release.sweeps)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wlbench.runner.running.LocalPool", InlinePool)
        result = run_study(study, path, allow_commands=True)
    assert (result.failed, result.unfinished) == (0, 0)
    return path


def test_every_public_name_argument_flag_key_and_column_is_still_there():
    today = surface()
    for release in RELEASES:
        assert set((DATA / release.name / "surface.txt").read_text().splitlines()) - today == set()


def test_a_study_from_flags_keeps_its_made_up_name():
    assert Study(model="ising", size=[4, 8], field=0.5, sweeps=9).name == "ising-ea6eeb"


@pytest.mark.parametrize("name", ["stopped.db", "continued.db"])
@pytest.mark.parametrize("view", VIEWS)
def test_a_stored_database_opens_whole(release, tmp_path, name, view):
    path = shutil.copy(DATA / release.name / name, tmp_path)
    columns = [row[1] for row in sql(path, f"PRAGMA table_info({view})")]
    statement = f"SELECT {', '.join(columns)} FROM {view} ORDER BY {VIEWS[view]}"
    before = sql(path, statement)
    runs = Database(path).runs().set_index("run_id")
    for old, new in zip(before, sql(path, statement), strict=True):
        changed = {name: (a, b) for name, a, b in zip(columns, old, new, strict=True) if a != b}
        run = runs.loc[old[0]]
        # Release 0.1.0 counted these trips over a part of the range.
        partial = (run["method"] == "dos" and not run["variant"]) or "windows" in run[
            "method_label"
        ]
        if partial and release.name == "release-0.1.0":
            changed = {name: pair for name, pair in changed.items() if "round_trip" not in name}
        assert changed == {}, run


def test_stored_runs_go_on_as_the_release_continued_them(folder, continued):
    assert sql(continued, "SELECT DISTINCT status, restarts FROM runs") == [("done", 0)]
    for statement in (
        f"SELECT {RUN}, sweeps, first_halving_sweeps, stream_version FROM runs ORDER BY 1, 2, 3",
        f"SELECT {RUN}, number, e.sweeps, eta FROM runs JOIN equilibrations e USING (run_id) "
        "ORDER BY 1, 2, 3, 4",
    ):
        assert sql(continued, statement) == sql(folder / "continued.db", statement)

    # Which method counted an exact reference is free to change.
    kind = "CASE WHEN s.reference LIKE 'exact: %' THEN 'exact' ELSE s.reference END"
    statement = (
        f"SELECT {RUN}, s.sweeps, eta, {kind}, s.epsilon, s.rms_error "
        "FROM runs JOIN snapshots s USING (run_id) ORDER BY 1, 2, 3, 4"
    )
    for ours, theirs in both(continued, folder, statement):
        assert ours[:-2] == theirs[:-2]
        np.testing.assert_allclose(np.array(ours[-2:], float), np.array(theirs[-2:], float), 1e-6)


@pytest.mark.parametrize("release", RELEASES[1:], indirect=True, ids=lambda release: release.name)
def test_runs_of_two_versions_merge_and_show_both(folder, continued):
    """Both releases called themselves 0.1.0. The first scored some models at other temperatures."""
    merged = folder / "merged.db"
    merge([Path(shutil.copy(folder / "stopped.db", folder / "old.db")), Path(continued)], merged)
    statement = f"SELECT {RUN}, sweeps, rms_error, version FROM runs ORDER BY 1, 2, 3"
    assert sql(merged, statement) == sql(continued, statement)
    assert (f"0.1.0 | {wlbench.__version__}",) in sql(merged, "SELECT version FROM runs")


def test_checkpoints_end_bit_for_bit_where_the_releases_did(folder, continued):
    statement = f"SELECT {RUN}, data FROM runs JOIN checkpoint USING (run_id) ORDER BY 1, 2, 3"
    for ours, theirs in both(continued, folder, statement):
        (header, arrays), (their_header, their_arrays) = unpack(ours[-1]), unpack(theirs[-1])
        assert holds(header, their_header), ours[:-1]
        for name, values in their_arrays.items():
            if name == "guess":  # The releases' linear solver had last digits of its machine.
                assert arrays[name] == pytest.approx(values, abs=1e-9)
            elif name in ("rung_bins", "rung_counts"):
                assert visits_by_temperature(arrays) == visits_by_temperature(their_arrays)
            else:
                assert np.array_equal(arrays[name], values), (name, *ours[:-1])


@pytest.mark.parametrize("size", [64, 128])
def test_dos_on_a_large_lattice_walks_as_release_8fbb13a_did(size):
    pinned = json.loads((DATA / "release-8fbb13a/large-lattices.json").read_text())[str(size)]
    lanes = started(Model("ising", size), Method("dos"), [size], version=4)
    spins = walk_to(lanes, [0], pinned["sweeps"]).save(0).arrays["spins"]
    assert spins.sum(axis=(0, 1)).tolist() == pinned["spin_sums"]


def test_stored_runs_of_dos_keep_the_walks_that_have_been_replaced(tmp_path, monkeypatch):
    """The release gave each walker's sum of spins, after it had continued these runs."""
    files = DATA / "release-8fbb13a"
    path = shutil.copy(files / "old-walks.db", tmp_path)
    monkeypatch.setattr("wlbench.runner.running.LocalPool", InlinePool)
    run_study(Study.load(files / "old-walks.toml", sweeps=60_000), path)
    rows = sql(path, "SELECT model, data FROM runs JOIN checkpoint USING (run_id)")
    sums = {model: unpack(data)[1]["spins"].reshape(-1, 32).sum(0).tolist() for model, data in rows}
    assert sums == json.loads((files / "old-walks.json").read_text())
    assert sql(path, "SELECT DISTINCT restarts FROM runs") == [(0,)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stored_run_is_repeated_from_its_row(folder):
    database = Database(shutil.copy(folder / "continued.db", folder / "repeated.db"))
    runs = database.runs().query("replicate == 2")
    for run in runs[~runs["method"].str.match("outside|impatient")].itertuples():
        stored, again = database.log_g(run.run_id), database.repeat(run.run_id)
        assert again.log_g == pytest.approx(stored["log_g"].to_numpy(), abs=1e-7), run


def test_the_registered_reference_is_read(release, folder):
    found = wlbench.reference(release.registered_model)
    assert found.command == release.registered_command
    statement = "SELECT DISTINCT reference FROM runs WHERE reference LIKE 'estimate%'"
    assert sql(folder / "stopped.db", statement) == [(found.origin,)] * release.was_scored_against


def visits_by_temperature(arrays):
    """Annealing's histograms, which release 8fbb13a kept for every bin, and not for every level."""
    histograms = from_arrays(arrays, np.flatnonzero(arrays["visits"]))
    return {number: (each.first, each.counts.tolist()) for number, each in histograms.items()}


def both(continued, folder, statement):
    rows = sql(continued, statement)
    assert len(rows) > 90
    return zip(rows, sql(folder / "continued.db", statement), strict=True)


def holds(ours, theirs):
    """Whether all of `theirs` is in `ours`, which may have gained keys."""
    if isinstance(theirs, dict):
        return all(key in ours and holds(ours[key], value) for key, value in theirs.items())
    return ours == theirs
