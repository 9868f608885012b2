"""These tests cover `dos` as a function and as a command, and the references that it makes."""

import json
import math

import numpy as np
import pytest
import typer
from scipy import stats
from typer.testing import CliRunner

from wlbench import references, score
from wlbench.analysis.thermodynamics import thermodynamics
from wlbench.cli.dos import dos as command
from wlbench.model.models import Model
from wlbench.references import estimated, reference
from wlbench.runner.dos import dos
from wlbench.support.errors import InputError, WlbenchError

UNKNOWN = Model("potts", 6)


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setenv("WLBENCH_REFERENCES", str(tmp_path / "references"))
    return tmp_path / "references"


def call(line, *more):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, [*line.split(), *map(str, more)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("model", "sweeps"),
    [
        (Model("ising", 3), 10**6),
        (Model("ising", 12), 10**6),
        (Model("potts", 9, q=2), 10**6),
        (Model("potts", 3, q=3), 10**6),
        (Model("potts", 4, q=64), 10**6),
        (Model("ising", 4, field=0.5), 10**6),
        (Model("ising", 4, disorder_seed=1), 2 * 10**6),
        (Model("potts", 3, q=3, field=1), 2 * 10**6),
    ],
    ids=str,
)
def test_the_estimate_is_right_within_its_errors_without_a_reference(monkeypatch, model, sweeps):
    truth = reference(model)
    with monkeypatch.context() as patch:  # Every reference comes through one of these.
        for name in "exact.cheapest", "cache.read", "estimated.read", "record.Reference.__init__":
            patch.setattr(f"wlbench.references.{name}", None)
        result = dos(model, sweeps=sweeps, jobs=1)
    assert np.abs(result.log_g - truth.log_g).max() > 1e-6
    assert result.converged
    assert np.array_equal(result.energy, truth.energy)
    limit = stats.t.isf(1e-3 / truth.bins.size, 31)
    assert np.abs((result.log_g - truth.log_g) / result.log_g_error).max() < limit
    assert result.log_g_error.max() < 0.05


@pytest.mark.parametrize("seeds", [15, pytest.param(60, marks=pytest.mark.slow)])
def test_the_intervals_cover_the_truth_19_times_in_20(seeds):
    model, temperatures, inside = Model("ising", 8), [1.5, 2.3, 4.0], []
    truth = reference(model)
    exact = thermodynamics(truth.energy, truth.log_g, temperatures)
    for seed in range(seeds):
        result = dos(model, sweeps=100_000, seed=seed, jobs=1)
        assert result.converged
        values = result.thermodynamics(temperatures)
        errors = result.thermodynamics_error(temperatures)
        z = {"log_g": (result.log_g - truth.log_g) / result.log_g_error}
        for name in "energy", "specific_heat", "free_energy", "entropy":
            z[name] = (getattr(values, name) - getattr(exact, name)) / getattr(errors, name)
        inside.append([np.mean(np.abs(scores) < 1.96) for scores in z.values()])
    assert (np.abs(np.mean(inside, axis=0) - 0.95) < 3 * math.sqrt(0.95 * 0.05 / seeds)).all()
    if seeds >= 60:  # Fewer seeds cannot show that the intervals are too wide.
        assert np.mean(inside) < 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sweeps", "seeds"),
    [(Model("potts", 8), 140_000, 120), (Model("potts", 4, lattice="cubic"), 320_000, 60)],
    ids=["square", "cubic"],
)
def test_the_top_level_of_potts_has_no_bias_when_a_walk_has_only_just_converged(
    model, sweeps, seeds
):
    """A least-squares fit of the same counts is 0.6 to 0.9 standard errors too high there.

    Such a bias falls as 1/sweeps, so a run with 100 times as many stands in for the truth.
    """
    long = dos(model, sweeps=100 * sweeps, seed=seeds, jobs=1)
    results = (dos(model, sweeps=sweeps, seed=seed, jobs=1) for seed in range(seeds))
    top = [result.log_g[-1] for result in results if result.converged]
    assert len(top) > seeds / 2
    assert abs(np.mean(top) - long.log_g[-1]) < 3 * np.hypot(stats.sem(top), long.log_g_error[-1])


