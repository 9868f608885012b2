"""The transition counts, their estimator and the energy windows are tested against plain truth."""

import hashlib

import enumeration
import networkx as nx
import numpy as np
import pytest
from scipy import stats
from twin import Draws
from walk_tools import make_sampler, started

from wlbench.analysis.measures import normalised
from wlbench.model.models import Model
from wlbench.references import reference
from wlbench.runner.dos_result import new_result
from wlbench.runner.dos_rounds import spend
from wlbench.samplers import _streams, streams
from wlbench.samplers.dos.square.batch import WALKERS, SquareBatch, end_stage
from wlbench.samplers.dos.square.walk import SquareWalk
from wlbench.samplers.dos.square.windows import MAX_SPAN, WindowSet, acceptance
from wlbench.samplers.methods import Method
from wlbench.samplers.records import Estimate, State
from wlbench.samplers.shared.transition_matrix import Fit
from wlbench.samplers.wang_landau import plan, spin_layouts
from wlbench.samplers.wang_landau.joining import join
from wlbench.support.errors import InputError
from wlbench.support.packing import DamagedError

SEED = np.random.SeedSequence(7)
PATHS = [name for name in streams.INSTRUCTION_SETS if _streams.can_run(name)]
SAMPLERS = [
    (Model("ising", 8), Method("dos")),
    (Model("potts", 5), Method("dos", start="random")),
    (Model("ising", 4, field=0.5), Method("dos")),
    (Model("ising", 8), Method("awl-wl", windows=3, check_sweeps=50)),
    (Model("potts", 5), Method("wl", estimator="transition", walkers=2, check_sweeps=100)),
    (Model("ising", 6, field=1), Method("awl", windows=2, estimator="transition")),
]


def plain_changes(model, spins, stride):
    """Return 0 and the change of bin of each move that changes it, from whole energies."""
    bin_of, changes = model.hamiltonian.bin_of, [0]
    for site in np.ndindex(spins.shape):
        for value in set(range(model.q)) - {spins[site]}:
            moved = spins.copy()
            moved[site] = value
            if change := (bin_of(moved) - bin_of(spins)) // stride:
                changes.append(change)
    return changes


