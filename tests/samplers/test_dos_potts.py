"""The walk of first-order Potts models is tested, mostly at a lowered, cheap size."""

import hashlib
import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from square_batch_twin import CERTAIN, OverrelaxedTwin, overrelaxed_options
from test_dos_parts import PATHS, SEED, walk
from twin import Draws
from walk_tools import make_sampler, started

from wlbench import Method, Model, dos, reference
from wlbench.runner.dos_rounds import spend
from wlbench.samplers import streams
from wlbench.samplers.dos.square.batch import WALKERS, SquareBatch, duality_of, fit_of
from wlbench.samplers.dos.square.duality import Duality, self_dual_bond_chance
from wlbench.samplers.dos.square.potts import overrelaxed_acceptance
from wlbench.samplers.dos.square.split_range import window_set_for
from wlbench.samplers.dos.square.walk import SquareWalk
from wlbench.samplers.methods import stream_version
from wlbench.samplers.protocol import Setting
from wlbench.samplers.records import State

SPLIT_FROM = "wlbench.samplers.dos.square.split_range.MIN_SPLIT_POTTS_LATTICE"


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr("wlbench.samplers.dos.square.potts._MIN_LATTICE", 3)
    monkeypatch.setattr("wlbench.samplers.dos.square.potts._MIN_STATES", 3)


def walked(model, sweeps):
    new_walk = SquareWalk(model, [streams.child(SEED, 0)], detailed=True)
    spend(new_walk, np.inf, sweeps * WALKERS)
    return new_walk


def scores(result):
    truth = reference(result.model)
    return (result.log_g - truth.log_g) / np.hypot(result.log_g_error, truth.log_g_error)


@pytest.mark.parametrize(
    ("size", "q", "start", "version", "segments"),
    [
        (11, 10, None, 1, 1),
        (12, 4, None, 1, 1),
        (12, 5, None, 5, 1),
        (39, 10, None, 5, 1),
        (40, 8, None, 5, 3),
        (256, 12, "ground", 5, 3),
        (40, 10, "random", 5, 1),
        (40, 13, None, 5, 1),
    ],
)
def test_which_models_take_the_walk_and_which_are_split(size, q, start, version, segments):
    model = Model("potts", size, q=q)
    windows = window_set_for(model, start)
    assert (stream_version(model, Method("dos")) == 5) == windows.overrelaxed == (version == 5)
    assert windows.segments == segments
    assert np.diff(windows.segment_edges).min() > 2


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(("version", "digest"), [(4, "a6ba86c92041"), (5, "313b45be6040")])
def test_each_stream_version_keeps_its_trajectory(monkeypatch, path, version, digest):
    """The digest of version 4 was made with the release that had it."""
    monkeypatch.setenv("WLBENCH_ISA", path)
    model, method = Model("potts", 12), Method("dos")
    lanes = method._sampler.lanes(Setting(model, method, version=version), 1)
    lanes.load(0, lanes.first_state(SEED))
    arrays = walk(lanes, [0], 1200 * WALKERS).save(0).arrays
    tables = [arrays[name] for name in ("spins", "older", "recent_wraps") if name in arrays]
    assert hashlib.sha256(b"".join(map(bytes, tables))).hexdigest()[:12] == digest


@pytest.mark.parametrize(("size", "q", "sweeps"), [(5, 3, 20), (5, 10, 25), (6, 44, 12)])
def test_the_kernel_moves_as_its_twin(any_size, size, q, sweeps, monkeypatch):
    (started_batch,) = walked(Model("potts", size, q=q), 1500).parts
    windows, saved = started_batch.windows, started_batch.save()
    saved["stream"] = streams.new_stream(SEED)
    slope, gain = np.linspace(3, -1, windows.count), np.zeros(windows.count)
    table = overrelaxed_acceptance(slope, q)
    assert {0, 1, 5} == set(table[:, -2])  # There are cold and warm windows, and some at T < 0.

    twin = OverrelaxedTwin(q, saved, SEED)
    inputs = [each.tolist() for each in (windows.edges, windows.segment_edges, table, slope, gain)]
    for sweep in range(sweeps):
        twin.sweep(sweep, *inputs)
    assert twin.ties

    for path in PATHS:
        monkeypatch.setenv("WLBENCH_ISA", path)
        batch = SquareBatch(windows, None, SEED, WALKERS)
        batch.load(saved, started_batch.sweeps)
        no_clusters = np.zeros(windows.count, np.uint32)
        batch._kernel.walk(0, sweeps, 2, windows.edges, table, slope, gain, no_clusters)
        assert np.moveaxis(batch.arrays["spins"], 2, 0).tolist() == twin.lattices
        assert batch.arrays["cell"].tolist() == twin.bins


