"""One run in this process, without a database."""

import math
from dataclasses import dataclass

from wlbench import checks
from wlbench.errors import InputError
from wlbench.harness.records import Run, Slice
from wlbench.harness.walking import walk_slice
from wlbench.physics.measures import normalised
from wlbench.physics.models import Flags, Floats, Model
from wlbench.study.budget import Budget
from wlbench.study.studies import DEFAULT_SEED, Group
from wlbench.walk.methods import Method
from wlbench.walk.records import Estimate


@dataclass(frozen=True, eq=False)
class RunResult:
    """A run's estimate, with one entry for each level that it knows of.

    Attributes:
        energy: the levels' energies, ascending.
        log_g: ln g, scaled so that the levels hold all of the model's states. In a window they
            do not, so there only differences mean anything.
        visited: whether the walk ever reached the level. If not, its `log_g` is far off.
        sweeps: the sweeps done, which are fewer than asked if a final η stopped the run.
        eta: the last learning rate.
        cpu_seconds: the CPU time of the walk.
        first_equilibration_sweeps: None if the run is censored.
    """

    energy: Floats
    log_g: Floats
    visited: Flags
    sweeps: int
    eta: float
    cpu_seconds: float
    first_equilibration_sweeps: int | None


def simulate(
    model: Model, method: Method | str, sweeps: int, *, seed: int = DEFAULT_SEED, replicate: int = 1
) -> RunResult:
    """Run one method on one model. It gives what that replicate gives in a study with that seed."""
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as Model('ising', 16), not {model!r}")
    method = method if isinstance(method, Method) else Method(method)
    sweeps = checks.whole("sweeps", sweeps, 1, checks.MAX_SWEEPS)
    seed = checks.whole("seed", seed, 0, checks.MAX_SEED)
    replicate = checks.whole("replicate", replicate, 1, checks.MAX_RUNS)
    run = Run(0, replicate, Budget(sweeps, sweeps, log_spaced=False))
    job = Slice(Group(model, method), seed, None, [run], math.inf)
    (outcome,) = walk_slice(job, method, lambda: False)
    (snapshot,), tally = outcome.snapshots, outcome.run.tally
    estimate = Estimate.from_bytes(snapshot["data"])
    return RunResult(
        model.hamiltonian.energy_of(estimate.bins),
        normalised(estimate.u, model.log_states),
        estimate.visited,
        tally.sweeps,
        snapshot["eta"],
        tally.cpu_seconds,
        None if tally.censored else tally.all_seen_sweeps,
    )
