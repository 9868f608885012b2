"""This is how the settings of the preset `suite-2` were chosen.

Usage: python studies/suite_tuning.py DATABASE [JOBS]

Each method has a scan on each problem, with another seed and other glasses than the suite's. Every
scan begins at the same setting. It tries the neighbours of its best setting so far, and ends when
all of those have been tried. So the winner is not at an edge of the scan, unless no value beyond it
is legal. A flat scan soon ends too, because each further step needs a new record by chance.

The score of a setting is its rms error times the root of its CPU seconds, as a geometric mean over
its runs and the second half of each. The lowest score wins. The script prints every setting as CSV,
and the same command continues after an interruption.
"""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wlbench import Database, Method, Study, run_study
from wlbench.study.presets import preset_files

SEED = 2
MAX_REPLICATES = 16
TIE = 2  # Two scores are tied if they differ by less than this many standard errors.
NO_ESTIMATE = 1e4  # This stands for the error of a snapshot that has none.


def rounded_powers(start: float, factor: float, powers: range) -> list[float]:
    return [float(f"{start * factor**power:.1g}") for power in powers]


# A scan moves along these values, which reach the ends of each parameter's legal range.
VALUES: dict[str, list[float]] = {
    "eta0": [1e-12, *rounded_powers(0.1, 5, range(-15, 7)), 1e4],
    "beta": [0, 0.5, 0.9, 0.99, 0.999, 0.9999, 0.99999, 0.999999],
    "growth": [1.001, 1.003, 1.01, 1.03, 1.1, 1.3, 2, 4],
    "rungs": [32, 64, 96, 128, 192, 256, 512, 1024, 2048],
    "population": [32 * 2**power for power in range(12)],
    "rung_sweeps": rounded_powers(1, 10**0.5, range(13)),
}
# Each method has its fixed keys, and the first value of each key that is scanned.
METHODS: dict[str, tuple[dict[str, str], dict[str, float]]] = {
    "wl": ({"method": "wl"}, {"eta0": 0.1}),
    "wl average": ({"method": "wl", "estimator": "average"}, {"eta0": 0.1}),
    "awl": ({"method": "awl"}, {"eta0": 0.1, "beta": 0.9}),
    "awl-wl": ({"method": "awl-wl"}, {"eta0": 0.1, "beta": 0.9}),
    "muca": ({"method": "muca"}, {"growth": 1.03}),
    "tempering": ({"method": "tempering"}, {"rungs": 64}),
    "annealing": ({"method": "annealing"}, {"population": 32, "rung_sweeps": 10}),
}


@dataclass(frozen=True)
class Problem:
    """A problem is a model, with the effort that each setting gets on it.

    Attributes:
        model: the model's keys in a study.
        wl_sweeps, other_sweeps: the length of a run of the WL family, and of the other methods. It
            is of the order of what they need to reach the suite's target.
        replicates: the runs with which a setting begins, on each glass if there are several.
        enough_seconds: settings that tie for first have their runs doubled until they have had this
            CPU time, or `MAX_REPLICATES`.
    """

    model: dict[str, Any]
    wl_sweeps: int
    other_sweeps: int
    replicates: int = 4
    enough_seconds: float = 2


PRESETS = preset_files()["suite"].parent
ALLOY = {"model": "alloy", "interactions": PRESETS / "Cu3Au.txt", "energy_unit": "meV"}
ALLOY |= {"lattice": "fcc", "size": 2, "composition": "Cu=24,Au=8", "resolution": 0.04}
HEISENBERG = {"model": PRESETS / "heisenberg.py", "size": 32}
HEISENBERG |= {"energy_range": "-28:28", "resolution": 0.5}
PROBLEMS = {
    "Ising": Problem({"model": "ising", "size": 64}, 280_000, 360_000),
    "Potts": Problem({"model": "potts", "size": 32}, 640_000, 2_400_000),
    # A WL run that misses a glass's ground state has a huge error, so this problem is noisy.
    "glass": Problem(
        {"model": "ising", "size": 16, "disorder_seed": [11, 12, 13]}, 320_000, 240_000, 2, 12
    ),
    "triangular": Problem(
        {"model": "ising", "lattice": "triangular", "size": 12, "couplings": -1}, 200_000, 320_000
    ),
    "cubic": Problem({"model": "ising", "lattice": "cubic", "size": 8}, 160_000, 160_000),
    "protein": Problem({"model": "hp", "sequence": "HHPPHPPHPPHPPHPPHPPHPPHH"}, 120_000, 120_000),
    "alloy": Problem(ALLOY, 80_000, 80_000),
    "Heisenberg": Problem(HEISENBERG, 80_000, 80_000),
}

Setting = tuple[tuple[str, float], ...]


