"""The scalar loops over `Moves` must match their twins, move for move."""

import numpy as np
import pytest
from batch_sampler_twins import AnnealingTwin, MucaTwin, TemperingTwin
from moves_twin import GeneralTwin, ScalarBatchTwin, TurnedDice
from spin_batch_twin import WALKERS, Words
from walk_tools import started, walk_to

from wlbench import Method
from wlbench.samplers.dos._general import KEY_SECTOR_OFFSET
from wlbench.samplers.dos.general.part import GeneralPart
from wlbench.samplers.shared.weighted_walk import TableWalk
from wlbench.samplers.streams import child

SEED = np.random.SeedSequence(7)
MODEL = TurnedDice("dice", 3)


@pytest.mark.parametrize(
    ("name", "kind_of_twin", "keys", "sweeps"),
    [
        ("muca", MucaTwin, {"growth": 1.3}, 70),
        ("tempering", TemperingTwin, {"rungs": 64}, 69),
        ("annealing", AnnealingTwin, {"population": 64, "rung_sweeps": 2}, 400),
    ],
)
def test_a_run_is_that_of_its_twin(name, kind_of_twin, keys, sweeps):
    twin = kind_of_twin(MODEL, SEED, *keys.values(), new_batch=ScalarBatchTwin)
    for _ in range(sweeps):
        twin.sweep()
    assert twin.batch.forbidden_moves
    assert getattr(twin, "anneals", 3) >= 3  # so that one has been pooled with another

    lanes = walk_to(started(MODEL, Method(name, **keys), [7]), [0], sweeps * len(twin.spins))
    assert lanes.save(0).arrays["state_0"].tolist() == twin.spins.tolist()
    found, expected = lanes.estimate(0), np.array(twin.estimate())
    assert found.bins[found.visited].tolist() == twin.levels()
    assert found.u[found.visited] == pytest.approx(expected - expected.min(), abs=1e-5)


def test_muca_waits_for_diffusion_as_its_twin_does():
    model, sweeps = TurnedDice("dice", 16), 60
    twin = MucaTwin(model, SEED, 1.03, new_batch=ScalarBatchTwin)
    for _ in range(sweeps):
        twin.sweep()
    lanes = walk_to(started(model, Method("muca"), [7]), [0], sweeps * WALKERS)
    saved = lanes.save(0).arrays
    assert saved["state_0"].tolist() == twin.spins.tolist()
    assert saved["iteration_end"].tolist() == [twin.end] != [64]  # The shortest have 8 sweeps.


def test_growing_weights_and_crossings_are_those_of_the_twin():
    walk, levels = TableWalk(MODEL, None, SEED), np.arange(MODEL.bins.count)
    walk.set_weights(np.zeros(levels.size), levels)
    gain = (16 + levels) / 128  # Sums of these are exact.
    walk.walk(150, gain)

    faces = np.ones((WALKERS, MODEL.sites), int)
    twin = ScalarBatchTwin(MODEL, faces, Words(child(SEED, 0)))
    visits, gained = np.zeros(levels.size, int), np.zeros(levels.size)
    last_end, crossings = [0] * WALKERS, [0] * WALKERS
    for _ in range(150):
        twin.by_table(twin.order, np.floor(gained))
        for walker, n in enumerate(twin.bins(faces)):
            visits[n] += 1
            gained[n] += gain[n]
            if end := (n == levels.size - 1) - (n == 0):
                crossings[walker] += last_end[walker] == -end
                last_end[walker] = end
    assert walk.save()["state_0"].tolist() == faces.tolist()
    assert walk.arrays["visits"][0].tolist() == visits.tolist()
    assert walk.arrays["u"] + walk.arrays["owed"] == pytest.approx(gained)
    assert walk.arrays["arrivals"].tolist() == crossings
    assert walk.tally("crossings") == sum(crossings) > 0


def test_the_general_kernel_of_dos_is_its_twin():
    groups, hold, ends = 2, (0.5, 1.25), (2, 12)
    part = GeneralPart(MODEL, MODEL.moves, None, SEED, groups)
    part.arrays["hold"][:] = hold
    part.set_counter("low_end", ends[0])
    part.set_counter("high_end", ends[1])
    twin = GeneralTwin(MODEL, child(SEED, 0), 8, groups, hold, ends, part._sweeps_per_sample)

    def walk_both(sweeps):
        for _ in range(sweeps):
            twin.sweep()
        while part.sweeps < twin.sweeps:
            part.advance(twin.sweeps - part.sweeps)

    walk_both(60)
    # Every third macrostate is now shut out and marked as missed, and the first ten are sorted.
    part.table("u")[::3] += 50
    part.table("missed")[::3] = True
    for macrostate in list(twin.macrostates.values())[::3]:
        macrostate.u += 50
        macrostate.missed = True
    part.set_counter("sorted", 10)
    twin.in_order = 10
    walk_both(140)
    assert twin.forbidden_moves and twin.rescues and twin.crossings

    keys = [(key >> 32, key % 2**32 - KEY_SECTOR_OFFSET) for key in part.keys().tolist()]
    assert keys == list(twin.macrostates)
    assert part.save()["state_0"].tolist() == twin.faces
    assert part.counter("crossings") == twin.crossings
    for name in "u", "gain", "found_at", "missed", "squared_jumps":
        expected = [getattr(macrostate, name) for macrostate in twin.macrostates.values()]
        assert part.table(name).tolist() == expected, name
    sums = part.table("sums")[:, :, 0]
    tables = part.table("visits"), sums[..., 0], sums[..., 1]
    for table, counts in zip(tables, (twin.visits, twin.samples, twin.ones), strict=True):
        assert table.tolist() == [[counts[key, group] for group in range(groups)] for key in keys]
    transitions = {
        (keys[start], keys[end], group): count
        for start, end, row in zip(
            *part.transitions(), part.table("transition_counts"), strict=True
        )
        for group, count in enumerate(row)
        if count
    }
    assert transitions == pytest.approx(dict(twin.transitions))
