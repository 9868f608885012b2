"""This module presents the Wang-Landau family and SAD to the rest of wlbench as samplers.

The kernel is imported only where it is needed, so that `--help` is quick.

samplers/protocol.py explains the interface `Sampler`.

A *stream version* numbers the changes to a sampler's trajectories, so that a stored run can go on
as it began.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from wlbench.samplers.protocol import Lanes, Parameter, Sampler, Setting
from wlbench.samplers.user_schedules import UserSchedule
from wlbench.samplers.wang_landau import rules
from wlbench.samplers.wang_landau.kernel_rule import KernelRule, built_in_rule
from wlbench.samplers.wang_landau.parameters import MAX_DECAY, PARAMETERS
from wlbench.samplers.wang_landau.rules import HANDOVER_SUFFIX, LEVELS_OFF, RULES, SCHEDULES, Rule
from wlbench.support.errors import InputError

if TYPE_CHECKING:
    from wlbench.model.system import System
    from wlbench.samplers.method_parameters import CheckedMethod
    from wlbench.support.arrays import Ints

_DEFAULT_FINAL_ETA = 1e-8  # The flat schedule stops here, as Wang and Landau's did.
# Every method of the family takes these parameters, whatever its rule and schedule.
_COMMON_PARAMETERS = (
    "schedule",
    "walkers",
    "separation",
    "window",
    "start",
    "windows",
    "estimator",
    "start_from",
)


def walked(setting: Setting) -> System:
    """Return the model that a group's runs walk.

    A *ferromagnet in disguise* has a uniform J that only rescales the energies of J = 1. Before
    stream version 3 it was not recognised, and was walked with its given J.
    """
    spins = setting.model.spins
    if spins is not None and setting.version < 3:
        as_given: System = spins._as_given()
        return as_given
    return setting.model


def _disguised_ferromagnet_changes(model: System) -> dict[int, str]:
    """Return stream version 3 if the model is a ferromagnet in disguise, as `walked` explains."""
    return {} if model.spins is None or model.spins._core is model else {3: ""}


class WangLandau(Sampler):
    """A method of the Wang-Landau family combines an update rule with a schedule for η."""

    names = rules.RULE_NAMES
    parameters = PARAMETERS

    def lanes(self, setting: Setting, count: int) -> Lanes:
        """Return room for the runs: a plain `Engine`, or one with windows or transition counts."""
        from wlbench.samplers.wang_landau.composite import Composite
        from wlbench.samplers.wang_landau.engine import Engine

        model, method = walked(setting), setting.method
        if setting.version == 1 and method.schedule == "samc" and method.handover:
            method = replace(method, handover=1)  # Version 1 ignored `handover` under samc.
        if method.windows == 1 and method.estimator != "transition":
            return Engine(model, method, count, self.kernel_rule(method))
        return Composite(model, method, count, setting.version, self.kernel_rule(method))

    def kernel_rule(self, method: Any) -> KernelRule:
        """Return the method's rule in the form that the kernel needs."""
        return built_in_rule(method)

    def describe(self) -> Iterator[dict[str, Any]]:
        """Yield the rows of `wlbench methods` for every update rule and every schedule."""
        for name, rule in RULES.items():
            parameters = " ".join(["eta0", *rule.parameters])
            description = f"{rule.update}."
            if rule.levels_off:
                description += f" {LEVELS_OFF.format(cure=name + HANDOVER_SUFFIX)}"
            yield {
                "name": name,
                "parameters": parameters,
                "description": description,
                "source": rule.source,
                "eta0": rule.eta0,
                "levels_off": rule.levels_off,
            }
            if name != "wl":
                yield {
                    "name": name + HANDOVER_SUFFIX,
                    "parameters": f"{parameters} handover",
                    "description": f"{name} through the transient, then WL.",
                    "source": "wlbench",
                    "eta0": rule.eta0,
                }
        for name, schedule in SCHEDULES.items():
            about = {**vars(schedule), "parameters": " ".join(schedule.parameters)}
            yield {"name": name, "kind": "schedule", "levels_off": None, **about}

    def rule(self, name: str) -> Rule:
        """Return the update rule with which a method begins."""
        return rules.rule_of(name)

    def takes(self, name: str, given: Mapping[str, Any]) -> set[str]:
        """Return the names of the parameters that apply to this rule and its schedule."""
        schedule = _schedule(name, given)
        taken = {*_COMMON_PARAMETERS, *self.rule(name).parameters}
        if isinstance(schedule, UserSchedule):
            taken |= schedule.study_parameters(given)
        else:
            taken |= {"eta0", *SCHEDULES[schedule].parameters}
        if name.endswith(HANDOVER_SUFFIX):
            taken.add("handover")
        return taken

    def settle(self, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the given parameters, and complete them with the rule's and schedule's defaults."""
        schedule = _schedule(name, given)
        given = {**given, "schedule": schedule}
        taken = self.takes(name, given)
        if others := [key for key in given if key not in taken]:
            raise InputError(f"{others[0]} does not apply to {name}, {schedule} schedule")
        defaults = {"eta0": self.rule(name).eta0} if "eta0" in taken else {}
        if schedule == "flat":
            defaults["final_eta"] = _DEFAULT_FINAL_ETA
        values = super().settle(name, {**defaults, **given})
        if (final := values.get("final_eta")) and final >= values.get("eta0", math.inf):
            raise InputError(f"final_eta = {final:g} must be below eta0 = {values['eta0']:g}")
        self.check_decays(name, values)
        return values

    def check_decays(self, name: str, values: Mapping[str, Any]) -> None:
        """Refuse a β and a γ with which a level would keep gaining after the walker has left."""
        if "beta" not in values or "gamma" not in values:
            return
        most = MAX_DECAY * math.sqrt(values["gamma"])
        if values["beta"] >= most:
            raise InputError(
                f"{name} needs beta < √gamma = {most:.4g}, not {values['beta']:g}: "
                "otherwise a level's steps never die away"
            )

    def check(
        self, model: System, method: CheckedMethod, levels: Callable[[], Ints | None]
    ) -> None:
        """Refuse a method whose settings, such as its energy windows, do not fit the model."""
        from wlbench.samplers.wang_landau.plan import check_fit

        super().check(model, method, levels)
        has_windows = method.window or method.windows != 1
        check_fit(model, method, levels() if has_windows else None)

    def memory_bytes(self, model: System, method: CheckedMethod) -> int:
        from wlbench.samplers.wang_landau.plan import memory_bytes

        return memory_bytes(model, method)

    def seconds_per_step(self, model: System, method: CheckedMethod, interleaved: int) -> float:
        """Time one step, without windows or a user's schedule, to forecast the CPU time."""
        without_windows = replace(method, window=None, windows=None)
        if isinstance(method.schedule, UserSchedule):
            # The user may not yet have allowed their code to run, so a built-in schedule is timed.
            without_windows = replace(without_windows, schedule=None, flatness=None, final_eta=None)
        return super().seconds_per_step(model, without_windows, interleaved)

    def changes(self, model: System, method: CheckedMethod) -> dict[int, str]:
        """Return the stream versions that changed this method, and any fault that each cured."""
        changes = _disguised_ferromagnet_changes(model)
        if model.spins is None:  # No release before these versions had such a model.
            return changes | {2: ""}
        if method.windows != 1 and (not model.spins._plain_square or method.walkers != 1):
            changes[2] = "its windows can stay trapped among some of their states"
        elif method.schedule == "samc" and (method.handover or 1) > 1:
            changes[2] = "it hands over at the first equilibration, whatever `handover` is"
        return changes

    def why_not_converging(self, method: CheckedMethod, sweeps: float) -> str | None:
        """Name any setting that keeps the error from falling within so many sweeps."""
        if method.schedule == "constant":
            if self.converges_at_constant_eta(method.name):
                return None
            return 'schedule = "constant" never lowers η'
        if method.schedule == "flat":
            return 'schedule = "flat" halves η so fast that the error saturates'
        if method.final_eta:
            return "final_eta ends a run, however many sweeps are left"
        # The default is not at fault if a study is too short for it.
        between_checks = method.check_sweeps or 0
        is_raised = between_checks > PARAMETERS["check_sweeps"].default
        if method.schedule == "paper" and is_raised and between_checks >= sweeps:
            return "check_sweeps leaves no check that could lower η before the errors are taken"
        return None

    def converges_at_constant_eta(self, name: str) -> bool:
        """Say whether a method can converge with a constant η."""
        return name in RULES and RULES[name].schedule == "constant"

    def command(self, method: Any) -> str | None:
        """Describe any schedule of the user's, for the message that asks permission to run it."""
        schedule = method.schedule
        if not isinstance(schedule, UserSchedule):
            return None
        return f"the Python file {schedule.file!r}, for the schedule {schedule.function}"

    def compiled_code(self, method: Any) -> str | None:
        """Name a user's schedule, if there is one, for a message if that code fails."""
        return method.schedule.subject if isinstance(method.schedule, UserSchedule) else None

    def prepare(self, method: Any) -> None:
        """Compile and try a user's schedule, so that a bad one is refused before any run begins."""
        if isinstance(schedule := method.schedule, UserSchedule):
            from wlbench.samplers.wang_landau.schedule_function import compiled

            compiled(schedule).try_out({"eta0": method.eta0, **schedule.signature.parameters})

    def digests(self, model: System, method: Any) -> dict[str, str]:
        """Return the text of a user's schedule, for the record. The method's key has its digest."""
        schedule = method.schedule
        return {str(schedule): schedule.source} if isinstance(schedule, UserSchedule) else {}


class WithoutSchedule(Sampler):
    """These methods have no schedule, but accept and show the default one, as when released."""

    def settle(self, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the given parameters, and accept only the default schedule, which has no effect."""
        rest = {key: value for key, value in given.items() if (key, value) != ("schedule", "paper")}
        return super().settle(name, rest) | {"schedule": "paper"}

    def changes(self, model: System, method: CheckedMethod) -> dict[int, str]:
        """Return the stream versions that changed this method, and any fault that each cured."""
        return _disguised_ferromagnet_changes(model)


class Sad(WithoutSchedule):
    """SAD is stochastic approximation with a dynamic update factor: it sets η by itself."""

    names = (rules.SAD,)
    parameters: ClassVar[Mapping[str, Parameter]] = {
        name: PARAMETERS[name] for name in ("t_min", "start")
    }

    def lanes(self, setting: Setting, count: int) -> Lanes:
        from wlbench.samplers.wang_landau.engine import Engine

        return Engine(walked(setting), setting.method, count)

    def describe(self) -> Iterator[dict[str, Any]]:
        about = {"description": f"{rules.SAD_RULE.update}.", "source": rules.SAD_RULE.source}
        return (row | about for row in super().describe())


def _schedule(name: str, given: Mapping[str, Any]) -> str:
    """Return the name of a method's schedule, and refuse one that its rule does not go with."""
    only = RULES[name].schedule if name in RULES else None
    if given.get("schedule") is None:
        return only or "paper"
    chosen: str = PARAMETERS["schedule"].check("schedule", given["schedule"])
    if only and chosen != only:
        raise InputError(f"{name} shrinks its own steps, so it goes with the {only} schedule only")
    return chosen
