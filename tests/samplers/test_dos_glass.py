"""The walk of dos on a ±J glass is tested against its twin, against exact counts, and as a run."""

import hashlib

import enumeration
import numpy as np
import pytest
from glass_twin import GlassTwin
from walk_tools import assert_resumes, started, walk_to

from wlbench import Method, Model, dos, reference
from wlbench.runner.dos_result import new_result
from wlbench.runner.dos_rounds import spend
from wlbench.samplers import _streams, streams
from wlbench.samplers.dos import choice
from wlbench.samplers.dos.glass import temperatures
from wlbench.samplers.dos.glass.walk import GlassWalk
from wlbench.support.packing import DamagedError

SEED = np.random.SeedSequence(7)
PATHS = [name for name in streams.INSTRUCTION_SETS if _streams.can_run(name)]
GLASS = Model("ising", 8, disorder_seed=1)


def couplings(shape, values):
    return np.random.default_rng(1).choice(values, shape)


SMALL = {
    "mirrored": Model("ising", 4, disorder_seed=7),
    "odd": Model("ising", "3x5", disorder_seed=1),
    "open": Model("ising", 4, boundary="open", disorder_seed=1),
    "triangular": Model("ising", 4, lattice="triangular", disorder_seed=1),
    "honeycomb": Model("potts", 3, q=2, lattice="honeycomb", disorder_seed=1),
}
DILUTED = Model("ising", 4, lattice="cubic", couplings=couplings((3, 4, 4, 4), [-2.5, 0, 0, 2.5]))
TWINNED = SMALL | {"every-degree": DILUTED, "two-lattices": Model("ising", 9, disorder_seed=1)}


def walked(model, sweeps, seed=SEED):
    """Return a walk of one part, whose walkers have each taken so many sweeps."""
    walk = GlassWalk(model, [seed], detailed=True)
    spend(walk, np.inf, sweeps * walk.walkers)
    return walk


def replicas(part):
    """Return a part's spins as ±1, by the sign of T, temperature, walker and site."""
    spins = np.unpackbits(part.arrays["spins"][:, :, None, :-1], axis=2, bitorder="little")
    return 2 * spins.reshape(len(spins), -1, *spins.shape[3:]).swapaxes(2, 3).astype(int) - 1


