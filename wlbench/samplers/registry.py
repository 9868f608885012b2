"""This module lists the samplers. Nothing else outside a sampler's own folder names one."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wlbench.samplers import program
from wlbench.samplers.annealing.sampler import Annealing
from wlbench.samplers.dos.sampler import Dos
from wlbench.samplers.multicanonical.sampler import Muca
from wlbench.samplers.protocol import AnyMethod, Parameter, Sampler
from wlbench.samplers.tempering.sampler import Tempering
from wlbench.samplers.wang_landau import rules, user_rules
from wlbench.samplers.wang_landau.sampler import Sad, WangLandau
from wlbench.support.errors import choose

BEST = Dos()
"""This is the sampler behind `wlbench dos`."""
BASELINE = "wl"
"""The method that others are compared with."""
DEFAULT_METHODS = (BASELINE, "awl")
STREAM_VERSION = 5
"""This is the highest stream version that any sampler has. Each version changed these walks:

2. `handover` above 1 with `samc`, and `windows` with discovered levels or several walkers.
3. Models with one J other than 1, which now get their ferromagnet's levels and kernel.
4. `dos` off the uniform square lattice, and its cluster updates on that lattice.
5. `dos` on models with competing phases, with very sparse levels, or with only two levels. Also
   `dos` on ±J glasses, and on square Potts models with a first-order transition.
"""

SAMPLERS: list[Sampler] = [WangLandau(), Sad(), BEST, Muca(), Tempering(), Annealing()]
TABLES: dict[str, Callable[[Any, Path], AnyMethod]] = {
    "program": program.read,
    "rule": user_rules.read,
}
"""The tables of a study file that define a method, each with its reader."""
STORED: dict[str, Callable[[Any], AnyMethod]] = {
    "program": program.stored,
    "rule": user_rules.stored,
}
"""For each kind of table, this rebuilds a method from its stored settings."""
HANDOVER_SUFFIX = rules.HANDOVER_SUFFIX
LEVELS_OFF = rules.LEVELS_OFF


def method_names() -> list[str]:
    return [name for sampler in SAMPLERS for name in sampler.names]


def sampler_of(name: object) -> Sampler:
    chosen = choose("method", name, method_names())
    return next(sampler for sampler in SAMPLERS if chosen in sampler.names)


def rule_of(name: str) -> rules.Rule:
    """Return the update rule that a method begins with, or a description if it has none."""
    if name in (*rules.RULE_NAMES, rules.SAD):
        return rules.rule_of(name)
    sampler = sampler_of(name)
    row = next(row for row in sampler.describe() if row["name"] == name)
    return rules.Rule(
        update=row["description"],
        source=row["source"],
        eta0=math.nan,
        parameters=tuple(sampler.parameters),
        decays=lambda beta, gamma: rules.Decays(),
    )


def parameters() -> dict[str, Parameter]:
    """Return the parameters of all samplers, by name."""
    return {key: value for sampler in SAMPLERS for key, value in sampler.parameters.items()}


def table_of(settings: dict[str, Any]) -> str | None:
    """Return the kind of study table that a method's stored settings came from, if any."""
    if "command" in settings:
        return "program"
    return "rule" if "rule" in settings else None