def test_the_ground_state_has_no_bias_from_the_stages_that_learn_the_weights():
    """Counts from those stages would make its ln g 0.9 standard errors too low at this budget."""
    model = Model("ising", 6, lattice="honeycomb", boundary="open")
    results = (dos(model, sweeps=28_000, seed=seed, jobs=1) for seed in range(60))
    lowest = [result.log_g[0] for result in results if result.converged]
    assert len(lowest) > 30
    assert abs(np.mean(lowest) - np.log(2)) < 3 * stats.sem(lowest)


def test_a_first_order_transition_gives_the_shipped_reference():
    truth = reference(Model("potts", 16))
    result = dos(truth.model, sweeps=2 * 10**6, seed=2, jobs=1)
    error = np.hypot(result.log_g_error, truth.log_g_error)
    assert result.converged
    assert np.abs((result.log_g - truth.log_g) / error).max() < 4


@pytest.mark.parametrize("model", [Model("ising", 6), Model("ising", 4, field=1)], ids=str)
def test_sweeps_seed_and_jobs_repeat_a_result(model):
    one, again, other = (dos(model, sweeps=2 * 10**6, seed=seed, jobs=3) for seed in (5, 5, 6))
    assert np.array_equal(one.log_g, again.log_g)
    assert not np.array_equal(one.log_g, other.log_g)
    assert np.abs((one.log_g - reference(model).log_g) / one.log_g_error).max() < 5


@pytest.mark.parametrize("model", [Model("potts", 32), Model("ising", 16, field=1)], ids=str)
@pytest.mark.parametrize("sweeps", [1, 20_000])
def test_a_small_budget_has_not_converged(model, sweeps):
    result = dos(model, sweeps=sweeps, jobs=1)
    assert not result.converged
    assert np.isfinite(result.log_g).all()
    assert np.isfinite(result.thermodynamics().specific_heat).all()
    assert result.thermodynamics_error().specific_heat.shape == (77,)


def test_progress_ends_at_the_whole_budget():
    shown = []
    result = dos(Model("ising", 8), 0.05, jobs=1, progress=lambda *now: shown.append(now))
    assert result.cpu_seconds >= 0.05
    assert shown[-1][1] == shown[-1][2]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--size 8 --seconds 0", "seconds must be above 0"),
        ("--size 8 --seconds nan", "seconds must be a finite"),
        ("--size 8 --seconds 1 --sweeps 10", "either as seconds or as sweeps"),
        ("--size 8 --jobs 0", "jobs must be"),
        ("--size 8 --seed -1", "seed must be"),
        ("--size 257", "size of at most 256"),
        ("--size 8 --plot a.txt", "--plot must end in"),
        ("--size 8 --thermodynamics --temperatures 1:2", "FROM:TO:COUNT"),
        ("--size 8 --thermodynamics --temperatures 0:2:5", "temperature must be above 0"),
        ("--size 8 --temperatures 1:2:5", "needs --thermodynamics"),
        ("--size 8 --register", "has an exact reference"),
    ],
)
def test_bad_input_names_its_cause(line, cause):
    with pytest.raises(InputError, match=cause):
        call(f"--model ising {line}")


def test_the_command_prints_levels_or_temperatures_and_draws(tmp_path):
    line = "--model ising --size 4 --sweeps 1e5 --jobs 1 --format json"
    result = dos(Model("ising", 4), sweeps=10**5, jobs=1)
    rows = json.loads(call(line).stdout)
    assert [list(row) for row in rows] == [["energy", "log_g", "log_g_error"]] * 15
    assert [row["log_g"] for row in rows] == result.log_g.tolist()
    done = call(f"{line} --thermodynamics --temperatures 1:3:3 --plot", tmp_path / "a.svg")
    errors = result.thermodynamics_error([1, 2, 3]).specific_heat
    assert [row["specific_heat_error"] for row in json.loads(done.stdout)] == errors.tolist()
    assert "specific heat" in (tmp_path / "a.svg").read_text()


