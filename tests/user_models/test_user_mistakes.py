"""Each mistake in a user's model ends in a message that names it, and never in a wrong result."""

import os
import re
import textwrap
import warnings
from functools import partial

import numpy as np
import psutil
import pytest
from cli_tools import call
from harness_tools import cli, sql
from user_tools import CLOCK, RING, WELLS, shared_model, trials_in_this_process  # noqa: F401

import wlbench
from wlbench import InputError, Model, WlbenchError
from wlbench.analysis.spectrum import THERMAL
from wlbench.model.user.functions import TAKEN_NAMES
from wlbench.support import checks
from wlbench.support.user_code.trials import Trial, run_trials, shared_trial_process

EASY = """
import numpy as np
def start(rng, size):
    return np.ones(size, np.int8)
def energy(spins):
    return spins[0] + spins[1]
def move(spins, rng):
    spins[rng.integers(len(spins))] *= -1
"""
FAST = EASY.replace("def move", "def unused") + "def apply(spins, i):\n    spins[i] *= -1\n"
LATE_SIZE = 20  # A ring has a million states then, so that its trial misses the one with a mistake.


def refusal(*arguments):
    """Return the message with which `dos` refuses a model."""
    return call("dos", "--sweeps", 100, "--model", *arguments, status=2).stderr


def written(folder, base, addition):
    path = folder / "mine.py"
    path.write_text(base + textwrap.dedent(addition))
    return path


@pytest.mark.parametrize(
    ("mistake", "expected"),
    [
        (
            "wrong change",
            r"`propose` in ring.py reported an energy change of \S+ for the move 2, but `energy` "
            r"went from .* when `apply` changed state\[0\]\[2\] from",
        ),
        ("changes state", r"`propose` in ring.py changed the state \(state\[0\]\[\d\] from"),
        ("index", r"`propose` .* IndexError: index 6 is out of bounds .* line \d+ \(`change = 2"),
        ("raises", r"`propose` in ring.py raised ValueError: site 3 is not welcome, in line"),
        ("nan change", r"`propose` in ring.py gave the move \d a change of NaN"),
        ("nan ratio", r"`propose` in ring.py returned a log proposal ratio of NaN"),
        ("nan energy", r"`energy` in ring.py returned NaN. The state was \(\[-1, -1,"),
        ("apply raises", r"`apply` in ring.py raised IndexError: .* for the move \d"),
        ("observable raises", r"the observable 'm' in ring.py raised ValueError: nothing to see"),
        ("disagrees", r"`propose` in ring.py returned .* when compiled, but .* in Python"),
    ],
)
def test_the_trial_names_the_function_and_shows_the_case(mistake, expected):
    message = refusal(RING, "--size", 6, "--set", f"mistake={mistake}")
    assert re.search(expected, message), message
    assert "The state was ([" in message


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([CLOCK, "--set", "moves=nan ratio"], "`move` in clock.py returned a log proposal ratio"),
        ([CLOCK, "--set", "moves=index"], "IndexError: index 4 is out of bounds"),
        ([RING, "--set", "mistake=does nothing"], "`apply` in ring.py never changed the state"),
        ([RING, "--set", "random_bonds=true"], "draws state[1] at random, but no move changes it"),
        ([RING, "--set", "mistake=other"], "`start` in ring.py raised ValueError"),
        ([RING, "--set", "feild=1"], "no parameter 'feild'. The parameters of a model are the"),
        ([RING, "--set", "field=1,2"], "--set gives field several values"),
        ([RING, "--set", "field=1", "--set", "field=2"], "--set gives field twice"),
        ([RING, "--set", "field"], "--set takes one NAME=VALUE"),
        ([RING, "--set", "field=nan"], "the value of field must be a finite number"),
        ([RING, "--energy-range", "3"], "energy-range must be LOW:HIGH"),
        ([RING, "--energy-range", "3:1"], "must have its lower end first"),
        ([RING, "--resolution", "1e-9"], "give a coarser --resolution"),
        ([RING, "--resolution", "1e9"], "all energies fall into one bin"),
        ([RING, "--q", "3"], "q does not apply to the model"),
        ([WELLS, "--set", "wall=false"], "no bound: its trial reached"),
        ([WELLS, "--set", "power=-12"], "Give --energy-range"),
        (["missing.py"], "cannot read"),
        (["ising", "--set", "J=1"], "set does not apply to the model 'ising'"),
    ],
)
def test_bad_models_and_flags_are_refused(arguments, expected):
    assert expected in refusal(*arguments, "--size", 4)