def as_row(changes, columns):
    return np.bincount(np.add(changes, columns // 2), minlength=columns)


def add_compiled_counts(model, spins, row):
    layout, spins = spin_layouts.layout_of(model), spins.reshape(model._lattice.site_shape)
    rest = model.hamiltonian._cost_of(spins) % 2**model.hamiltonian._shift
    layout.count_transitions(layout.held(spins), rest, row, b"")


def walked_batch(model, sweeps, groups=1):
    batch = SquareBatch(WindowSet(model, mirror=False), None, SEED, groups)
    while batch.sweeps < sweeps:
        end = batch.stage_end
        batch.advance(min(end, sweeps) - batch.sweeps)
        if batch.sweeps == end:
            end_stage([batch])
    return batch


def walk(sampler, lanes, sweeps):
    for first in range(0, len(lanes), sampler.width):
        left = sweeps
        while left:
            left -= sampler.advance(lanes[first : first + sampler.width], left)
    return sampler


@pytest.mark.parametrize(
    "settings", enumeration.SMALL_MODELS.values(), ids=enumeration.SMALL_MODELS
)
def test_the_transition_counts_of_a_lattice_are_the_plain_ones(settings):
    model, rng = Model(**settings)._core, np.random.default_rng(1)
    columns = plan.counts_shape(model)[1]
    for _ in range(5):
        spins, row = rng.integers(model.q, size=model.sites), np.zeros(columns, np.int64)
        add_compiled_counts(model, spins, row)
        expected = as_row(plain_changes(model, spins, spin_layouts.bin_stride(model)), columns)
        assert row.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("size", "q"), [(3, 2), (17, 2), (3, 64), (4, 3), (5, 4), (6, 10), (16, 3)]
)
def test_the_transition_counts_of_a_batch_are_the_plain_ones(size, q):
    model = Model("potts", size, q=q)
    batch = walked_batch(model, 1000, WALKERS)
    arrays = batch.arrays
    arrays["recent"][:] = 0
    batch.advance(2)
    assert arrays["recent"][..., batch.windows.reach].sum() == WALKERS
    for walker in range(0, WALKERS, 3):
        spins, counts = arrays["spins"][..., walker].astype(int), arrays["recent"][walker]
        row = counts[model.hamiltonian.bin_of(spins) // batch.windows.stride]
        expected = as_row(plain_changes(model, spins, batch.windows.stride), row.size)
        assert row.tolist() == expected.tolist()


@pytest.mark.parametrize(
    "model",
    [
        Model("ising", 3),
        Model("potts", "3x2", boundary="open", q=3),
        pytest.param(Model("potts", 3, q=3), marks=pytest.mark.slow),
        Model("ising", 3, field=0.3),
        Model("blume-capel", "3x2", boundary="open", crystal_field=0.5),
        Model("ising", 3, lattice="triangular", field=0.3, resolution=1.7),
    ],
    ids=str,
)
def test_counts_over_all_states_give_the_exact_g(model):
    counts, stride = np.zeros(plan.counts_shape(model), np.int64), spin_layouts.bin_stride(model)
    states = enumeration.all_states(model)
    for spins in states:
        add_compiled_counts(model, spins, counts[model.hamiltonian.bin_of(spins) // stride])
    levels = np.flatnonzero(counts.any(axis=1))
    counts *= 1 + np.arange(len(counts))[:, None] % 7  # How often a level is met must not matter.
    fit = Fit(counts, levels, np.zeros(levels.size))
    assert fit.linked
    truth = np.log(list(enumeration.levels(model).values()))
    assert fit.log_g == pytest.approx(truth - truth[0], abs=1e-11)
    fit.refine()
    assert fit.log_g == pytest.approx(truth - truth[0], abs=1e-11)


def test_rare_moves_bias_least_squares_and_not_the_refined_fit():
    """All levels have the same g. A rare kind of site has nine moves upwards, as for q = 10."""
    levels, random = np.arange(20_000), np.random.default_rng(1)
    counts = random.poisson([9, 1000, 0, 1000, 1], (levels.size, 5)) * [1, 1, 1, 1, 9]
    counts[:, 2] = 1
    fit = Fit(counts, levels, np.zeros(levels.size))

    def miss_in_standard_errors():
        return stats.ttest_1samp(np.diff(fit.log_g[::40]), 0).statistic

    assert miss_in_standard_errors() > 6
    fit.refine()
    assert abs(miss_in_standard_errors()) < 3


@pytest.mark.parametrize("sign", [1, -1])
def test_a_move_between_levels_of_vastly_different_g_leaves_the_refined_fit_finite(sign):
    """Each of 400 levels has ten times the g of the last. One move spans all of them."""
    levels = np.arange(400)
    counts = np.tile([0, 100, 1, 1000, 0], (levels.size, 1))
    counts[0, -1] = 1
    fit = Fit(counts[::sign, ::sign], levels, np.zeros(levels.size), steps=np.array([1, 399]))
    fit.refine()
    assert np.diff(fit.log_g) == pytest.approx(sign * np.log(10))


@pytest.mark.parametrize("refined", [False, True])
def test_influence_is_the_derivative_of_the_fit(refined):
    batch = walked_batch(Model("potts", 4), 4000, groups=2)
    shares, levels = batch.arrays["older"], batch.windows.levels
    total, guess = shares.sum(axis=0), np.zeros(levels.size)
    fit, other = Fit(1000 * total, levels, guess), Fit(1000 * total + shares[0], levels, guess)
    if refined:
        fit.refine()
        other.refine()
    moved = other.log_g - fit.log_g
    assert np.abs(fit.influence(shares[0]) - moved).max() < 0.1 * np.abs(moved).max()


def test_levels_without_counts_keep_the_guess():
    counts = np.array([[0, 1, 6], [2, 1, 5], [0, 0, 0], [0, 0, 0]])
    fit = Fit(counts, np.arange(4), np.array([0.0, 9.0, 11.0, 10.0]))
    assert not fit.linked
    assert fit.log_g == pytest.approx(np.log(3) * np.array([0, 1, 1, 1]) + [0, 0, 2, 1])


@pytest.mark.parametrize(("q", "slope"), [(2, 0.9), (2, -0.5), (3, -0.6), (4, 0.3), (4, 1.1)])
def test_the_batchs_moves_sample_the_boltzmann_distribution(q, slope):
    model = Model("potts", 3, q=q)
    batch = SquareBatch(WindowSet(model, mirror=False), "random", SEED)
    windows, samples = batch.windows, []
    low, high = np.zeros(WALKERS, np.int64), np.full(WALKERS, windows.last)
    table = acceptance(np.full(WALKERS, slope), q)
    for sweep in range(40_000):
        batch._kernel.drive(sweep, low, high, table)
        if sweep % 40 == 39:
            samples.append(batch.arrays["cell"].copy())
    p = np.array(list(enumeration.levels(model).values())) * np.exp(-slope * windows.levels)
    seen = np.bincount(np.ravel(samples), minlength=windows.last + 1)[windows.levels]
    assert stats.chisquare(seen, p / p.sum() * seen.sum()).pvalue > 1e-3


def test_a_chance_below_one_byte_is_not_rounded():
    """From the ground state only a lone flip is possible, and its chance is 1 in 1,000."""
    batch = SquareBatch(WindowSet(Model("ising", 4), mirror=False), None, SEED)
    low, high = np.zeros(WALKERS, np.int64), np.full(WALKERS, 2)
    table, sweeps = acceptance(np.full(WALKERS, np.log(1000) / 2), 2), 20_000
    for sweep in range(sweeps):
        batch._kernel.drive(sweep, low, high, table)
    expected = sweeps * WALKERS * 16 / 1016
    assert abs(batch.arrays["recent"][0, 2, 2] - expected) < 4 * expected**0.5


@pytest.mark.parametrize("q", [2, 3, 10, 64])
@pytest.mark.parametrize("size", [3, 4, 5, 6, 7, 33, 256])
def test_every_window_set_fits_the_kernel(size, q):
    for mirror in False, True:
        windows = WindowSet(Model("potts", size, q=q), mirror)
        assert (windows.edges[0], windows.edges[-1]) == (0, windows.levels[-1] + 1)
        assert (windows.edges[2:] - windows.edges[:-2]).max() <= MAX_SPAN
        assert np.diff(np.searchsorted(windows.levels, windows.edges)).min() >= 1
        assert windows.unfolded(windows.first_guess()).size == windows.model_bins.size


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(("q", "digest"), [(2, "0d4e75ef21c9"), (10, "251e7da1731d")])
def test_a_batchs_trajectory_is_the_same_on_every_path_and_in_every_release(
    monkeypatch, path, q, digest
):
    """If this must change, add a stream version and make the shipped references again."""
    monkeypatch.setenv("WLBENCH_ISA", path)
    arrays = walked_batch(Model("potts", 11, q=q), 2000).arrays
    assert (
        hashlib.sha256(arrays["spins"].tobytes() + arrays["older"].tobytes()).hexdigest()[:12]
        == digest
    )


@pytest.mark.parametrize(("model", "method"), SAMPLERS, ids=str)
def test_a_run_depends_neither_on_other_lanes_nor_on_how_it_is_split(model, method):
    together = walk(started(model, method, [3, 1, 2]), [0, 1, 2], 30_000)
    alone = started(model, method, [1])
    for sweeps in 1, 30, 700, 4097, 11, 25_161:
        walk(alone, [0], sweeps).estimate(0)
        stored = alone.save(0).to_bytes("run")
        alone = make_sampler(model, method, 1)
        alone.load(0, State.from_bytes(stored, "run"))
    assert alone.status(0) == together.status(1)
    assert alone.status(0).sweeps == 30_000
    assert alone.save(0).to_bytes("run") == together.save(1).to_bytes("run")
    assert np.array_equal(alone.estimate(0).u, together.estimate(1).u)


@pytest.mark.parametrize(("model", "method"), [SAMPLERS[0], SAMPLERS[3]], ids=str)
def test_a_sampler_stops_at_the_sweep_that_sees_the_last_level(model, method):
    sampler = started(model, method, [1])
    while not sampler.status(0).all_seen_at:
        sampler.advance([0], 10**5)
    seen_at = sampler.status(0).all_seen_at
    assert seen_at == sampler.status(0).sweeps

    def all_visited(walked):
        """Each window must see all of its own levels."""
        if not method.windows:
            return walked._runs[0]._seen.all()
        return all(engine.estimate(0).visited.all() for engine in walked._engines)

    assert all_visited(sampler)
    assert not all_visited(walk(started(model, method, [1]), [0], seen_at - 1))


@pytest.mark.parametrize(("model", "method"), [SAMPLERS[0], SAMPLERS[3]], ids=str)
def test_another_models_state_is_refused(model, method):
    state = started(Model("ising", 6), method, [1]).save(0)
    with pytest.raises(DamagedError):
        make_sampler(model, method, 1).load(0, state)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (Model("ising", 6), Method("wl", windows=3, check_sweeps=100)),
        (Model("ising", 6), Method("wl", windows="-72:-52/-60:40/30:72", check_sweeps=100)),
        (Model("ising", 8), Method("awl", estimator="transition", check_sweeps=100)),
        (Model("potts", 4, q=4), Method("wl", windows=2, estimator="transition", check_sweeps=100)),
        (Model("ising", 4, field=1), Method("wl", windows=2, check_sweeps=100)),
        (Model("potts", 4), Method("dos")),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_parts_find_the_true_g(model, method):
    lanes, truth = list(range(12)), reference(model)
    # The bias falls as 1/sweeps, and is below the scatter once each level has 100 samples.
    sweeps = 400_000 if (model.q, method.estimator) == (4, "transition") else 80_000
    sampler = walk(started(model, method, lanes), lanes, sweeps)
    errors = np.array([sampler.estimate(lane).u - truth.log_g for lane in lanes])
    errors -= errors.mean(axis=1, keepdims=True)
    limit = stats.t.isf(1e-3 / truth.bins.size, len(lanes) - 1)
    assert np.abs(errors.mean(axis=0) / stats.sem(errors)).max() < limit
    assert errors.std() < 0.15  # or a wide scatter would pass


def test_exchanges_carry_lattices_between_windows(monkeypatch):
    sampler = started(Model("ising", 8), Method("wl", windows=2), [1])
    upper, placed = sampler._engines[1], []
    place = upper.place
    monkeypatch.setattr(upper, "place", lambda *given: (placed.append(given[3]), place(*given)))
    walk(sampler, [0], 100_000)
    (_, last), (first, _) = sampler._windows
    assert len(placed) > 10
    assert all(first <= 2 * half_bin <= last for half_bin in placed)


def test_uneven_windows_join_without_a_kink():
    truth = reference(Model("ising", 16))
    slopes, parts = [0.01, -0.01, 0.01], []
    for (a, b), slope, shift in zip(
        [(0, 30), (10, 200), (180, 255)], slopes, [5, -900, 70], strict=True
    ):
        u = truth.log_g[a:b] + shift + slope * np.arange(b - a)
        parts.append(Estimate(truth.bins[a:b], u, np.ones(b - a, bool)))
    joined = join(parts)
    assert np.array_equal(joined.bins, truth.bins)
    # Switching at a window's end would jump by 0.2. A blend spreads that over 10 levels.
    assert np.abs(np.diff(joined.u - truth.log_g)).max() < 0.01 + 0.2 / 10
    exact = [
        Estimate(p.bins, truth.log_g[np.isin(truth.bins, p.bins)] + p.u[0], p.visited)
        for p in parts
    ]
    assert normalised(join(exact).u) == pytest.approx(normalised(truth.log_g), abs=1e-10)


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("wl", {"windows": "-128:-20/0:128"}, "do not overlap"),
        ("wl", {"windows": "-128:0/0:128"}, "do not overlap"),
        ("wl", {"windows": "-128:3/-1:128"}, "do not overlap in two levels"),
        ("wl", {"windows": [(-128, 128), (0, 50)]}, "one holds the other"),
        ("wl", {"windows": "-128:0/-20:100"}, "must cover -128:128"),
        ("wl", {"windows": "-128:128"}, "2 to 64 ranges"),
        ("wl", {"windows": 64}, "fewer or wider"),
        ("wl", {"windows": 0}, "whole number from 1"),
        ("wl", {"estimator": "transitions"}, "Did you mean 'transition'"),
        ("dos", {"eta0": 1}, "eta0 does not apply to dos"),
        ("dos", {"schedule": "flat"}, "schedule does not apply to dos"),
    ],
)
def test_bad_parts_are_refused(name, keys, cause):
    with pytest.raises(InputError, match=cause):
        plan.check_fit(Model("ising", 8), Method(name, **keys))


def test_too_large_a_table_of_counts_is_refused():
    with pytest.raises(InputError, match="too many levels and kinds of move"):
        plan.check_fit(Model("ising", 8, field=0.001), Method(estimator="transition"))


def test_settings_hold_the_parts_only_where_they_are_used():
    assert Method("wl", windows=1, estimator="u").key == '{"eta0": 1.0, "name": "wl"}'
    assert Method("dos").key == '{"name": "dos"}'
    method = Method("wl", windows=[[-60, 128], [-128, -20]], estimator="transition")
    assert Method(**method.settings()) == method
    assert str(method) == "wl eta0=1 windows=-128:-20/-60:128 estimator=transition"


@pytest.mark.parametrize(("size", "q"), [(3, 2), (12, 2), (13, 3), (16, 4)])
def test_a_cluster_update_is_the_plain_one(size, q):
    model, chance, sites = Model("potts", size, q=q), 2_600_000_000, size * size
    batch, seed = walked_batch(model, 300), np.random.SeedSequence(5)
    batch.arrays["stream"][:], draws, moved = streams.new_stream(seed), Draws(seed, 0, 0), 0
    for walker in range(WALKERS):
        x, bin_before = (
            batch.arrays["spins"][..., walker].ravel().copy(),
            batch.arrays["cell"][walker],
        )
        words = [w for _ in range(0, sites, 64) for w in draws.words(1, 128)]
        values = [w * q >> 32 for _ in range(0, sites, 128) for w in draws.words(0, 128)]
        graph = nx.empty_graph(sites)
        for number, (i, j, _) in enumerate(enumeration.bonds(model)):
            if x[i] == x[j] and words[2 * i + number // sites] < chance:
                graph.add_edge(i, j)
        new = x.copy()
        for cluster in nx.connected_components(graph):
            new[list(cluster)] = values[min(cluster)]
        to = model.hamiltonian.bin_of(new) // batch.windows.stride
        low, high = to + [0, 1, -9][walker % 3], to + [0, 9, -1][walker % 3]
        inside = low <= to <= high
        assert batch._kernel.flip(walker, chance, low, high) == inside
        assert (
            batch.arrays["spins"][..., walker].ravel().tolist() == (new if inside else x).tolist()
        )
        assert batch.arrays["cell"][walker] == (to if inside else bin_before)
        moved += to != bin_before
    assert moved > 0


@pytest.mark.parametrize("model", [Model("ising", 12), Model("potts", 5, q=3)], ids=str)
def test_cluster_updates_in_every_warm_window_leave_the_estimate_right(model, monkeypatch):
    monkeypatch.setattr("wlbench.samplers.dos.square.windows._MIN_CLUSTER_LATTICE", 3)
    monkeypatch.setattr("wlbench.samplers.dos.square.windows._CRITICAL_RANGE", 0.99)
    walked = SquareWalk(model, [streams.child(SEED, 0)], detailed=True)
    spend(walked, np.inf, 2 * 10**6)
    result = new_result(model, walked.finding(), 0, 0, "")
    assert walked.parts[0].arrays["flips"].sum() > 10_000
    scores = (result.log_g - reference(model).log_g) / result.log_g_error
    assert np.abs(scores).max() < stats.norm.isf(1e-3 / scores.size)
