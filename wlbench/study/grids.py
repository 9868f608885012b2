"""One grid's keys, expanded into models x methods with a budget."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wlbench import checks
from wlbench.errors import InputError, choose
from wlbench.physics.coupling_files import read_model
from wlbench.physics.models import MODELS, Floats, Model
from wlbench.physics.temperatures import read_temperatures
from wlbench.study.budget import Budget
from wlbench.study.programs import Program
from wlbench.walk.methods import PARAMETERS, Method, parameters_of
from wlbench.walk.rules import METHOD_NAMES
from wlbench.walk.samplers import check_runnable

_MODEL_KEYS = ("model", "size", "q", "field", "couplings", "site_fields", "disorder_seed")
BUDGET_KEYS = ("replicates", "sweeps", "until", "snapshots", "temperatures")
GRID_KEYS = (*_MODEL_KEYS, "method", *PARAMETERS, *BUDGET_KEYS)
DEFAULT_METHODS = ("wl", "awl")
DEFAULT_REPLICATES = 10


@dataclass(frozen=True, eq=False)
class Request:
    """Replicates 1 to `replicates` of one model and method."""

    model: Model
    method: Method | Program
    replicates: int
    budget: Budget
    temperatures: Floats | None


def listed(key: str, given: Any) -> list[Any]:
    """A key's values: it may hold a list, one value, or text with commas between values."""
    if given is None:
        return [None]
    if isinstance(given, str | Path) and key in ("couplings", "site_fields"):
        return [given]
    if isinstance(given, str):
        return [part.strip() for part in given.split(",")]
    if not isinstance(given, list | tuple | range | np.ndarray):
        return [given]
    if len(given) > checks.MAX_GROUPS:
        raise InputError(f"{key} has more than the limit of {checks.MAX_GROUPS:,} values")
    if not len(given):
        raise InputError(f"{key} is an empty list: give it a value or leave it out")
    nested = isinstance(given[0], list | tuple)
    if key == "window" and not nested and not isinstance(given[0], str):
        return [given]  # its two ends
    return [given] if key == "windows" and nested else list(given)


def expand(keys: Mapping[str, Any], programs: Mapping[str, Program], folder: Path) -> list[Request]:
    """Every combination of a grid's values. `folder` is where its file names start from."""
    for key in "model", "size", "sweeps":
        if keys.get(key) is None:
            example = {"model": "ising", "size": "16", "sweeps": "1e5"}[key]
            raise InputError(f"the study needs a value for {key}, such as {example}")
    replicates = keys.get("replicates", DEFAULT_REPLICATES)
    replicates = checks.whole("replicates", replicates, 1, checks.MAX_RUNS)
    budget = _budget(keys)
    grid = None if keys.get("temperatures") is None else read_temperatures(keys["temperatures"])
    axes = {key: listed(key, keys.get(key)) for key in GRID_KEYS if key not in BUDGET_KEYS}
    if math.prod(map(len, axes.values())) > checks.MAX_GROUPS:
        raise InputError(
            f"the study has more than the limit of {checks.MAX_GROUPS:,} combinations of model "
            "and method: split it"
        )
    if keys.get("method") is None:
        axes["method"] = [*DEFAULT_METHODS, *programs]
    methods = list(dict.fromkeys(_methods(axes, programs)))
    requests = []
    for model, method in itertools.product(dict.fromkeys(_models(axes, folder)), methods):
        if isinstance(method, Method):
            check_runnable(model, method)
            requests.append(Request(model, method, replicates, budget, grid))
        else:
            # Each snapshot is a run of the program, so it takes only those that were asked for.
            whole = Budget(budget.max_sweeps, budget.max_sweeps, budget.snapshots, False)
            requests.append(Request(model, method, replicates, whole, grid))
    return requests


def _budget(keys: Mapping[str, Any]) -> Budget:
    sweeps = checks.whole("sweeps", keys["sweeps"], 1, checks.MAX_SWEEPS)
    until = choose("until", keys.get("until", "sweeps"), ("sweeps", "equilibrated"))
    least = sweeps if until == "sweeps" else 1
    if keys.get("snapshots") is None:
        return Budget(least, sweeps)
    given = [] if keys["snapshots"] == [] else listed("snapshots", keys["snapshots"])
    if len(given) > checks.MAX_SNAPSHOTS:
        raise InputError(f"snapshots has more than the limit of {checks.MAX_SNAPSHOTS:,} values")
    snapshots = sorted({checks.whole("snapshots", n, 1, checks.MAX_SWEEPS) for n in given})
    if snapshots and snapshots[-1] > sweeps:
        raise InputError(
            f"snapshots has {snapshots[-1]}, past the budget of {sweeps} sweeps: "
            "drop it or raise sweeps"
        )
    return Budget(least, sweeps, tuple(snapshots), log_spaced=False)


def _models(axes: Mapping[str, list[Any]], folder: Path) -> Iterator[Model]:
    names = [choose("model", name, MODELS) for name in axes["model"]]
    rest = (axes[key] for key in _MODEL_KEYS[1:])
    for name, size, q, field, bonds, fields, seed in itertools.product(names, *rest):
        files = [None if path is None else _path(folder, path) for path in (bonds, fields)]
        q = None if name == "ising" and "potts" in names else q
        yield read_model(name, size, q, field, files[0], files[1], seed)


def _path(folder: Path, given: object) -> Path:
    if not isinstance(given, str | Path):
        raise InputError("couplings and site_fields must be names of files")
    return folder / checks.label("a file name", str(given), 4096)


def _methods(
    axes: Mapping[str, list[Any]], programs: Mapping[str, Program]
) -> Iterator[Method | Program]:
    """A parameter goes to the methods that it applies to, and there must be one."""
    unused = {key for key in PARAMETERS if axes[key] != [None]}
    for given in axes["method"]:
        if isinstance(given, str) and given in programs:
            yield programs[given]
            continue
        name = choose("method", given, [*METHOD_NAMES, *programs])
        if name in programs:
            yield programs[name]
            continue
        for values in itertools.product(*(axes[key] for key in PARAMETERS)):
            chosen = dict(zip(PARAMETERS, values, strict=True))
            usable = parameters_of(name, chosen["schedule"])
            unused -= usable
            yield Method(name, **{key: chosen[key] for key in PARAMETERS if key in usable})
    if unused:
        raise InputError(
            f"{min(unused)} applies to none of the study's methods and schedules: leave it out, "
            "or see `wlbench methods` for those that take it"
        )
