"""Spending a budget on a team of walkers."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from wlbench.model.flags import model_flags
from wlbench.model.models import Model
from wlbench.runner.best_result import DosResult, standard_error
from wlbench.samplers.records import Team
from wlbench.samplers.registry import BEST
from wlbench.study.studies import DEFAULT_SEED
from wlbench.support import checks
from wlbench.support.errors import InputError
from wlbench.support.machine import job_count
from wlbench.support.progress import Progress, silent

_STEP_SECONDS = 0.6e-9  # roughly; it only decides how many packs a budget has work for
_ROUND_SECONDS = 0.1  # of each thread between two looks at the budget, and at Ctrl-C


def dos(
    model: Model,
    seconds: float | None = None,
    *,
    sweeps: int | None = None,
    seed: int = DEFAULT_SEED,
    jobs: int | None = None,
    walkers: int | None = None,
    progress: Progress = silent,
) -> DosResult:
    """The best estimate of a model's ln g that a budget allows, with error bars.

    Args:
        model: what to estimate.
        seconds: the budget in CPU seconds, summed over all threads.
        sweeps: the budget in sweeps, summed over all walkers, in place of `seconds`. Only this
            repeats a result, given the same `seed` and `jobs`.
        seed: of the random numbers.
        jobs: the most threads to use, by default one for each usable core.
        walkers: as a result's `command` names them. By default the budget and `jobs` decide.
        progress: called with a task's name, the budget spent and the whole budget.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as Model('ising', 16), not {model!r:.40}")
    if (seconds is None) == (sweeps is None):
        raise InputError("give the budget either as seconds or as sweeps")
    time_limit = (
        math.inf if seconds is None else checks.positive("seconds", seconds, checks.MAX_SECONDS)
    )
    limit = math.inf if sweeps is None else checks.whole("sweeps", sweeps, 1, checks.MAX_SWEEPS)
    root = np.random.SeedSequence(checks.whole("seed", seed, 0, checks.MAX_SEED))
    jobs = job_count(jobs)
    expected = min(limit, time_limit / _STEP_SECONDS / model.sites)
    walkers = None if walkers is None else checks.whole("walkers", walkers, 1, 2**20)
    team = BEST.team(model, root, jobs, expected, walkers)
    result = spend(model, team, time_limit, limit, progress)
    done = result.sweeps if sweeps is None else limit
    budget = f"--sweeps {done} --seed {root.entropy} --jobs {team.parts}"
    if done != expected or walkers:  # Another budget may have work for another number.
        budget += f" --walkers {team.walkers}" * (team.parts > 1)
    return replace(result, command=f"wlbench dos {model_flags(model)} {budget}")


def check(model: Model) -> None:
    """Refuse a model that is too large."""
    BEST.check(model, None, lambda: None)


def spend(
    model: Model,
    team: Team,
    seconds: float,
    sweeps: float,
    progress: Progress = silent,
) -> DosResult:
    """Walk until either budget is spent."""
    task, done, spent, step = f"Estimating ln g of {model}", 0, 0.0, 1
    with ThreadPoolExecutor(team.parts) as threads:
        while spent < seconds and done * team.walkers < sweeps:
            step = math.ceil(min(step, team.room(), sweeps / team.walkers - done))
            cost = sum(threads.map(partial(_timed, team, step), range(team.parts)))
            began = time.thread_time()
            team.meet()
            done, spent = done + step, spent + cost + time.thread_time() - began
            aim = min(_ROUND_SECONDS * team.parts, seconds - spent)
            step = max(1, min(4 * step, int(step * aim / max(cost, 1e-6))))
            progress(task, min(1, max(spent / seconds, done * team.walkers / sweeps)), 1)
    found = team.finding()
    energy, error = model.hamiltonian.energy_of(found.bins), standard_error(found.deviations)
    total = done * team.walkers
    return DosResult(model, energy, found.log_g, error, found.warning, total, spent, "", found)


def _timed(team: Team, sweeps: int, part: int) -> float:
    began = time.thread_time()
    team.advance(part, sweeps)
    return time.thread_time() - began
