"""The kernel against its plain twin, move for move."""

import math

import enumeration
import numpy as np
import pytest
from twin import Twin

from wlbench.model.models import Model
from wlbench.samplers import _streams
from wlbench.samplers.methods import Method
from wlbench.samplers.wang_landau.engine import Engine
from wlbench.samplers.wang_landau.rules import RULE_NAMES

# The most by which u may differ from the twin's, as a share of the largest u. Adadelta's steps have
# no tight bound, so the kernel holds its u in a coarser unit, as it does that of a user's rule.
TOLERANCE = {name: 1e-6 if name.startswith("adadelta") else 1e-9 for name in RULE_NAMES}


def follow(model, method, sweeps, *, of_falling_eta=False, **more):
    """Run both on the same sites and thresholds, compare them at each sweep, return the twin."""
    engine = Engine(model, method)
    state = engine.first_state(np.random.SeedSequence(2024))
    engine.load(0, state)
    stream, values = state.arrays["stream"].copy(), 1 if model.name == "ising" else model.q

    size = engine.layout.plan["size"] or -model.sites

    def draw(count):
        block = _streams.draw("portable", stream, size, values, 26, count)
        return [(*move, math.ldexp(threshold, -26)) for *move, threshold in block]

    twin = Twin(model, method, state.arrays["spins"], draw, method.t0, **more)
    trail = np.zeros((1, model.sites), np.int32)
    while sweeps:
        assert twin.sweeps < 10_000
        sweeps -= twin.falling or not of_falling_eta
        engine.advance([0], 1, trail)
        assert trail[0].tolist() == twin.sweep()
        estimate, counters = engine.estimate(0), engine.counters(0)
        assert estimate.bins.tolist() == np.flatnonzero(twin.level).tolist()
        assert estimate.visited.tolist() == (twin.seen[twin.level] > 0).tolist()
        most = TOLERANCE.get(method.name, 1e-7) * max(1, twin.u.max())
        assert np.ptp(estimate.u - twin.estimate()) <= most
        assert counters.eta == pytest.approx(twin.eta, rel=1e-14)
        assert (counters.halvings, counters.falling) == (len(twin.halvings), twin.falling)
        assert (counters.all_seen_at, counters.covers) == (twin.all_seen_at, twin.covers)
        assert counters.crossings == twin.crossings or not twin.known
    assert np.array_equal(engine.save(0).arrays["spins"], twin.spins)
    assert twin.at == [model.hamiltonian.bin_of(lattice) for lattice in twin.spins]
    return twin


ISING, POTTS = Model("ising", 4), Model("potts", 3, q=4)


@pytest.mark.parametrize("model", [ISING, POTTS], ids=str)
@pytest.mark.parametrize("name", [name for name in RULE_NAMES if name != "adagrad"])
def test_every_rule_across_halvings_and_into_the_one_over_t_phase(model, name):
    eta0 = 3.7 if name.startswith("ada") and "adam" not in name else 0.137
    twin = follow(model, Method(name, eta0=eta0, check_sweeps=20), 60, of_falling_eta=True)
    assert len(twin.halvings) >= 2
    assert (twin.rule == "wl") == name.endswith("-wl") or name == "wl"


@pytest.mark.parametrize("name", ["wl", "awl", "awl-wl"])
def test_the_papers_own_check_interval(name):
    twin = follow(Model("ising", 3), Method(name, eta0=0.0011), 2100)
    assert twin.halvings[0] == 1000
    assert twin.falling


@pytest.mark.parametrize(
    "model",
    [
        Model("ising", 5),
        Model("ising", 47),  # more than one block and one rescaling period in a sweep
        Model("potts", 46),
        Model("potts", 5, q=2),
        Model("potts", 3, q=3),
        Model("potts", 4, q=64),
        Model("ising", 4, field=0.5),
        Model("ising", 4, disorder_seed=1),
        Model("potts", 3, q=3, field=-1.5, disorder_seed=2),
        Model("ising", 3, site_fields=np.arange(9).reshape(3, 3), couplings=np.full((2, 3, 3), 3)),
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["wl", "awl"])
def test_models(model, name):
    follow(model, Method(name, eta0=0.37, check_sweeps=25, start="random"), 6000 // model.sites)


@pytest.mark.parametrize(
    "model",
    [
        *(
            Model(**settings)
            for kind, settings in enumeration.SMALL_MODELS.items()
            if not kind.startswith("ising") and kind != "square-antiferromagnet"
        ),
        Model("ising", 6, lattice="cubic"),
        Model("ising", "3x4x5", lattice="cubic", disorder_seed=1),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "method",
    [
        Method("wl", eta0=0.37, check_sweeps=25),
        Method("awl", eta0=0.37, check_sweeps=25),
        Method("adam-wl", eta0=0.37, check_sweeps=25, walkers=2),
    ],
    ids=str,
)
def test_other_lattices_and_models(model, method):
    follow(model, method, 1500 // model.sites)


@pytest.mark.parametrize(
    "method",
    [
        Method("adagrad"),
        Method("wl", eta0=0.37, schedule="constant"),
        Method("awl", schedule="samc", t0=37),
        Method("momentum", schedule="samc", t0=37),
        Method("awl-wl", schedule="samc", t0=37, check_sweeps=30),
        Method("awl-wl", schedule="samc", t0=37, handover=4, check_sweeps=30),
        Method("awl-wl", eta0=0.37, handover=3, check_sweeps=20),
        Method("awl-wl", eta0=0.01, handover=1000, check_sweeps=20),
        Method("wl", eta0=0.37, schedule="flat", flatness=0.5, check_sweeps=15),
        Method("awl", eta0=0.37, schedule="flat", flatness=0.5, check_sweeps=15),
        Method("awl", eta0=0.37, beta=0, check_sweeps=20),
        Method("awl", eta0=0.37, beta=0.1, check_sweeps=20),
        Method("awl", eta0=0.037, beta=0.995, check_sweeps=100),
        Method("adam", eta0=0.37, beta=0.5, gamma=0.999, check_sweeps=20),
        Method("adadelta", gamma=0, check_sweeps=20),
        Method("wl", eta0=0.37, walkers=3, check_sweeps=20),
        Method("wl", eta0=0.37, separation=5, schedule="flat", flatness=0.3, check_sweeps=40),
        Method("awl", eta0=0.37, walkers=3, separation=2, check_sweeps=40),
        Method("adam-wl", eta0=0.37, walkers=7, gamma=0.95, check_sweeps=40),
        Method("rmsprop", walkers=2, schedule="samc", t0=37),
        Method("awl", eta0=0.37, window=(-32, -10), check_sweeps=20),
        Method("wl", eta0=0.37, window=(7, 100), walkers=2, check_sweeps=20),
    ],
    ids=str,
)
def test_schedules_and_parameters(method):
    twin = follow(ISING, method, 300)
    assert twin.halvings or method.schedule in ("constant", "samc")