@pytest.mark.parametrize(
    ("base", "addition", "expected"),
    [
        ("", "", "must define start(rng, size) and energy(state) and move(state, rng)"),
        (FAST, "", "must define propose(state, rng)"),
        (EASY, "propose = move", "defines both `move` and `propose`"),
        (EASY, "def energy(:", "SyntaxError"),
        (EASY, "import no_such_module", "line 9 (`import no_such_module`)"),
        (EASY, "raise SystemExit(0)", "SystemExit"),
        (
            EASY,
            "def move(spins): pass",
            "`move` in mine.py must be a Python function of (state, rng)",
        ),
        (EASY, "def start(rng, size): return [1, 1]", "must return a NumPy array"),
        (EASY, "def start(rng, size, J): pass", "needs --set J=VALUE"),
        (EASY, "def start(rng, size): return np.random.rand(4)", "two different states"),
        (EASY, "def log_states(size): return np.nan", "must return a finite number, not nan"),
        (EASY, "OBSERVABLES = {'energy': energy}", "'energy' cannot name an observable"),
        (EASY, "OBSERVABLES = [energy]", "OBSERVABLES in mine.py must be a dict"),
        (EASY, "OBSERVABLES = {'m': 3}", "the observable 'm' in mine.py must be a Python function"),
        (EASY, "def move(s, rng): rng.poisson(3)", "rng offers only random, integers"),
        (EASY, "def move(s, rng): return s", "must return nothing, or a log proposal ratio"),
        (FAST, "def propose(s, rng): return 1.0", "must return (energy_change, move) or"),
        (FAST, "def propose(s, rng): return 1.0, s", "a move that is a number or a tuple"),
        (
            EASY,
            "def start(rng, size, J=1): pass\ndef energy(spins, J=1): pass",
            "`energy` in mine.py has an argument J, which --set cannot reach",
        ),
        (
            EASY,
            "def move(spins, rng):\n    spins[0] = open('file')",
            "`move` in mine.py does not compile with Numba: line 10 (`spins[0] = open('file')`)",
        ),
    ],
)
def test_a_file_that_is_no_model_is_refused(tmp_path, base, addition, expected):
    assert expected in refusal(written(tmp_path, base, addition), "--size", 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("addition", "expected"),
    [
        ("def energy(s): return s", "`energy` in mine.py must return a real number"),
        ("def energy(s): return np.inf", "`energy` in mine.py returned inf"),
        ("def energy(s):\n    s[0] = -1\n    return 0", "`energy` in mine.py changed the state"),
        ("def move(s, rng): s = -s", "`move` in mine.py never changed the state"),
        ("def move(s, rng): s[np.random.randint(4)] *= -1", "all random numbers from rng"),
        ("def move(s, rng): s[:2] = s[:3]", "could not broadcast input array from shape (3,)"),
        ("def move(s, rng): s[rng.integers(0)] = 1", "rng.integers was given an empty range"),
        ("def start(rng, size): return np.ones(rng.integers(2, 9))", "same types and shapes"),
        ("def energy(s): return ((s * np.int8(100)) * np.int8(2)).sum()", "can overflow"),
        (
            "J = 1\ndef start(rng, size):\n    global J\n    J = 2\n    return np.ones(size)\n"
            "def energy(s): return J * s[0]",
            "see global variables as they were",
        ),
    ],
)
def test_mistakes_that_need_their_own_compilation(tmp_path, addition, expected):
    assert expected in refusal(written(tmp_path, EASY, addition), "--size", 4)


def test_a_missing_size_is_named():
    assert "--size was not given" in refusal(RING)


