"""A study is a named set of grids with a seed. This module lists its groups and runs."""

import copy
import functools
import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from wlbench.model.system import System
from wlbench.readers.models import warn_of_doubts
from wlbench.references import Reference
from wlbench.samplers.protocol import AnyMethod
from wlbench.study.added_methods import methods_to_add, requests_for
from wlbench.study.budget import Budget
from wlbench.study.grids import Request, expand
from wlbench.study.keys import check_keys, defined_in, grids_in
from wlbench.study.references import references_in
from wlbench.study.sources import names_preset, read_keys, refuse_user_models, with_overrides
from wlbench.support import checks
from wlbench.support.errors import InputError
from wlbench.support.user_code.trials import shared_trial_process

DEFAULT_SEED = 1
DEFAULT_CAP = 200
"""A study with a precision takes at most this many replicates, unless it gives its own number."""


@dataclass(frozen=True)
class Group:
    """A group is the replicates of one model and method."""

    model: System
    method: AnyMethod


@dataclass(frozen=True)
class Shard:
    """A shard is share `number`, counted from 1, of a study that is split into `count` shares."""

    number: int = 1
    count: int = 1

    @classmethod
    def parse(cls, text: str | None) -> "Shard":
        """Read text such as `3/16`. None stands for the whole study."""
        if text is None:
            return cls()
        number, slash, count = str(text).partition("/")
        if not slash:
            raise InputError(f"shard must be written like 3/16, not {text!r}")
        total = checks.whole("the number of shards", count, 1, checks.MAX_RUNS)
        if checks.exact("shard", number) == 0:
            raise InputError(
                f"shards count from 1, so there is no shard {text}: start the job array at 1, or "
                "add 1 to its index"
            )
        return cls(checks.whole("shard", number, 1, total), total)


class Study:
    """A study is a named grid of models x methods x replicates, with a seed and a budget.

    It takes the keys of a study file, which docs/studies.md describes:

        Study(name="sizes", model="ising", size=[16, 32], method=["wl", "awl"], sweeps=20_000)
    """

    # `load` keeps the keys that it read, before any overrides, and their folder.
    _source: tuple[Mapping[str, Any], Path] | None = None
    _allow_commands = False

    def __init__(self, **keys: Any) -> None:
        self._build(keys, Path())
        warn_of_doubts(group.model for group in self._requests)

    @classmethod
    def load(
        cls, source: str | PathLike[str], *, allow_commands: bool = False, **overrides: Any
    ) -> "Study":
        """Read a preset or a TOML file. Keys given here replace its own, in every grid.

        Reading a study runs the code of any model that its file names, and so needs
        `allow_commands`. The models of a preset are wlbench's own code, and do not.
        """
        allow_commands = allow_commands or names_preset(source)
        keys, folder = read_keys(source)
        check_keys(keys)
        check_keys(overrides)
        if not allow_commands:
            replaced = [key for key, value in overrides.items() if value is not None]
            refuse_user_models(keys, grids_in(keys), replaced)
        study = cls.__new__(cls)
        study._build(with_overrides(keys, grids_in(keys), overrides), folder)
        study._source, study._allow_commands = (keys, folder), allow_commands
        warn_of_doubts(group.model for group in study._requests)
        return study

    def _build(self, keys: Mapping[str, Any], folder: Path) -> None:
        """Check the keys, and expand them into the requests of each group."""
        check_keys(keys)
        keys = {key: value for key, value in keys.items() if value is not None}
        self.seed = checks.whole("seed", keys.get("seed", DEFAULT_SEED), 0, checks.MAX_SEED)
        self._reference_seconds: float | None = None
        if "make_reference" in keys:
            self._reference_seconds = checks.duration("make-reference", keys["make_reference"])
        self._precision: float | None = None
        if "precision" in keys:
            self._precision = _read_precision(keys["precision"])
            keys = {"replicates": DEFAULT_CAP, **keys}
        defined = defined_in(keys, folder)

        self._requests: dict[Group, list[Request]] = {}
        reference_uses = []
        with shared_trial_process():
            for grid in grids_in(keys) or [{}]:
                requests = expand({**keys, **grid}, defined, folder)
                self._add_requests(requests)
                if (table := grid.get("reference", keys.get("reference"))) is not None:
                    reference_uses += [(table, request.model) for request in requests]
            self._user_references: dict[System, Reference] = references_in(reference_uses, folder)
        self._added_methods: list[AnyMethod] = []
        if "enter" in keys:
            path = folder / checks.label("enter", str(keys["enter"]), checks.MAX_PATH_LENGTH)
            self._added_methods = methods_to_add(path, defined)
            first_requests = [requests[0] for requests in self._requests.values()]
            self._add_requests(requests_for(self._added_methods, first_requests))
        for group, requests in self._requests.items():
            if len({r.temperatures.tobytes() for r in requests if r.temperatures is not None}) > 1:
                raise InputError(f"two grids give {group.model}, {group.method} other temperatures")
        if self._precision and len({g.model for g in self._requests}) == len(self._requests):
            raise InputError("precision is that of a comparison: give a model two methods or more")
        self.name = checks.label("name", keys["name"]) if "name" in keys else self._default_name()

    def _add_requests(self, requests: Iterable[Request]) -> None:
        for request in requests:
            self._requests.setdefault(Group(request.model, request.method), []).append(request)
        if len(self._requests) > checks.MAX_GROUPS or len(self) > checks.MAX_RUNS:
            raise InputError(
                f"the study has {len(self):,} runs in {len(self._requests):,} groups; the limits "
                f"are {checks.MAX_RUNS:,} and {checks.MAX_GROUPS:,}: lower replicates, or split it"
            )

    def _default_name(self) -> str:
        """Name the study after its groups and seed, so that the same command resumes it."""
        keys = sorted(f"{g.model.key_without_code} {g.method.key}" for g in self._requests)
        digest = hashlib.sha256(repr((keys, self.seed)).encode()).hexdigest()
        return "-".join([*sorted({group.model.name for group in self._requests}), digest[:6]])

    def __len__(self) -> int:
        """Return the number of runs. With a precision, this is the most that there can be."""
        return sum(max(r.replicates for r in requests) for requests in self._requests.values())

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self):,} runs>"


