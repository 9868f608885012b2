"""A method: an update rule with its schedule and parameters."""

import dataclasses
import itertools
import json
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from wlbench import checks
from wlbench.errors import InputError, choose
from wlbench.walk.rules import (
    DOS,
    HANDOVER_SUFFIX,
    METHOD_NAMES,
    OWN_PARAMETERS,
    RULES,
    SAD,
    SAD_RULE,
    SCHEDULES,
    Decays,
    Rule,
)

MIN_ETA = 1e-12
MAX_ETA = 1e4
MAX_DECAY = 0.999999
MAX_WALKERS = 1024
MAX_WINDOWS = 64
STARTS = ("random", "ground")
ESTIMATORS = ("u", "transition")

# Settings leave these out at these values, so a run's key and stream cannot depend on a
# parameter that it does not use. They can never change.
_UNSAID = {
    "schedule": "paper",
    "check_sweeps": 1000,
    "walkers": 1,
    "separation": 1,
    "windows": 1,
    "estimator": "u",
}
_DEFAULTS = {"beta": 0.9, "gamma": 0.9, "flatness": 0.8, "handover": 1, "t_min": 0.4}
_ALWAYS = ("eta0", "schedule", "walkers", "separation", "window", "start", "windows", "estimator")


@dataclass(frozen=True)
class Method:
    """An update rule with its schedule and parameters. `wlbench methods` lists the names.

    A parameter left at None takes its default, and one that does not apply is refused.

    Args:
        name: a rule such as "wl" or "awl". With "-wl" appended, it hands over to WL.
            "dos" is the method of `wlbench dos`, and takes only `start`.
        eta0: the first learning rate, ln f.
        beta: the decay of the momentum.
        gamma: the decay of the mean square.
        handover: the equilibration at which a "-wl" method hands over, unless the 1/t phase
            begins sooner.
        schedule: "paper", "flat", "samc" or "constant".
        check_sweeps: the sweeps between checks of the histogram.
        flatness: the share of the mean count that the "flat" schedule needs at every level.
        t0: the updates for which "samc" holds η at 1. The default grows with the levels.
        final_eta: the run ends once η is below this.
        t_min: the lowest temperature of interest to "sad", 0.4 by default.
        walkers: the walkers that share one u.
        separation: each walker's trial moves per update.
        window: the lowest and highest energy to walk between.
        start: "random", or "ground" for all spins alike. Ising starts at random, Potts alike.
        windows: replica-exchange windows, each with its own u: a number of equal ones that
            overlap by half, or their energies, such as "-128:-20/-60:128".
        estimator: "u", or "transition" for the transition-matrix estimator.
    """

    name: str = "wl"
    _: KW_ONLY
    eta0: float | None = None
    beta: float | None = None
    gamma: float | None = None
    handover: int | None = None
    schedule: str | None = None
    check_sweeps: int | None = None
    flatness: float | None = None
    t0: float | None = None
    final_eta: float | None = None
    t_min: float | None = None
    walkers: int | None = None
    separation: int | None = None
    window: tuple[float, float] | None = None
    start: str | None = None
    windows: int | tuple[tuple[float, float], ...] | None = None
    estimator: str | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        values["name"] = choose("method", self.name, METHOD_NAMES)
        values["schedule"] = schedule_of(self.name, self.schedule)
        usable = parameters_of(self.name, self.schedule)
        defaults = {**_UNSAID, **_DEFAULTS, "eta0": self.rule.eta0}
        if self.schedule == "flat":
            defaults["final_eta"] = 1e-8
        for key, check in _CHECKS.items():
            if values[key] is None:
                values[key] = defaults.get(key) if key in usable else None
            elif key in usable:
                values[key] = check(key, values[key])
            else:
                schedule = "" if self.name in OWN_PARAMETERS else f", {self.schedule} schedule"
                raise InputError(f"{key} does not apply to {self.name}{schedule}")
        self._check_together()

    def _check_together(self) -> None:
        if self.final_eta and self.eta0 and self.final_eta >= self.eta0:
            raise InputError(f"final_eta = {self.final_eta:g} must be below eta0 = {self.eta0:g}")
        if self.beta is not None and self.gamma is not None:
            most = MAX_DECAY * math.sqrt(self.gamma)
            if self.beta >= most:
                raise InputError(
                    f"{self.name} needs beta < √gamma = {most:.4g}, not {self.beta:g}: "
                    "otherwise a level's steps never die away"
                )

    @property
    def rule_name(self) -> str:
        """The rule that the run begins with."""
        return "wl" if self.name == DOS else self.name.removesuffix(HANDOVER_SUFFIX)

    @property
    def rule(self) -> Rule:
        return SAD_RULE if self.name == SAD else RULES[self.rule_name]

    @property
    def decays(self) -> Decays:
        return self.rule.decays(self.beta or 0.0, self.gamma or 0.0)

    @property
    def levels_off(self) -> bool:
        """Whether the rule's bias stays to the end."""
        return self.rule.levels_off and not self.handover and self.estimator == "u"

    def settings(self) -> dict[str, Any]:
        """Plain data from which `Method(**settings)` builds this method again."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {k: v for k, v in values.items() if v is not None and v != _UNSAID.get(k)}

    @cached_property
    def key(self) -> str:
        """Text that is the same for equal methods, in every release."""
        return json.dumps(self.settings(), sort_keys=True)

    def __str__(self) -> str:
        shown = {k: v for k, v in self.settings().items() if v != _DEFAULTS.get(k)}
        name = shown.pop("name")
        return " ".join([name, *(f"{key}={_short(value)}" for key, value in shown.items())])


PARAMETERS = tuple(field.name for field in dataclasses.fields(Method))[1:]


def schedule_of(name: str, schedule: str | None) -> str:
    """The schedule that method `name` runs with, if it is asked to run with `schedule`."""
    if name in OWN_PARAMETERS and schedule not in (None, _UNSAID["schedule"]):
        raise InputError(f"schedule does not apply to {name}")
    only = RULES[name].schedule if name in RULES else None
    chosen = choose("schedule", (only or "paper") if schedule is None else schedule, SCHEDULES)
    if only and chosen != only:
        raise InputError(f"{name} shrinks its own steps, so it goes with the {only} schedule only")
    return chosen


def parameters_of(name: str, schedule: str | None) -> set[str]:
    """The parameters that apply to a method."""
    if name in OWN_PARAMETERS:
        return set(OWN_PARAMETERS[name])
    rule = RULES[name.removesuffix(HANDOVER_SUFFIX)]
    usable = {*_ALWAYS, *rule.parameters, *SCHEDULES[schedule_of(name, schedule)].parameters}
    return usable if name in RULES else usable | {"handover"}


def _short(value: object) -> str:
    if isinstance(value, tuple):
        return ("/" if isinstance(value[0], tuple) else ":").join(map(_short, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _eta(what: str, given: object) -> float:
    value = checks.real(what, given)
    if not MIN_ETA <= value <= MAX_ETA:
        raise InputError(f"{what} must be above 0, from {MIN_ETA:g} to {MAX_ETA:g}, not {given}")
    return value


def _final_eta(what: str, given: object) -> float:
    value = _eta(what, given)
    if 1 <= value < 1.01:
        hint = f"ln f = {math.log(value):.3g}" if value > 1 else "a value such as 1e-8"
        raise InputError(f"{what} = {given} looks like f, but η is ln f: give {hint}")
    return value


def _decay(what: str, given: object) -> float:
    value = checks.real(what, given)
    if not 0 <= value <= MAX_DECAY:
        raise InputError(f"{what} must be in [0, 1), and at most {MAX_DECAY}, not {given}")
    return value


def _flatness(what: str, given: object) -> float:
    value = checks.real(what, given)
    if not 0 < value < 1:
        raise InputError(f"{what} must be a share between 0 and 1, such as 0.8, not {given}")
    return value


def _t_min(what: str, given: object) -> float:
    value = checks.real(what, given)
    if value < 1e-3:
        raise InputError(f"{what} must be a temperature of at least 0.001, not {given}")
    return value


def _window(what: str, given: Any) -> tuple[float, float]:
    ends = given.split(":") if isinstance(given, str) else given
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"{what} must be two energies, such as -128:0, not {given}")
    low, high = (checks.real(what, end) for end in ends)
    if low >= high:
        raise InputError(f"{what} {low:g}:{high:g} has fewer than two levels: give low:high")
    return low, high


def _windows(what: str, given: Any) -> int | tuple[tuple[float, float], ...]:
    if isinstance(given, str) and ":" in given:
        given = given.split("/")
    if not isinstance(given, list | tuple):
        return checks.whole(what, given, 1, MAX_WINDOWS)
    if not 2 <= len(given) <= MAX_WINDOWS:
        raise InputError(
            f"{what} must be a number, or 2 to {MAX_WINDOWS} ranges such as -128:-20/-60:128"
        )
    ranges = tuple(sorted(_window("each window", ends) for ends in given))
    for one, other in itertools.pairwise(ranges):
        if other[0] >= one[1]:
            raise InputError(f"{what} {_short(one)} and {_short(other)} do not overlap")
        if other[0] == one[0] or other[1] <= one[1]:
            raise InputError(f"of {what} {_short(one)} and {_short(other)}, one holds the other")
    return ranges


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "eta0": _eta,
    "beta": _decay,
    "gamma": _decay,
    "handover": lambda what, given: checks.whole(what, given, 1, 1000),
    "check_sweeps": lambda what, given: checks.whole(what, given, 1, 10**9),
    "flatness": _flatness,
    "t0": lambda what, given: checks.positive(what, given, 1e18),
    "final_eta": _final_eta,
    "t_min": _t_min,
    "walkers": lambda what, given: checks.whole(what, given, 1, MAX_WALKERS),
    "separation": lambda what, given: checks.whole(what, given, 1, 10**6),
    "window": _window,
    "start": lambda what, given: choose(what, given, STARTS),
    "windows": _windows,
    "estimator": lambda what, given: choose(what, given, ESTIMATORS),
}
