"""These models have ordered phases with a barrier between them that single flips do not cross."""

import math

import enumeration
import numpy as np
import pytest
from scipy import stats

from wlbench import Model, WlbenchError, dos, reference
from wlbench.model.spins import phases
from wlbench.model.spins.model import SpinModel

CUBIC = Model("blume-capel", 6, lattice="cubic", crystal_field=3)
SQUARE = Model("blume-capel", 20, crystal_field=2)
TILTED = Model("blume-capel", 7, lattice="cubic", crystal_field=2.95, resolution=1)
LIMIT = stats.norm.isf(1e-3)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (CUBIC, 3),
        (SQUARE, 3),
        (TILTED, 3),
        (Model("blume-capel", 12, crystal_field=2, couplings=-1), 3),
        (Model("blume-capel", 12, lattice="triangular", crystal_field=3), 3),
        (Model("blume-capel", 10, crystal_field=2), 3),
        (Model("blume-capel", "7x40", crystal_field=2), 3),
        (Model("blume-capel", 3, lattice="cubic", crystal_field=3), 3),
        (Model("blume-capel", 9, crystal_field=2), 0),
        (Model("blume-capel", 20, crystal_field=0.5), 0),
        (Model("blume-capel", 4, crystal_field=2), 0),
        (Model("ising", 20, field=0.1), 0),
    ],
    ids=str,
)
def test_phases_compete_only_across_a_high_barrier(model, count):
    assert len(model._phases) == count


@pytest.mark.parametrize(("model", "lowest"), [(CUBIC, 0), (TILTED, -17)], ids=str)
def test_a_short_walk_has_the_lowest_level_and_is_not_converged(model, lowest):
    result = dos(model, sweeps=20_000, jobs=1)
    assert result.energy[0] == lowest
    assert not result.converged
    with pytest.raises(WlbenchError, match="not converged"):
        result.register()


def test_a_strip_with_few_crossings_is_not_converged():
    """This seed meets every other criterion, but its ground state is five standard errors off."""
    result = dos(Model("blume-capel", "8x24", crystal_field=2), sweeps=262_144, seed=106, jobs=1)
    assert result.log_g[0] - math.log(3) > LIMIT * result.log_g_error[0]
    assert "crossed the range of energies 28 times" in result.warning


def test_a_walk_that_misses_a_phase_is_not_converged(monkeypatch):
    """This takes the SIMD walk, which has no way between the phases."""
    monkeypatch.setattr(SpinModel, "_phases", [])
    result = dos(Model(**CUBIC.settings()), sweeps=4_000_000, jobs=1)
    assert "missed an ordered state with E = 0" in result.warning


@pytest.mark.parametrize(
    "keys",
    [
        {"size": 3, "crystal_field": 2},
        {"size": "4x3", "crystal_field": 1.9, "field": 0.05},
        {"size": "4x3", "boundary": "open", "crystal_field": 1.4, "couplings": -1},
    ],
    ids=str,
)
def test_the_phase_switch_keeps_the_counts_exact(keys, monkeypatch):
    monkeypatch.setattr(phases, "_min_barrier", lambda sites: 0)
    model = Model("blume-capel", **keys)
    assert model.dos_moves.has_sectors
    result, levels = dos(model, sweeps=1_000_000, jobs=1), enumeration.levels(model)
    assert result.converged, result.warning
    assert result.energy.tolist() == [float(energy) for energy in levels]
    scores = (result.log_g - np.log(list(levels.values()))) / (result.log_g_error + 1e-9)
    assert np.abs(scores).max() < stats.norm.isf(1e-3 / scores.size)


@pytest.mark.parametrize(
    ("model", "states"),
    [
        (Model("blume-capel", 9, crystal_field=2), 3),
        (Model("blume-capel", 8, crystal_field=1.9), 2),
        (Model("blume-capel", 8, crystal_field=2.1), 1),
    ],
    ids=str,
)
def test_a_small_lattice_needs_no_phase_switch(model, states):
    """The magnetized states have E = (D − 2) L², and the empty one has E = 0."""
    result = dos(model, sweeps=2_000_000, jobs=1)
    assert not model.dos_moves.has_sectors
    assert result.converged, result.warning
    assert result.energy[0] == pytest.approx(min(0, (model.crystal_field - 2) * model.sites))
    assert abs(result.log_g[0] - math.log(states)) < LIMIT * result.log_g_error[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sweeps", "states"), [(CUBIC, 4e6, 3), (SQUARE, 3e6, 3), (TILTED, 2e6, 2)], ids=str
)
def test_the_walk_finds_all_ordered_phases(model, sweeps, states):
    result = dos(model, sweeps=sweeps, jobs=1)
    assert result.converged, result.warning
    assert abs(result.log_g[0] - math.log(states)) < LIMIT * result.log_g_error[0]
    with pytest.warns(UserWarning, match="binned") if model.resolution else np.errstate():
        cold = result.thermodynamics([0.1], per_site=True).magnetization[0]
        error = result.thermodynamics_error([0.1], per_site=True).magnetization[0]
    assert abs(cold - 2 / states) < LIMIT * error + 1e-6


@pytest.mark.slow
def test_the_intervals_cover_the_exact_counts_of_a_strip():
    model = Model("blume-capel", "6x16", crystal_field=2)
    monkey = pytest.MonkeyPatch()
    with monkey.context() as patch:
        patch.setattr(phases, "_min_barrier", lambda sites: 0)
        assert model.dos_moves.has_sectors
    truth = reference(model).log_g
    results = [dos(model, sweeps=300_000, seed=seed, jobs=1) for seed in range(30)]
    inside = [abs(r.log_g - truth) < 1.96 * r.log_g_error for r in results if r.converged]
    assert len(inside) > 20
    assert np.mean(inside) > 0.88
