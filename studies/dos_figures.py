"""The figures of docs/dos.md, on one core.

Usage: python studies/dos_figures.py [NAME ...], with names from FIGURES; by default, all.
"""

import math
import sys
import time
from collections.abc import Callable, Sequence

import numpy as np

from wlbench import Method, Model, reference, score
from wlbench.runner.best import dos, spend
from wlbench.runner.best_result import DosResult
from wlbench.samplers.ladder.teams import PackTeam
from wlbench.samplers.streams import run_seed
from wlbench.samplers.wang_landau.engine import Engine
from wlbench.support.arrays import Floats

SEEDS = range(101, 111)  # none of them made a shipped reference


def medians(model: Model, estimates: Sequence[Floats]) -> Floats:
    """Of the median heat error, the worst heat error and the rms error."""
    errors = [score(log_g, model, scale="ln", missing="none") for log_g in estimates]
    return np.median([[e.heat_error_median, e.heat_error_max, e.rms_error] for e in errors], axis=0)


def study(model: Model, method: Method, sweeps: int, teams: int = 3) -> tuple[Floats, float]:
    """The errors of some teams of runs, interleaved in fours, and the CPU seconds of one."""
    estimates, seconds = [], []
    sampler, lanes = Engine(model, method, 4), range(4)
    for team in range(teams):
        for lane in lanes:
            sampler.load(lane, sampler.first_state(run_seed(1, model, method, 4 * team + lane)))
        began, left = time.thread_time(), sweeps
        while left:
            left -= sampler.advance(lanes, left)
        seconds.append((time.thread_time() - began) / 4)
        estimates += [sampler.estimate(lane).u for lane in lanes]
    return medians(model, estimates), float(np.mean(seconds))


def coverage(results: Sequence[DosResult]) -> str:
    """The share of 95% intervals that hold the truth, over all levels or temperatures and seeds."""
    truth, good = reference(results[0].model), [r for r in results if r.converged]
    if not good:
        return f"0 of {len(results)} converged"
    log_g = [
        abs(r.log_g - truth.log_g) <= 1.96 * np.hypot(r.log_g_error, truth.log_g_error)
        for r in good
    ]
    heat = [
        abs(r.thermodynamics().specific_heat - truth.heat)
        <= 1.96 * r.thermodynamics_error().specific_heat
        for r in good
    ]
    shares = f"ln g {np.mean(log_g):.1%}, C {np.mean(heat):.1%}"
    return f"{len(good)} of {len(results)} converged; covered: {shares}"


def compare(model: Model, sweeps: int, *variants: tuple[str | None, bool]) -> None:
    """`dos` against the paper's best at equal CPU time. A variant is a start and a symmetry."""
    baseline, seconds = study(model, Method("awl", eta0=0.05), sweeps)
    print(f"{model}, {seconds:.1f} s: median heat error, worst heat error, rms error")
    print("  awl", baseline.round(5))
    for start, mirror in [(None, True), *variants]:
        teams = (
            PackTeam(model, np.random.SeedSequence(seed), 1, start=start, mirror=mirror)
            for seed in SEEDS
        )
        results = [spend(model, team, seconds, math.inf) for team in teams]
        errors = medians(model, [result.log_g for result in results])
        ground = np.array([result.log_g[0] - math.log(model.q) for result in results])
        print(f"  dos {start=} {mirror=}", errors.round(5), "gain", (baseline / errors).round(1))
        print(f"    {coverage(results)}")
        print(
            f"    ground state {ground.mean():+.3f} ± {ground.std(ddof=1) / ground.size**0.5:.3f}"
        )


def many_seeds(*cases: tuple[Model, int, int]) -> None:
    for model, sweeps, seeds in cases:
        results = [dos(model, sweeps=sweeps, seed=101 + n, jobs=1) for n in range(seeds)]
        seconds = np.mean([result.cpu_seconds for result in results])
        print(f"{model}, {sweeps:,} sweeps, {seconds:.1f} s: {coverage(results)}")


def small_coverage() -> None:
    many_seeds(
        (Model("ising", 32), 1_500_000, 50),
        (Model("potts", 5), 1_000_000, 100),
        (Model("potts", 16), 1_500_000, 50),
        (Model("ising", 6, disorder_seed=1), 800_000, 40),
    )


FIGURES: dict[str, Callable[[], None]] = {
    "ising80": lambda: compare(Model("ising", 80), 200_000, (None, False)),
    "potts32": lambda: compare(Model("potts", 32), 1_000_000, ("random", True)),
    "coverage": small_coverage,
    "coverage-field": lambda: many_seeds((Model("ising", 8, field=1), 500_000, 200)),
    "coverage-ising80": lambda: many_seeds((Model("ising", 80), 3_000_000, 30)),
    "coverage-potts32": lambda: many_seeds((Model("potts", 32), 12_000_000, 30)),
    "ising32": lambda: compare(Model("ising", 32), 200_000),
    "ising128": lambda: compare(Model("ising", 128), 200_000),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or FIGURES:
        FIGURES[name]()
