"""This races the walk of `dos` on Potts against that of stream version 4, for docs/results/dos.md.

Usage: python studies/dos_potts.py SIZE Q SECONDS SEEDS [new]

The two walks take turns on one core, and `new` leaves out the old one. A walk's cost is its CPU
time times the variance of ln g, averaged over the levels. That variance is taken both from the
scatter between seeds, which relies on no error bar, and from the walks' own groups.
"""

import sys

import numpy as np

from wlbench import DosResult, Model
from wlbench.runner.dos_result import new_result
from wlbench.runner.dos_rounds import spend
from wlbench.samplers.dos.square.walk import SquareWalk
from wlbench.samplers.streams import child
from wlbench.support.arrays import Floats

FIRST_SEED = 101  # No shipped reference was made with these seeds.
VERSIONS = {"old": 4, "new": 5}


def estimate(model: Model, seconds: float, seed: int, version: int) -> DosResult:
    seeds = [child(np.random.SeedSequence(seed), 0)]
    walk = SquareWalk(model, seeds, detailed=True, version=version)
    spent = spend(walk, seconds, np.inf)
    return new_result(model, walk.finding(), walk.sweeps * walk.walkers, spent, "")


def costs(results: list[DosResult]) -> Floats:
    """Return a row for each seed, with its cost by the scatter and by its own groups."""
    log_g = np.array([result.log_g for result in results])
    scatter = ((log_g - log_g.mean(axis=0)) ** 2).mean(axis=1) * len(results) / (len(results) - 1)
    own = [(result._finding.deviations**2).sum(axis=0).mean() for result in results]
    seconds = np.array([result.cpu_seconds for result in results])
    return np.column_stack([scatter * seconds, own * seconds])


def covered(results: list[DosResult]) -> float:
    """Return the share of 95% intervals that hold the mean of the other seeds."""
    log_g = np.array([result.log_g for result in results])
    errors = np.array([result.log_g_error for result in results])
    misses = (log_g - log_g.mean(axis=0)) * np.sqrt(len(results) / (len(results) - 1))
    return float(np.mean(np.abs(misses) <= 1.96 * errors))


def resampled_means(rows: Floats, rng: np.random.Generator) -> Floats:
    return np.asarray(rng.choice(rows, (4000, len(rows))).mean(axis=1))


def race(model: Model, seconds: float, seeds: int, names: list[str]) -> None:
    results: dict[str, list[DosResult]] = {name: [] for name in names}
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        for name in names:
            results[name].append(estimate(model, seconds, seed, VERSIONS[name]))
    print(f"{model}, {seconds:g} s, {seeds} seeds")
    for name, found in results.items():  # An estimate that missed a level has no errors at all.
        results[name] = [result for result in found if np.isfinite(result.log_g_error).all()]
    for name, found in results.items():
        scatter, own = costs(found).mean(axis=0)
        print(
            f"  {name}: cost {scatter:.3g} s by scatter, {own:.3g} s by groups; "
            f"{len(found)} have errors, {sum(result.converged for result in found)} converged; "
            f"{covered(found):.1%} covered"
        )
    if "old" in results:
        old, new, rng = costs(results["old"]), costs(results["new"]), np.random.default_rng(1)
        ratios = resampled_means(old, rng) / resampled_means(new, rng)
        gains = old.mean(axis=0) / new.mean(axis=0)
        for way, gain, resampled in zip(["scatter", "groups"], gains, ratios.T, strict=True):
            low, high = np.percentile(resampled, [2.5, 97.5])
            print(f"  gain by {way}: {gain:.1f}, with the 95% interval {low:.1f} to {high:.1f}")


if __name__ == "__main__":
    size, q, seconds, seeds, *chosen = sys.argv[1:]
    race(Model("potts", int(size), q=int(q)), float(seconds), int(seeds), chosen or list(VERSIONS))
