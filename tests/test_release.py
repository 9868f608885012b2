"""What release 0.1.0 offered and stored still works. Never regenerate its files to pass these."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from harness_tools import sql
from surface import surface

import wlbench
from wlbench import Database, Model, Study, run_study
from wlbench.support.packing import unpack

RELEASE = Path(__file__).parent / "data" / "release-0.1.0"
RUN = "model_label, method_settings, replicate"
VIEWS = {"runs": "run_id", "snapshots": "run_id, sweeps", "equilibrations": "run_id, number"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A copy of the release's files, with its registered reference in force."""
    copy = shutil.copytree(RELEASE, tmp_path_factory.mktemp("release") / "files")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WLBENCH_REFERENCES", str(copy / "references"))
        yield copy


@pytest.fixture(scope="module")
def continued(folder):
    path = shutil.copy(folder / "stopped.db", folder / "ours.db")
    result = run_study(Study.load(folder / "study.toml", sweeps=5000), path, allow_commands=True)
    assert (result.failed, result.unfinished) == (0, 0)
    return path


def test_every_public_name_argument_flag_key_and_column_is_still_there():
    assert set((RELEASE / "surface.txt").read_text().splitlines()) - surface() == set()


def test_a_study_from_flags_keeps_its_made_up_name():
    assert Study(model="ising", size=[4, 8], field=0.5, sweeps=9).name == "ising-ea6eeb"


@pytest.mark.parametrize("name", ["stopped.db", "continued.db"])
@pytest.mark.parametrize("view", VIEWS)
def test_a_stored_database_opens_whole(tmp_path, name, view):
    path = shutil.copy(RELEASE / name, tmp_path)
    columns = [row[1] for row in sql(path, f"PRAGMA table_info({view})")]
    statement = f"SELECT {', '.join(columns)} FROM {view} ORDER BY {VIEWS[view]}"
    before = sql(path, statement)
    runs = Database(path).runs().set_index("run_id")
    for old, new in zip(before, sql(path, statement), strict=True):
        changed = {name: (a, b) for name, a, b in zip(columns, old, new, strict=True) if a != b}
        run = runs.loc[old[0]]
        # The release counted these trips over a part of the range.
        if (run["method"] == "dos" and not run["variant"]) or "windows" in run["method_label"]:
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


def test_checkpoints_end_bit_for_bit_where_the_releases_did(folder, continued):
    statement = f"SELECT {RUN}, data FROM runs JOIN checkpoint USING (run_id) ORDER BY 1, 2, 3"
    for ours, theirs in both(continued, folder, statement):
        (header, arrays), (their_header, their_arrays) = unpack(ours[-1]), unpack(theirs[-1])
        assert holds(header, their_header), ours[:-1]
        for name, values in their_arrays.items():
            if name == "guess":  # a linear solver's last digits vary between machines
                assert arrays[name] == pytest.approx(values, abs=1e-9)
            else:
                assert np.array_equal(arrays[name], values), (name, *ours[:-1])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stored_run_is_repeated_from_its_row(folder):
    database = Database(shutil.copy(folder / "continued.db", folder / "repeated.db"))
    for run in database.runs().query("method != 'outside' and replicate == 2").itertuples():
        stored, again = database.log_g(run.run_id), database.repeat(run.run_id)
        assert again.log_g == pytest.approx(stored["log_g"].to_numpy(), abs=1e-7), run


def test_the_registered_reference_is_read(folder):
    (origin,) = sql(
        folder / "stopped.db",
        "SELECT DISTINCT reference FROM runs WHERE model_label = 'Potts q=10 L=6'",
    )
    found = wlbench.reference(Model("potts", 6))
    assert (found.origin,) == origin
    assert (
        found.command
        == "wlbench dos --model potts --size 6 --q 10 --sweeps 200000 --seed 1 --jobs 1"
    )


def both(continued, folder, statement):
    rows = sql(continued, statement)
    assert len(rows) > 90
    return zip(rows, sql(folder / "continued.db", statement), strict=True)


def holds(ours, theirs):
    """Whether all of `theirs` is in `ours`, which may have gained keys."""
    if isinstance(theirs, dict):
        return all(key in ours and holds(ours[key], value) for key, value in theirs.items())
    return ours == theirs
