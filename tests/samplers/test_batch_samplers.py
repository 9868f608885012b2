"""muca, tempering and annealing are tested against exact counts, and for what runs promise."""

import hashlib

import enumeration
import numpy as np
import pytest
from scipy.special import gammaln, softmax
from walk_tools import started

from wlbench import InputError, Method, Model, reference, simulate
from wlbench.samplers import _streams, streams
from wlbench.samplers.annealing.histograms import PooledHistogram
from wlbench.samplers.methods import entry_of
from wlbench.samplers.multicanonical.run import MucaRun
from wlbench.samplers.records import State
from wlbench.samplers.shared.reweighting import reweighted
from wlbench.store.scoring import Scorer
from wlbench.support.packing import DamagedError

METHODS = ["muca", "tempering", "annealing"]
PATHS = [name for name in streams.INSTRUCTION_SETS if _streams.can_run(name)]
MODELS = {kind: Model(**settings) for kind, settings in enumeration.SMALL_MODELS.items()}
KINDS = [
    *("ising-even", "ising-glass", "ising-decimal-field", "triangular-antiferromagnet"),
    *("honeycomb-open", "cubic-open", "potts-4", "blume-capel", "graph-complete", "binned-potts"),
]
REPLICATES = 8


def walk_to(lanes, lane, sweeps):
    while left := sweeps - lanes.status(lane).sweeps:
        lanes.advance([lane], left)
    return lanes.estimate(lane)


def errors_at(model, method, *stops):
    """Return the centred errors of ln g, by stop, replicate and level."""
    lanes, counts = started(model, method, range(REPLICATES)), enumeration.levels(model)
    found = [[walk_to(lanes, lane, stop) for lane in range(REPLICATES)] for stop in stops]
    for estimate in found[-1]:
        energies = model.bins.energy_of(estimate.bins[estimate.visited])
        assert energies.tolist() == [float(energy) for energy in counts]
    errors = np.array([[each.u for each in row] for row in found]) - np.log([*counts.values()])
    return errors - errors.mean(axis=-1, keepdims=True)


def bias_and_standard_error(errors):
    bias = np.sqrt(np.mean(errors.mean(axis=0) ** 2))
    return bias, np.sqrt(errors.var(axis=0, ddof=1).mean() / len(errors))


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    "kind",
    [kind if kind in KINDS else pytest.param(kind, marks=pytest.mark.slow) for kind in MODELS],
)
def test_it_finds_every_level_and_the_exact_counts(kind, name):
    (errors,) = errors_at(MODELS[kind], Method(name), 80_000 if kind in KINDS else 500_000)
    bias, standard_error = bias_and_standard_error(errors)
    # At worst this ratio is Student's t with 7 degrees, which passes 5.4 once in a thousand.
    assert bias < 5.4 * standard_error < 0.1


@pytest.mark.parametrize("name", METHODS)
def test_the_error_falls_as_the_root_of_the_sweeps(name):
    early, late = errors_at(MODELS["blume-capel"], Method(name), 30_000, 270_000)
    assert 1.9 < early.std() / late.std() < 4.8


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    "model",
    [Model("ising", 10), Model("potts", 10), Model("ising", 10, disorder_seed=1)],
    ids=str,
)
def test_the_defaults_give_the_heat_to_one_percent(model, name):
    judge = Scorer(model, Method(name), reference(model), model.scoring_temperatures)
    estimate = walk_to(started(model, Method(name), [1]), 0, 5_000_000)
    assert judge.score(estimate)["heat_error_median"] < 0.01