def test_no_observable_can_hide_a_column():
    assert {*THERMAL} <= {*TAKEN_NAMES}


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("none", "has no reference: its code has no function `exact` that gives one"),
        ("short", "`exact` in clock.py lists no state in the bin of E = 0"),
        ("shifted", "lists the energy 0.5, but a walk has found only multiples of 1"),
        ("uneven", "must return two arrays of one length"),
    ],
)
def test_a_wrong_exact_table_is_no_reference(table, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        wlbench.reference(shared_model(CLOCK, 4, table=table))


@pytest.mark.parametrize(
    ("path", "parameters", "evidence"),
    [
        (CLOCK, {"moves": "without ratio"}, "and its reverse"),
        (CLOCK, {"moves": "one way"}, "and its reverse 0 times"),
        (WELLS, {"drift": True}, "moves raised an element of the state"),
    ],
)
def test_irreversible_moves_get_a_warning(path, parameters, evidence):
    with pytest.warns(UserWarning, match=f"do not seem to be reversible: .*{evidence}"):
        Model(path, 4, set=parameters)
    with warnings.catch_warnings(action="error"):
        Model(path, 4)


def walk_from_the_state_with_the_mistake(mistake):
    model = shared_model(RING, LATE_SIZE, mistake=mistake, late=True)
    spins = np.where(np.arange(LATE_SIZE) % 5, 1, -1).astype(np.int8)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(model), "starting_state", lambda *_: (spins,))
        wlbench.dos(model, sweeps=2000, jobs=1)


@pytest.mark.parametrize(
    ("mistake", "expected"),
    [
        ("changes state", "no longer add up to its energy"),
        ("nan change", r"`propose` in ring.py gave the move \d+ a change of NaN"),
        ("apply raises", "`apply` in ring.py raised IndexError"),
        ("half level", "not a multiple of 1, although all those in its trial were"),
        ("deep level", "beyond the expected range .*: give --energy-range"),
    ],
)
def test_a_mistake_that_the_trial_missed_stops_the_walk(mistake, expected):
    with pytest.raises(WlbenchError, match=expected):
        walk_from_the_state_with_the_mistake(mistake)


@pytest.mark.usefixtures("inline")
def test_a_run_whose_energies_part_stops_and_keeps_its_checkpoint(tmp_path):
    keys = {"model": RING, "size": LATE_SIZE, "method": "wl", "replicates": 1, "name": "s"}
    keys["set"] = {"mistake": "changes state", "late": True}
    path = tmp_path / "s.db"
    assert not wlbench.run_study(wlbench.Study(**keys, sweeps=10), path).failed
    assert wlbench.run_study(wlbench.Study(**keys, sweeps=1e7), path).failed
    ((status, sweeps, error),) = sql(path, "SELECT status, sweeps, error FROM run")
    assert status == "failed"
    assert "no longer add up to its energy" in error
    assert sweeps >= 10
    assert sql(path, "SELECT count(*) FROM checkpoint") == [(1,)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "parameters", "expected"),
    [
        (["dos"], [], "`propose` in ring.py has not returned"),
        (["dos", "--sweeps", "1e8"], ["--set", "late=true"], "ring.py has not returned"),
        (
            ["run", "--method", "wl", "--replicates", "1", "--sweeps", "1e8", "--jobs", "1"],
            ["--set", "late=true"],
            "ring.py has not returned",
        ),
    ],
)
def test_an_endless_loop_ends_in_a_message(tmp_path, command, parameters, expected):
    flags = "--model", RING, "--size", LATE_SIZE, "--set", "mistake=endless", *parameters
    assert expected in cli(*command, *flags, status=1, cwd=tmp_path).stderr


@pytest.mark.slow
def test_an_endless_recursion_ends_in_a_message(tmp_path):
    recursion = "def energy(s):\n    return 0.0 if s[0] > 5 else np.sin(energy(s))"
    done = cli("dos", "--model", written(tmp_path, EASY, recursion), "--size", 4, status=2)
    assert "`energy` in mine.py raised RecursionError" in done.stderr


def test_trials_with_one_key_are_made_once_in_a_process():
    with shared_trial_process():
        calls = [
            Trial("a call", partial(os.urandom, 16), key) for key in ("a", "a", "b", None, None)
        ]
        results = run_trials(calls)
    assert results[0] == results[1] and len(set(results)) == 4


def test_trials_share_a_process_until_one_of_them_crashes():
    def process_of_a_trial():
        return run_trials([Trial("a call", os.getpid)])[0]

    with shared_trial_process():
        first = process_of_a_trial()
        with pytest.raises(InputError):
            run_trials([Trial("a mistake", partial(checks.whole, "size", "x", 1, 2))])
        assert process_of_a_trial() == first != os.getpid()
        with pytest.raises(WlbenchError, match="an exit ended the process of its trial"):
            run_trials([Trial("an exit", partial(os._exit, 3))])
        last = process_of_a_trial()
    assert last != first
    assert not psutil.pid_exists(last)