def groups_of(study: Study) -> list[Group]:
    return list(study._requests)


def request_of(study: Study, group: Group) -> Request:
    """Return a group's request for the most replicates, with the temperatures that any gives."""
    requests = study._requests[group]
    grid = next((r.temperatures for r in requests if r.temperatures is not None), None)
    return replace(max(requests, key=lambda request: request.replicates), temperatures=grid)


def limited(study: Study, replicates: Mapping[Group, int]) -> Study:
    """Return a copy of the study in which each group has at most the given replicates."""
    part = copy.copy(study)
    part._requests = {
        group: [replace(r, replicates=min(r.replicates, replicates[group])) for r in requests]
        for group, requests in study._requests.items()
    }
    return part


def groups_of_source(study: Study) -> list[Group]:
    """Return the groups that the study would have if no key of its preset or file were replaced.

    Added methods are included. The list is empty if the study has no such source, or if the source
    is not a valid study by itself.
    """
    if study._source is None:
        return []
    whole = Study.__new__(Study)
    try:
        if not study._allow_commands:
            refuse_user_models(study._source[0], grids_in(study._source[0]))
        whole._build(*study._source)
    except InputError:
        return []
    models = dict.fromkeys(group.model for group in whole._requests)
    return groups_of(whole) + [Group(m, method) for m in models for method in study._added_methods]


def entered_names(study: Study) -> set[str]:
    """Return the names of the methods that the key `enter` added."""
    return {method.name for method in study._added_methods}


def runs_of(study: Study, shard: Shard) -> Iterator[tuple[Group, int, Budget]]:
    """Yield the group, replicate number and budget of each run in a shard.

    A run that several grids request gets a budget that includes all of theirs. Each group's
    replicates are dealt to all shards in turn, and adding replicates moves no run to another shard.
    """
    # A stride that is coprime to the number of shards takes a group's replicates to every shard.
    stride = next(n for n in itertools.count(len(study._requests)) if math.gcd(n, shard.count) == 1)
    for index, (group, requests) in enumerate(study._requests.items()):
        done = 0
        for last in sorted({request.replicates for request in requests}):
            budgets = [request.budget for request in requests if request.replicates >= last]
            budget = functools.reduce(Budget.__or__, budgets)
            for replicate in range(done + 1, last + 1):
                if (index + (replicate - 1) * stride) % shard.count == shard.number - 1:
                    yield group, replicate, budget
            done = last


def _read_precision(given: Any) -> float:
    """Read a precision, which is a fraction such as 0.04 or a percentage such as 4%."""
    text = str(given).strip()
    share = checks.real("precision", text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 < share < 1:
        raise InputError(f"precision must be between 0 and 1, such as 0.04 for ±4%, not {text:.40}")
    return share