def test_weighing_anneals_by_z_removes_the_bias_of_a_small_population(monkeypatch):
    model, method = MODELS["potts-4"], Method("annealing", population=32, rung_sweeps=1)
    bias, standard_error = bias_and_standard_error(*errors_at(model, method, 150_000))
    assert bias < 5.4 * standard_error
    add = PooledHistogram.add
    monkeypatch.setattr(
        PooledHistogram, "add", lambda histogram, visits, _: add(histogram, visits, 0.0)
    )
    bias, standard_error = bias_and_standard_error(*errors_at(model, method, 150_000))
    assert bias > 3 * standard_error


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("kind", ["blume-capel", "binned-gaussian", "two-samples-a-sweep"])
def test_a_run_depends_neither_on_how_it_is_split_nor_on_the_instruction_set(
    kind, name, monkeypatch
):
    model = MODELS.get(kind) or Model("ising", 9, disorder_seed=1)
    method = Method(name, **{"annealing": {"population": 64, "rung_sweeps": 2}}.get(name, {}))
    found = set()
    for path, cut in [*((path, 10**9) for path in PATHS), (PATHS[0], 45), (PATHS[-1], 777)]:
        monkeypatch.setenv("WLBENCH_ISA", path)
        lanes = started(model, method, [3])
        while (left := 12_000 - lanes.status(0).sweeps) > 0:
            lanes.advance([0], min(left, cut))
            if cut == 777:
                assert np.isfinite(lanes.estimate(0).u).all()
                lanes.load(0, State.from_bytes(lanes.save(0).to_bytes("run"), "run"))
        found.add((lanes.save(0).to_bytes(""), lanes.status(0), lanes.estimate(0).to_bytes()))
    assert len(found) == 1


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("kind", ["potts-field", "ising-even"])
def test_a_run_that_is_confirmed_has_every_level(kind, name):
    model = MODELS[kind]
    lanes = started(model, Method(name), range(4))
    for lane in range(4):
        while not lanes.status(lane).confirmed:
            lanes.advance([lane], 1000)
            assert lanes.status(lane).sweeps < 10**6
        assert lanes.estimate(lane).visited.sum() == len(enumeration.levels(model))
        assert lanes.status(lane).sweeps >= 2 * lanes.status(lane).all_seen_at