def test_the_command_warns_of_too_small_a_budget():
    done = call("--model potts --size 32 --sweeps 100 --format json")
    assert done.exit_code == 0
    assert "not converged" in done.stderr
    assert {row["log_g_error"] for row in json.loads(done.stdout)} == {None}


def test_a_registered_estimate_becomes_the_reference(folder):
    assert references.find_reference(UNKNOWN) is None
    done = call("--model potts --size 6 --sweeps 2e5 --jobs 1 --register --format json")
    first = reference(UNKNOWN)
    assert first.log_g == pytest.approx([row["log_g"] for row in json.loads(done.stdout)], abs=1e-8)
    assert not first.exact
    assert call(first.command.removeprefix("wlbench dos"), "--format=json").stdout == done.stdout

    assert dos(UNKNOWN, sweeps=2 * 10**6, jobs=1).register().parent == folder
    better = reference(UNKNOWN)
    assert better.origin != first.origin
    with pytest.raises(WlbenchError, match="smaller rms standard error"):
        dos(UNKNOWN, sweeps=200_000, jobs=1).register()
    with pytest.raises(WlbenchError, match="has not converged"):
        dos(UNKNOWN, sweeps=100, jobs=1).register()
    assert reference(UNKNOWN).origin == better.origin


def test_a_registered_reference_hides_a_shipped_one(folder):
    shipped = reference(Model("potts", 16))
    arrays = {"bins": shipped.bins, "log_g": shipped.log_g + 1, "log_g_error": shipped.log_g_error}
    estimated.write(shipped.model, folder, **arrays, cpu_seconds=1, command="mine")
    assert reference(shipped.model).command == "mine"


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "other model"])
def test_a_damaged_reference_is_reported(folder, damage):
    model = Model("potts", 32 if damage == "other model" else 16)
    data = estimated.path_of(Model("potts", 16), estimated.SHIPPED).read_bytes()
    flipped = data[:1500] + bytes([data[1500] ^ 1]) + data[1501:]
    folder.mkdir()
    damaged = {"empty": b"", "cut": data[:999], "flipped": flipped}.get(damage, data)
    estimated.path_of(model, folder).write_bytes(damaged)
    with pytest.raises(WlbenchError, match="delete or replace it"):
        reference(model)


def test_scoring_works_against_an_estimated_reference(tmp_path):
    truth = reference(Model("potts", 16))
    noise = np.random.default_rng(1).normal(0, 0.2, truth.bins.size)
    np.savetxt(tmp_path / "g.txt", np.column_stack([truth.energy, truth.log_g + noise - 30]))
    found = score(tmp_path / "g.txt", truth.model)
    assert found.rms_error == pytest.approx(noise.std())
    assert found.reference.origin == truth.origin


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(Model("potts", 3, field=1), marks=pytest.mark.slow),
        Model("ising", 6, disorder_seed=1),
        Model("ising", 3, field=0.01),
    ],
    ids=str,
)
def test_an_estimate_that_has_only_just_converged_is_within_its_errors(model):
    truth, scores = reference(model), []
    for seed in range(20):
        results = (dos(model, sweeps=round(10_000 * 1.5**k), seed=seed, jobs=1) for k in range(30))
        result = next(result for result in results if result.converged)
        assert np.array_equal(result.energy, truth.energy)
        scores.append((result.log_g - truth.log_g) / result.log_g_error)
    assert np.sqrt(np.mean(np.mean(scores, axis=0) ** 2)) < 0.3 + 2 / len(scores) ** 0.5
    assert np.mean(np.abs(scores) < 1.96) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / 60)