@pytest.mark.parametrize(("q", "slope"), [(10, -0.7), (10, 0.5), (10, 1), (10, 1.5), (6, 2.5)])
def test_the_move_of_one_site_has_detailed_balance(q, slope):
    (acceptance,) = overrelaxed_acceptance(np.array([float(slope)]), q).tolist()
    for neighbours in [1, 1, 1, 1], [1, 2, 1, 1], [3, 1, 1, 3], [2, 0, 3, 0], [0, 4, 2, 3]:
        chances = np.zeros((q, q))
        for old, byte in itertools.product(range(q), range(256)):
            below = 0
            for chance, value in overrelaxed_options(q, old, neighbours, byte, acceptance):
                chances[old, value] += max(chance - below, 0) / CERTAIN / 256
                below = max(below, chance)
        flows = np.exp(slope * np.bincount(neighbours, minlength=q))[:, None] * chances
        assert flows == pytest.approx(flows.T, rel=1e-5)
        assert nx.is_strongly_connected(nx.DiGraph(flows))


def directions_by_euler(size, bonds):
    """Count the clusters of some bonds, and of the dual bonds. `bonds` is by site and direction."""
    graph, dual = nx.empty_graph(size * size), nx.empty_graph(size * size)
    for y, x, downwards in np.ndindex(size, size, 2):
        here = y * size + x
        if bonds[here, downwards]:
            graph.add_edge(
                here, (y + 1) % size * size + x if downwards else y * size + (x + 1) % size
            )
        else:
            dual.add_edge(
                here, y * size + (x - 1) % size if downwards else (y - 1) % size * size + x
            )
    clusters, dual_clusters = map(nx.number_connected_components, (graph, dual))
    return clusters - dual_clusters + int(bonds.sum()) - size * size + 1


@pytest.mark.parametrize("size", [3, 9])
def test_the_wrapping_of_clusters_is_that_of_eulers_formula(any_size, size):
    (batch,) = walked(Model("potts", size, q=3), 600).parts
    batch.arrays["stream"][:], draws = streams.new_stream(SEED), Draws(SEED, 0, 0)
    chance, seen = self_dual_bond_chance(3), set()
    for _ in range(4):
        tally = np.zeros_like(batch.arrays["recent_wraps"])
        batch._kernel.count_wrapping(chance, tally)
        for walker in range(WALKERS):
            spins = batch.arrays["spins"][..., walker]
            like = np.stack([spins == np.roll(spins, -1, axis) for axis in (1, 0)], axis=-1)
            words = [word for _ in range(0, size * size, 64) for word in draws.words(1, 128)]
            bonds = like.ravel() & (np.array(words[: like.size]) < chance)
            directions = directions_by_euler(size, bonds.reshape(-1, 2))
            assert tally[walker, batch.arrays["cell"][walker], directions] == 1
            seen.add(directions)
    assert seen == {0, 1, 2}


def test_exact_counts_satisfy_duality_and_a_wrong_slope_is_taken_out():
    """On the 2 × 2 torus, every state and every choice of its bonds is listed."""
    q, size, bond_chance = 4, 2, 2 / 3
    subsets = np.array(list(itertools.product([False, True], repeat=8)))
    directions = np.array([directions_by_euler(size, bonds.reshape(4, 2)) for bonds in subsets])
    counts, wraps = np.zeros(9, np.int64), np.zeros((1, 9, 3), np.int64)
    for state in itertools.product(range(q), repeat=4):
        spins = np.reshape(state, (2, 2))
        like = np.stack([spins == np.roll(spins, -1, axis) for axis in (1, 0)], axis=-1).ravel()
        possible, bonds = ~(subsets & ~like).any(axis=1), subsets.sum(axis=1)
        chances = bond_chance**bonds * (1 - bond_chance) ** (like.sum() - bonds) * possible
        counts[8 - like.sum()] += 1
        wraps[0, 8 - like.sum()] += np.rint(3**8 * np.bincount(directions, chances)).astype(int)
    levels = np.flatnonzero(counts)
    model, truth = type("Torus", (), {"q": q, "sites": 4}), np.log(counts[levels])

    def corrected(log_g):
        return Duality(model, levels, log_g, counts[levels], wraps[:, levels], np.ones(levels.size))

    assert corrected(truth).misses == pytest.approx([0], abs=1e-12)
    wrong = corrected(truth + 0.1 * levels)
    assert wrong.misses[0] > 0.2
    assert np.ptp(wrong.log_g - truth) < np.ptp(0.1 * levels) / 2
    assert corrected(wrong.log_g).misses == pytest.approx([0], abs=1e-3)