@pytest.mark.parametrize("name", ["muca", "tempering"])
def test_round_trips_are_those_of_each_walker_between_the_end_levels(name):
    model, sweeps = MODELS["ising-odd"], 60
    lanes = started(model, Method(name), [1])
    while not lanes.status(0).all_seen_at:
        lanes.advance([0], 32)
    walk_to(lanes, 0, lanes.status(0).sweeps + 32 * sweeps)
    before, state = lanes.status(0).round_trips, lanes.save(0).arrays
    last, crossings = state["last_end"].tolist(), 0
    low, *_, high = enumeration.levels(model)
    for _ in range(sweeps):
        lanes.advance([0], 32)
        for walker, energy in enumerate(
            enumeration.energies(model, lanes.save(0).arrays["spins"].astype(int))
        ):
            if end := (energy == high) - (energy == low):
                crossings, last[walker] = crossings + (last[walker] == -end), end
    assert lanes.status(0).round_trips - before == crossings / 2 > 10


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("sweeps", [1, 200])
@pytest.mark.parametrize(
    "model",
    [Model("ising", 3, resolution=100), Model("ising", graph=[(0, 1)]), Model("potts", 8, q=64)],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_shortest_run_and_the_plainest_model_give_an_estimate(model, sweeps, name):
    run = simulate(model, name, sweeps)
    assert run.sweeps == sweeps and run.visited.any() and np.isfinite(run.log_g).all()


def test_muca_gains_from_true_first_weights_and_recovers_from_false_ones():
    model = Model("ising", 10)
    truth = reference(model)
    given = np.interp(np.arange(model.hamiltonian.bins), truth.bins, truth.log_g)

    def error(log_g, sweeps):
        run = MucaRun(model, np.random.SeedSequence(1), 1.03, log_g, np.arange(model.bins.count))
        while run.sweeps < sweeps:
            run.step(sweeps - run.sweeps)
        return np.std(run.estimate().on(truth.bins).u - truth.log_g)

    assert error(given, 300) < error(None, 300)
    assert error(0.7 * given, 30_000) < 0.1


def test_the_first_weights_of_muca_overshoot_less_than_in_stream_version_4():
    """Walkers that are driven into the ordered phase leave it only once ln g there has risen."""
    model = Model("potts", 32)
    truth = reference(model)

    def overshoot(version):
        bins = np.arange(model.bins.count)
        run = MucaRun(model, np.random.SeedSequence(1), 1.03, None, bins, version)
        while run.sweeps < 4000:
            run.step(4000 - run.sweeps)
        errors = run.estimate().on(truth.bins).u - truth.log_g
        assert run.levels()[0] < 100  # The walkers have crossed the transition.
        return np.median(errors[-500:]) - errors[100]

    assert overshoot(5) < 2 / 3 * overshoot(4)


def test_muca_keeps_its_short_iterations_in_stream_version_4():
    def digest(version):
        lanes = started(Model("potts", 16), Method("muca"), [1], version)
        while left := 32_000 - lanes.status(0).sweeps:
            lanes.advance([0], left)
        return hashlib.sha256(lanes.save(0).arrays["spins"].tobytes()).hexdigest()[:12]

    assert digest(4) == "6e416b320762" != digest(5)


@pytest.mark.slow
def test_a_ground_state_that_muca_seldom_finds_does_not_sink():
    model = Model("ising", 16, disorder_seed=3)
    truth, lanes = reference(model), started(model, Method("muca"), range(4))
    for lane in range(4):
        found = walk_to(lanes, lane, 10**6).on(truth.bins)
        errors = (found.u - truth.log_g)[found.visited]
        assert np.median(errors) - errors.min() < 8


@pytest.mark.parametrize("temperatures", [9, 200])
def test_reweighting_turns_expected_histograms_into_the_true_counts(temperatures):
    """These free spins have several blocks of levels. Nine histograms barely overlap."""
    levels = np.arange(601)
    log_g = -gammaln(levels + 1) - gammaln(601 - levels)
    slopes = np.random.default_rng(1).permutation(np.linspace(-2, 2, temperatures))
    samples = 1e9 * (1 + np.arange(temperatures) % 3)
    visits = samples @ softmax(log_g - np.outer(slopes, levels), axis=1)
    errors = (reweighted(levels, visits, slopes, samples) - log_g)[visits > 1]
    assert errors.size > 450 and np.ptp(errors) < 1e-6


@pytest.mark.parametrize(
    ("name", "array"),
    [
        *(("muca", array) for array in ("spins", "evidence")),
        *(("tempering", array) for array in ("spins", "holders", "visits")),
        *(("annealing", array) for array in ("spins", "place", "histogram_counts", "rung_bins")),
    ],
)
def test_a_state_that_does_not_fit_is_refused(name, array):
    lanes = started(MODELS["ising-glass"], Method(name), [3])
    state = lanes.save(0)
    shifted = array in ("spins", "holders", "place")
    state.arrays[array] = state.arrays[array] + 2 if shifted else np.zeros(3)
    with pytest.raises(DamagedError):
        lanes.load(0, state)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("muca", {"growth": 0.03}, "growth must be a factor from 1.001"),
        ("muca", {"eta0": 1}, "eta0 does not apply to muca"),
        ("tempering", {"rungs": 100}, "multiple of 32, such as 96"),
        ("tempering", {"rungs": 8}, "from 32 to 2,048"),
        ("tempering", {"population": 64}, "population does not apply"),
        ("annealing", {"population": 1000}, "multiple of 32, such as 992"),
        ("annealing", {"rung_sweeps": 0}, "rung_sweeps must be a whole number"),
    ],
)
def test_a_bad_parameter_is_named(name, keys, message):
    with pytest.raises(InputError, match=message):
        Method(name, **keys)


@pytest.mark.parametrize("name", METHODS[1:])
def test_a_lattice_too_large_to_reweight_is_refused(name):
    with pytest.raises(InputError, match="at most 65,536 sites"):
        simulate(Model("ising", 258), name, 1)


def test_the_leaderboard_tunes_each_as_one_entry():
    methods = [
        Method("muca", growth=1.2),
        Method("tempering", rungs=64),
        Method("annealing", population=32, rung_sweeps=3),
    ]
    assert [entry_of(method.key) for method in methods] == METHODS
    assert all("vector code" in method._sampler.caveat(method) for method in methods)