@pytest.mark.parametrize("kind", TWINNED)
def test_the_kernel_walks_counts_and_records_as_its_twin(kind, monkeypatch):
    monkeypatch.setattr(temperatures, "_COLD_SWEEPS", 3)
    model, sweeps, parts = TWINNED[kind], 2 if kind == "two-lattices" else 6, []
    for path in PATHS:
        monkeypatch.setenv("WLBENCH_ISA", path)
        walk = GlassWalk(model, [SEED], detailed=True)
        (part,) = walk.parts
        first_spins = replicas(part)
        while part.sweeps < sweeps:
            part.advance(sweeps - part.sweeps)
        parts.append(part)
    lattice_sweeps = temperatures.lattice_sweeps(walk._bonds)
    twin = GlassTwin(
        model, first_spins, part.arrays["acceptances"], lattice_sweeps, streams.child(SEED, 0)
    )
    for _ in range(sweeps):
        twin.sweep()

    steps, samples = walk._range.steps, np.array(twin.samples)
    bins, changes = twin.bins(samples), twin.changes(samples)
    assert set(np.abs(changes).flat) <= {0, *steps}
    flips = (changes[..., None] == [*-steps[::-1], 0, *steps]).sum(axis=-2)
    flips[..., steps.size] = 1
    counts = np.zeros((32, model.bins.count, flips.shape[-1]), int)
    np.add.at(counts, (np.arange(32), bins), flips)
    # Each sweep takes the magnetization at the next temperature of every lattice.
    recorded = np.arange(len(samples)), (1 + np.arange(len(samples)) * sweeps // len(samples)) % 8
    m = np.abs(samples[recorded].sum(axis=-1))
    sums = np.zeros((32, model.bins.count, 4))
    np.add.at(sums, (np.arange(32), bins[recorded]), m[..., None] ** np.array([0, 1, 2, 4]))

    kept = slice(walk._range.bins)
    for part in parts:
        assert np.array_equal(replicas(part), twin.spins)
        assert np.array_equal(part.arrays["counts"], counts[:, kept])
        assert np.array_equal(part.recorder.recent[:, kept, 0, :4], sums[:, kept])
        assert part.arrays["arrivals"].tolist() == twin.arrivals
        assert twin.bins(2 * part.arrays["lowest_spins"].astype(int) - 1) == bins.min()


def test_the_largest_glass_counts_every_site():
    """Its sites fill several segments, and would overflow a single tally."""
    model = Model("ising", 64, disorder_seed=1)
    walk = GlassWalk(model, [SEED], detailed=False)
    walk.parts[0].advance(1)
    counts, level = walk.parts[0].arrays["counts"][0], walk.parts[0].levels()
    # The changes of all single flips add up to twice the bonds, less four times the bin.
    total_change = counts[level] @ [-4, -2, 0, 2, 4] / counts[level, 2]
    assert total_change.tolist() == (2 * 8192 - 4 * level).tolist()
    assert model.hamiltonian.bin_of(*walk._low_states()[0]) == level[0]


@pytest.mark.parametrize("kind", SMALL)
def test_the_counts_and_the_order_parameter_are_those_of_all_states(kind):
    weights = np.arange(SMALL[kind].sites).reshape(SMALL[kind]._lattice.site_shape) % 3 - 0.5
    model = SMALL[kind].with_order_parameter(weights)
    result = new_result(model, walked(model, 2000).finding(), 1, 1.0, "")
    exact = enumeration.levels(model)
    assert result.converged and result.energy.tolist() == list(exact)
    assert (abs(result.log_g - np.log(list(exact.values()))) < 4 * result.log_g_error + 1e-9).all()
    assert result.lowest_energy == min(exact)

    states = enumeration.all_states(model)
    energies, m = enumeration.true_energies(model, states), abs((2 * states - 1) @ weights.ravel())
    temperature = np.array([0.7, 3.0])
    expected = [np.average(m, weights=np.exp(-energies / t)) for t in temperature]
    miss = result.thermodynamics(temperature).magnetization - expected
    assert (abs(miss) < 4 * result.thermodynamics_error(temperature).magnetization).all()


@pytest.mark.parametrize(
    ("model", "suits"),
    [
        (GLASS, True),
        (DILUTED, True),
        (Model("potts", 9, q=2, lattice="triangular", disorder_seed=1), True),
        (Model("ising", 7, disorder_seed=1), False),
        (Model("ising", 65, disorder_seed=1), False),
        (Model("ising", 8, disorder_seed=1, field=1), False),
        (Model("ising", 8, disorder_seed=1, resolution=4), False),
        (Model("potts", 8, q=3, disorder_seed=1), False),
        (Model("blume-capel", 8, disorder_seed=1), False),
        (Model("ising", 9, couplings=-1), False),
        (Model("ising", 8, couplings=couplings((2, 8, 8), [-1, 1, 2])), False),
        (Model("ising", graph=[(i, i + 1, (-1) ** i) for i in range(1, 99)]), False),
        (Model("ising", graph=[(1, i, (-1) ** i) for i in range(2, 99)]), False),
    ],
    ids=str,
)
def test_only_a_glass_that_suits_the_kernel_gets_it(model, suits):
    assert (choice.walk_type(model) is GlassWalk) == suits
    assert (5 in choice.stream_changes(model)) == suits


def test_a_walk_does_not_converge_before_its_walkers_have_mixed():
    assert not dos(GLASS, sweeps=1).converged
    assert "found the lowest level early" in walked(GLASS, 20).finding().warning
    assert "crossed the range" in walked(GLASS, 300).finding().warning
    assert walked(GLASS, 2000).finding().warning is None


@pytest.mark.parametrize("negative", [0, 1])
def test_a_level_that_one_walker_finds_late_takes_back_the_convergence(negative):
    walk = walked(Model("ising", 9, disorder_seed=1), 4000)
    arrays = walk.parts[0].arrays
    assert walk.finding().warning is None
    arrays["depths"][negative, 5] -= 2
    arrays["reached_at"][negative, 5] = 4000
    assert "only 0 of the 32 walkers" in walk.finding().warning
    spend(walk, np.inf, 4096 * walk.walkers)
    assert arrays["kept_since"] == 2048


def test_temperatures_gather_where_the_energy_changes_most():
    acceptances = np.array([4096, 2048, 1024, 512, 256])
    assert (
        temperatures.respaced(acceptances, np.array([40, 30, 20, 10, 0]), 2).tolist()
        == acceptances.tolist()
    )
    steep_at_the_end = temperatures.respaced(acceptances, np.array([28, 27, 26, 25, 0]), 2)
    assert steep_at_the_end.tolist() == [4096, 1024, 446, 338, 256]


@pytest.mark.parametrize("start", [None, "ground"])
def test_a_run_resumes(start):
    assert_resumes(
        Model("ising", 9, disorder_seed=1), Method("dos", start=start), (1, 99_000, 800_000)
    )


def test_a_run_confirms_the_levels_of_the_exact_count():
    lanes = started(GLASS, Method("dos"), [3])
    assert lanes.estimate(0).bins.size and not lanes.status(0).confirmed
    walk_to(lanes, [0], 1_280_000)
    assert lanes.status(0).confirmed
    assert np.array_equal(GLASS.bins.energy_of(lanes.estimate(0).bins), reference(GLASS).energy)


def test_a_run_counts_the_sweeps_of_all_its_replicas():
    """Each of 32 walkers has 8 replicas here, and they take 8 sweeps between two swaps."""
    lanes = walk_to(started(GLASS, Method("dos"), [3]), [0], 5 * 32 * 8 * 8)
    assert lanes._runs[0].part.sweeps == 5


@pytest.mark.parametrize(
    ("version", "sweeps", "digest"),
    [(4, 10_000, "22984ff7839739ee"), (5, 640_000, "63ed4017a292ef88")],
)
def test_each_stream_version_keeps_its_trajectory(version, sweeps, digest):
    """Version 4 has the walk on a graph, and its digest predates the walk on a glass."""
    lanes = walk_to(started(GLASS, Method("dos"), [3], version), [0], sweeps)
    assert hashlib.sha256(lanes.save(0).arrays["spins"].tobytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize("name", ["spins", "acceptances", "counts"])
def test_a_state_that_does_not_fit_is_refused(name):
    lanes = started(GLASS, Method("dos"), [3])
    state = lanes.save(0)
    state.arrays[name] = 0 * state.arrays[name] if name == "acceptances" else np.zeros(3)
    with pytest.raises(DamagedError):
        lanes.load(0, state)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"size": 12}, {"size": 11}, {"size": 10, "boundary": "open"}])
def test_intervals_hold_the_truth_as_soon_as_a_walk_has_converged(keys):
    everywhere, at_lowest = [], []
    for number in range(1, 41):
        model = Model("ising", disorder_seed=number, **keys)
        walk = walked(model, 512, np.random.SeedSequence(number))
        while (found := walk.finding()).warning:
            spend(walk, np.inf, 1.5 * walk.sweeps * walk.walkers)
        exact = reference(model)
        assert np.array_equal(model.bins.energy_of(found.bins), exact.energy)
        inside = abs(found.log_g - exact.log_g) <= 1.96 * found.standard_error(found.deviations)
        everywhere.append(inside.mean())
        at_lowest.append(inside[0])
    for covered in everywhere, at_lowest:
        assert np.mean(covered) > 0.95 - 3 * np.std(covered) / np.sqrt(len(covered))
