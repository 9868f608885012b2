"""This measures how often the 95% intervals of `dos` hold the truth, for docs/results/dos.md.

Usage: python studies/dos_coverage.py [NUMBER ...], with places in MODELS; by default, all.

Each budget is just above the least that converges, where the claim is weakest. Magnetization has
no exact value here, so a run with 40 times the budget stands in, and its error is added. That run
also stands in for the ln g of a model that has no reference.
"""

import sys
from collections import defaultdict

import numpy as np

from wlbench import DosResult, Model, dos, reference, thermodynamics
from wlbench.analysis.transitions import transition
from wlbench.references.lookup import NoReferenceError
from wlbench.references.record import Reference

SEEDS = range(101, 141)
MODELS = [
    Model("ising", 16),
    Model("potts", 8),
    Model("ising", 8, field=1),
    Model("ising", 12, disorder_seed=1),
    Model("ising", 4, lattice="cubic"),
    Model("ising", 12, lattice="triangular", couplings=-1),
    Model("ising", 6, lattice="honeycomb", boundary="open"),
    Model("potts", 6, q=3, boundary="cylinder"),
    Model("blume-capel", 6, crystal_field=2),
    Model("ising", 64),
    Model("ising", 128),
    Model("potts", 16),
    Model("potts", 40),
]
TEMPERATURES = np.geomspace(0.5, 8, 13)


def threshold(model: Model) -> int:
    """Return the first budget of sweeps at which most of some other seeds converge."""
    sweeps = 8192
    while sum(dos(model, sweeps=sweeps, seed=n, jobs=1).converged for n in range(3)) < 2:
        sweeps = sweeps * 3 // 2
    return sweeps


def truth_of(long: DosResult) -> Reference | DosResult:
    try:
        return reference(long.model)
    except NoReferenceError:
        return long


def scores(result: DosResult, long: DosResult) -> dict[str, object]:
    """Return each quantity's deviations from the truth, in units of its standard error."""
    truth = truth_of(long)
    values, errors = result.thermodynamics(TEMPERATURES), result.thermodynamics_error(TEMPERATURES)
    exact = thermodynamics(truth.energy, truth.log_g, TEMPERATURES)
    long_values, long_errors = (
        long.thermodynamics(TEMPERATURES),
        long.thermodynamics_error(TEMPERATURES),
    )
    found = {"log_g": (result.log_g - truth.log_g) / result.log_g_error}
    found["top_level"] = found["log_g"][-1]
    for name in "energy", "specific_heat", "entropy":
        found[name] = (getattr(values, name) - getattr(exact, name)) / getattr(errors, name)
    for name in "magnetization", "susceptibility", "binder":
        spread = np.hypot(getattr(errors, name), getattr(long_errors, name))
        found[name] = (getattr(values, name) - getattr(long_values, name)) / spread
    estimated = vars(result.transition())
    true = vars(transition(truth.energy, truth.log_g, np.zeros((2, truth.energy.size))))
    for name in "peak_temperature", "peak_heat", "latent_heat", "barrier":
        found[name] = (estimated[name] - true[name]) / (estimated[f"{name}_error"] + 1e-12)
    return found


for model in [MODELS[int(place)] for place in sys.argv[1:]] or MODELS:
    sweeps, inside = threshold(model), defaultdict(list)
    long = dos(model, sweeps=40 * sweeps, seed=100, jobs=1)
    results = [dos(model, sweeps=sweeps, seed=seed, jobs=1) for seed in SEEDS]
    converged = [result for result in results if result.converged]
    whole = [result for result in converged if result.energy.size == truth_of(long).energy.size]
    for result in whole:
        for name, z in scores(result, long).items():
            inside[name] += [abs(value) <= 1.96 for value in np.ravel(z) if not np.isnan(value)]
    print(f"{model}, {sweeps:,} sweeps: {len(converged)} converged, {len(whole)} with all levels")
    print("  ", *(f"{name} {np.mean(v):.0%}" for name, v in inside.items() if v), flush=True)