@pytest.fixture(scope="module")
def walk_of_16():
    return walked(Model("potts", 16), 20_000)


def test_the_corrected_deviations_are_the_derivative_of_the_correction(walk_of_16):
    """First a group's deviation of ln g is added, and then its counts of wrapping."""
    (batch,) = walk_of_16.parts
    fit, levels = fit_of([batch]), batch.windows.levels
    first = duality_of([batch], fit)
    assert first.misses.size > 1  # Pairs away from the transition are used too.
    from_wraps = first.corrected(np.zeros((WALKERS, levels.size)))[0]
    tilt = 1e-4 * levels
    from_tilt = first.corrected(np.tile(tilt, (WALKERS, 1)))[0] - from_wraps

    fit.log_g = fit.log_g + tilt
    moved = duality_of([batch], fit).log_g - first.log_g
    assert np.ptp(moved - from_tilt) < 0.05 * np.ptp(tilt) < np.ptp(moved - tilt)

    hot, cold = first._sides(np.log1p(np.sqrt(10)))
    first._counts = first._counts + 0.001 * first._wraps[0]
    for before, after in zip((hot, cold), first._sides(np.log1p(np.sqrt(10))), strict=True):
        assert after.log_z - before.log_z == pytest.approx(0.001 * before.by_group[0], rel=0.01)


def test_counts_that_contradict_duality_are_not_converged(walk_of_16):
    (batch,) = walk_of_16.parts
    assert walk_of_16.finding().warning is None
    saved = batch.save()
    for name in "recent", "older":
        upwards = batch.arrays[name][..., batch.windows.reach + 1 :]
        upwards[:] = np.rint(upwards * 1.01 ** np.arange(1, 5))  # This tilts ln g by 0.01 a bin.
    warning = walk_of_16.finding().warning
    batch.load(saved, batch.sweeps)
    assert "self-duality" in warning


@pytest.mark.parametrize(("size", "q"), [(3, 3), (4, 5), (4, 10)])
def test_small_lattices_give_their_exact_g(any_size, size, q):
    result = dos(Model("potts", size, q=q), sweeps=500_000, jobs=1)
    assert result.converged
    assert np.abs(scores(result)).max() < stats.norm.isf(1e-3 / result.log_g.size)


@pytest.mark.parametrize(("couplings", "walkers"), [(1, 32), (2, 64)])
def test_a_split_range_gives_the_shipped_g(monkeypatch, couplings, walkers):
    monkeypatch.setattr(SPLIT_FROM, 12)
    result = dos(Model("potts", 12, couplings=couplings), sweeps=600_000, walkers=walkers)
    assert result.converged
    truth = reference(Model("potts", 12))
    errors = np.hypot(result.log_g_error, truth.log_g_error)
    limit = stats.norm.isf(1e-3 / errors.size)
    assert np.all(np.abs(result.log_g - truth.log_g) < limit * errors)


@pytest.mark.parametrize("split_from", [12, 40])
def test_a_run_does_not_depend_on_how_its_sweeps_are_split(monkeypatch, split_from):
    monkeypatch.setattr(SPLIT_FROM, split_from)
    model, method = Model("potts", 12), Method("dos")
    whole, cut = walk(started(model, method, [1]), [0], 80_000), started(model, method, [1])
    for sweeps in 1, 30, 700, 32_037, 11, 47_221:
        walk(cut, [0], sweeps).estimate(0)
        stored = cut.save(0).to_bytes("run")
        cut = make_sampler(model, method, 1)
        cut.load(0, State.from_bytes(stored, "run"))
    assert cut.save(0).to_bytes("run") == whole.save(0).to_bytes("run")
    assert np.array_equal(cut.estimate(0).u, whole.estimate(0).u)


@pytest.mark.slow
@pytest.mark.parametrize(("split_from", "sweeps"), [(40, 600_000), (16, 130_000)])
def test_the_intervals_hold_the_shipped_g_as_often_as_they_claim(monkeypatch, split_from, sweeps):
    """Each budget is a little above the least that converges."""
    monkeypatch.setattr(SPLIT_FROM, split_from)
    model = Model("potts", 16, q=8)
    results = [dos(model, sweeps=sweeps, seed=seed, jobs=1) for seed in range(101, 141)]
    covered = [np.mean(np.abs(scores(result)) < 1.96) for result in results if result.converged]
    assert len(covered) >= 30
    assert np.mean(covered) > 0.95 - 3 * stats.sem(covered)