def neighbours(setting: Setting) -> Iterator[Setting]:
    """Yield the settings that differ from this one by one step in one parameter."""
    for name, value in setting:
        place = VALUES[name].index(value)
        for other in VALUES[name][max(place - 1, 0) : place + 2]:
            if other != value:
                yield tuple((dict(setting) | {name: other}).items())


@dataclass(frozen=True)
class Trial:
    """A trial is the runs of one setting. `log_scores` is indexed by model and replicate."""

    log_scores: "pd.Series[float]"
    replicates: int
    seconds: float

    def is_tied_with(self, best: "Trial") -> bool:
        """Compare the runs in pairs, so that the differences between glasses cancel."""
        differences = (self.log_scores - best.log_scores).dropna()
        return bool(differences.mean() <= TIE * differences.sem())


@dataclass
class Scan:
    """A scan looks for the best setting of one method on one problem."""

    problem: str
    method: str
    trials: dict[Setting, Trial] = field(default_factory=dict)

    def best(self) -> Setting:
        if not self.trials:
            return tuple(METHODS[self.method][1].items())
        return min(self.trials, key=lambda setting: self.trials[setting].log_scores.mean())

    def tied(self) -> list[Setting]:
        """Return the best setting, and those that it does not surely beat."""
        best = self.trials[self.best()]
        return [setting for setting, trial in self.trials.items() if trial.is_tied_with(best)]

    def wanted(self) -> dict[Setting, int]:
        """Return the settings to run next, with their replicates. There are none at the end."""
        problem, best = PROBLEMS[self.problem], self.best()
        if untried := [each for each in (best, *neighbours(best)) if each not in self.trials]:
            return dict.fromkeys(untried, problem.replicates)
        tied = {setting: self.trials[setting] for setting in self.tied()}
        if len(tied) == 1:
            return {}
        return {
            setting: 2 * trial.replicates
            for setting, trial in tied.items()
            if trial.replicates < MAX_REPLICATES and trial.seconds < problem.enough_seconds
        }

    def method_of(self, setting: Setting) -> dict[str, Any]:
        return METHODS[self.method][0] | dict(setting)

    def grid(self, setting: Setting, replicates: int) -> dict[str, Any]:
        problem, method = PROBLEMS[self.problem], self.method_of(setting)
        sweeps = problem.wl_sweeps if "eta0" in method else problem.other_sweeps
        snapshots = [sweeps * eighths // 8 for eighths in range(4, 9)]
        return method | {"replicates": replicates, "sweeps": sweeps, "snapshots": snapshots}

    def record(self, setting: Setting, replicates: int, snapshots: pd.DataFrame) -> None:
        """Take a setting's trial from the snapshots of the whole problem."""
        method = self.method_of(setting)
        rows = snapshots[snapshots["method_label"] == str(Method(method.pop("method"), **method))]
        rows = rows[rows["replicate"] <= replicates].set_index(["model_label", "replicate"])
        scores = rows["rms_error"].fillna(NO_ESTIMATE) * np.sqrt(rows["cpu_seconds"])
        log_scores = np.log(scores).groupby(level=[0, 1]).mean()
        seconds = rows["cpu_seconds"].groupby(level=[0, 1]).max().sum()
        self.trials[setting] = Trial(log_scores, replicates, seconds)

    def rows(self) -> Iterator[dict[str, Any]]:
        verdicts = dict.fromkeys(self.tied(), "tied") | {self.best(): "best"}
        for setting, trial in sorted(self.trials.items()):
            yield {
                "problem": self.problem,
                "method": self.method,
                "setting": " ".join(f"{name}={value:g}" for name, value in setting),
                "runs": trial.log_scores.size,
                "score": np.exp(trial.log_scores.mean()),
                "verdict": verdicts.get(setting, "worse"),
            }


def finished_scans(
    problem: str, methods: Iterable[str], database: str, jobs: str | None
) -> list[Scan]:
    """Advance the scans of one problem side by side, so that all jobs have work."""
    scans = [Scan(problem, method) for method in methods]
    while wanted := [(scan, *request) for scan in scans for request in scan.wanted().items()]:
        # A study may gain settings only if it also lists those that it has.
        done = [(scan, each, t.replicates) for scan in scans for each, t in scan.trials.items()]
        grids = [scan.grid(setting, replicates) for scan, setting, replicates in done + wanted]
        study = Study(name=problem, seed=SEED, grid=grids, **PROBLEMS[problem].model)
        run_study(study, database, jobs=jobs)
        snapshots = Database(database).snapshots(problem)
        for scan, setting, replicates in wanted:
            scan.record(setting, replicates, snapshots)
    return scans


def main(database: str, jobs: str | None = None) -> None:
    scans = [scan for name in PROBLEMS for scan in finished_scans(name, METHODS, database, jobs)]
    table = pd.DataFrame(row for scan in scans for row in scan.rows())
    print(table.to_csv(index=False, float_format="%.3g"), end="")


if __name__ == "__main__":
    main(*sys.argv[1:])
