"""The split range of large Ising lattices is tested, mostly at a lowered, cheap size."""

import numpy as np
import pytest
from scipy import stats
from test_dos_parts import SEED, walk
from walk_tools import make_sampler, started

from wlbench import Method, Model, dos, reference
from wlbench.runner.dos_rounds import spend
from wlbench.samplers.dos.square.batch import WALKERS
from wlbench.samplers.dos.square.split_range import window_set_for
from wlbench.samplers.dos.square.walk import SquareWalk
from wlbench.samplers.protocol import Setting
from wlbench.samplers.records import State
from wlbench.samplers.streams import child

SMALL = Model("ising", 32)


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr("wlbench.samplers.dos.square.windows._MIN_CLUSTER_LATTICE", 32)
    monkeypatch.setattr("wlbench.samplers.dos.square.split_range.MIN_SPLIT_LATTICE", 32)


def new_walk(model):
    return SquareWalk(model, [child(SEED, 0)], detailed=True)


@pytest.fixture
def split_walk(small):
    split_walk = new_walk(SMALL)
    spend(split_walk, np.inf, 3000 * WALKERS)
    return split_walk


@pytest.mark.parametrize(
    ("model", "start", "segments"),
    [
        (Model("ising", 128), None, 8),
        (Model("potts", 512, q=2), "ground", 8),
        (Model("ising", 128), "random", 1),
        (Model("ising", 126), None, 1),
        (Model("ising", 129), None, 1),
        (Model("potts", 128, q=3), None, 1),
    ],
    ids=str,
)
def test_only_large_symmetric_ising_from_order_is_split(model, start, segments):
    windows = window_set_for(model, start)
    assert windows.segments == segments
    assert np.diff(windows.segment_edges).min() > 2
    assert (
        0
        <= windows.parking_times(WALKERS).min()
        <= windows.parking_times(WALKERS).max()
        < windows.scan_targets().size
    )


def test_a_run_of_the_first_release_stays_unsplit():
    model, method = Model("ising", 128), Method("dos")
    lanes = [method._sampler.lanes(Setting(model, method, version=n), 1) for n in (1, 4)]
    assert [each.new_run(SEED)._windows.segments for each in lanes] == [1, 8]


def test_each_walker_keeps_its_segment_and_each_group_meets_all(split_walk):
    (batch,) = split_walk.parts
    windows, arrays = batch.windows, batch.arrays
    segment = np.searchsorted(windows.segment_edges, arrays["window"], "right") - 1
    assert segment.tolist() == list(range(8)) * 4
    met = np.add.reduceat(
        arrays["older"][..., windows.reach], windows.edges[windows.segment_edges[:-1]], axis=1
    )
    assert met.min() > met.mean() / 3


def test_one_uncrossed_segment_is_not_converged(split_walk):
    (batch,) = split_walk.parts
    assert split_walk.finding().warning is None
    batch.arrays["crossings"][3::8] = 1
    assert "crossed the range of energies 16 times" in split_walk.finding().warning


def test_few_crossings_widen_every_error_and_move_no_value(split_walk):
    (batch,) = split_walk.parts
    found = []
    for crossings in 6, 50:
        batch.arrays["crossings"][:] = crossings
        found.append(split_walk.finding())
    factor = stats.t.isf(0.025, 4) / stats.t.isf(0.025, 31)
    assert found[0].deviations == pytest.approx(factor * found[1].deviations)
    total, same = (each.sums.total() for each in found)
    assert total == pytest.approx(same)
    shifts, narrow = (each.sums.with_group_doubled(total, 0) - total for each in found)
    assert np.allclose(shifts, factor * narrow, atol=1e-9 * total.max(axis=0))


def finding_from_exact_counts(split_walk, visits):
    """Give each level so many visits, with counts in the ratios of the exact g."""
    (batch,) = split_walk.parts
    windows, truth = batch.windows, reference(split_walk.model).log_g
    log_g = np.full(windows.last + 5, -np.inf)
    levels = windows.model_bins[: windows.levels.size + 2] // 2
    log_g[levels + 2] = truth[: levels.size]
    for change in range(-2, 3):
        rise = log_g[windows.levels + 2 + change] - log_g[windows.levels + 2]
        moves = np.rint(1e9 * np.exp(rise / 2)) if change else 1
        batch.arrays["recent"][0, windows.levels, 2 + change] = visits * moves
    return split_walk.finding()


def test_smoothing_the_exact_counts_keeps_g():
    """Each bin has 0 to 3 visits, except near the two ends, which get more of a walk's time."""
    model = Model("ising", 128)
    split_walk = new_walk(model)
    visits = np.random.default_rng(1).integers(0, 4, split_walk.windows.levels.size)
    visits[: 8 * model.size] = visits[-model.size :] = 3
    found = finding_from_exact_counts(split_walk, visits)
    assert "guess" not in found.warning
    assert np.abs(found.log_g - reference(model).log_g).max() < 0.03


def test_smoothing_leaves_no_bias_near_zero_energy():
    """A walk that has just converged has these visits, and errors of 0.001 or more near E = 0."""
    model = Model("ising", 128)
    split_walk = new_walk(model)
    windows = split_walk.windows
    visits = np.where(windows.levels < windows.edges[-3], 12, 26)
    miss = finding_from_exact_counts(split_walk, visits).log_g - reference(model).log_g
    middle = miss.size // 2
    assert np.abs(miss[middle - 200 : middle + 200]).max() < 0.0005


@pytest.mark.parametrize(("couplings", "walkers"), [(1, 32), (-2, 64)])
def test_the_estimate_is_right_within_its_errors(small, couplings, walkers):
    model = Model("ising", 32, couplings=couplings)
    result = dos(model, sweeps=10**6, walkers=walkers)
    assert result.converged
    scores = (result.log_g - reference(model).log_g) / result.log_g_error
    assert np.abs(scores).max() < stats.norm.isf(1e-3 / scores.size)


def test_a_run_does_not_depend_on_how_its_sweeps_are_split(small):
    method = Method("dos")
    whole, cut = walk(started(SMALL, method, [1]), [0], 60_000), started(SMALL, method, [1])
    for sweeps in 1, 30, 700, 9097, 11, 50_161:
        stored = walk(cut, [0], sweeps).save(0).to_bytes("run")
        cut = make_sampler(SMALL, method, 1)
        cut.load(0, State.from_bytes(stored, "run"))
    assert cut.save(0).to_bytes("run") == whole.save(0).to_bytes("run")
    assert cut.status(0).round_trips is None


@pytest.mark.slow
def test_a_large_lattice_gives_yangs_magnetization():
    model, temperature = Model("ising", 128), np.array([1.5, 2.0, 2.1])
    result = dos(model, sweeps=400_000)
    assert result.converged
    exact = model.sites * (1 - np.sinh(2 / temperature) ** -4) ** (1 / 8)
    found = result.thermodynamics(temperature).magnetization
    error = result.thermodynamics_error(temperature).magnetization
    assert np.all(np.abs(found - exact) < stats.norm.isf(1e-3 / 6) * error)
