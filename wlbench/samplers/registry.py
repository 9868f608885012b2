"""The samplers that there are. Nothing else outside a sampler's own folder names it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from wlbench.samplers import ladder, program, rivals, wang_landau
from wlbench.samplers.protocol import AnyMethod, Parameter, Sampler
from wlbench.samplers.wang_landau import own
from wlbench.support.errors import choose

BEST = ladder.Dos()
"""The one behind `wlbench dos`."""
BASELINE = "wl"
"""The method that others are compared with."""
DEFAULT_METHODS = (BASELINE, "awl")
STREAM_VERSION = 4
"""The highest that any sampler has."""

SAMPLERS: list[Sampler] = [wang_landau.WangLandau(), wang_landau.Sad(), BEST, *rivals.SAMPLERS]
TABLES: dict[str, Callable[[Any, Path], AnyMethod]] = {"program": program.read, "rule": own.read}
"""The tables of a study file that define a method, each with its reader."""
STORED: dict[str, Callable[[Any], AnyMethod]] = {"program": program.stored, "rule": own.stored}
"""For each, the method that some stored settings describe."""
released_rule = wang_landau.rule_of


def method_names() -> list[str]:
    return [name for sampler in SAMPLERS for name in sampler.names]


def sampler_of(name: object) -> Sampler:
    chosen = choose("method", name, method_names())
    return next(sampler for sampler in SAMPLERS if chosen in sampler.names)


def parameters() -> dict[str, Parameter]:
    return {key: value for sampler in SAMPLERS for key, value in sampler.parameters.items()}


def table_of(settings: dict[str, Any]) -> str | None:
    """The kind of table that a method's stored settings came from, if any."""
    return "program" if "command" in settings else "rule" if "rule" in settings else None
