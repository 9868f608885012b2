"""An outside program that a study holds as a method."""

import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wlbench.model.models import Model
from wlbench.readers.log_g.hints import Hints
from wlbench.samplers.program import files
from wlbench.samplers.protocol import AnyMethod, Lanes, Sampler, Setting
from wlbench.support import checks
from wlbench.support.errors import InputError, unknown
from wlbench.support.text import short

PLACEHOLDERS = ["model", "size", "q", "seed", "sweeps", "output"]
PLACEHOLDERS += ["graph", "lattice", "boundary", "sites", "field", "crystal_field"]
DEFAULT_TIME_LIMIT = 3600.0
_HINTS = [field.name for field in dataclasses.fields(Hints)]
_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(\w+)\}")


@dataclass(frozen=True)
class Program(AnyMethod):
    """An argument list that writes ln g to a file. It runs in `folder`, without a shell."""

    name: str
    command: tuple[str, ...]
    hints: Hints
    time_limit: float
    folder: Path
    writes: tuple[str, ...] = ()  # files in its command that are no input

    def settings(self) -> dict[str, Any]:
        """What decides its results. The time limit and the folder can change between attempts."""
        hints = {key: value for key, value in vars(self.hints).items() if value is not None}
        return {"name": self.name, "command": list(self.command), **hints}

    @property
    def _sampler(self) -> Sampler:
        return Outside()

    def arguments(self, values: Mapping[str, object]) -> list[str]:
        """The command with its placeholders filled in. A doubled brace stands for one."""

        def fill(match: re.Match[str]) -> str:
            if match[1] and match[1] not in PLACEHOLDERS:
                raise unknown("placeholder", match[1], PLACEHOLDERS)
            return str(values[match[1]]) if match[1] else match[0][0]

        return [_PLACEHOLDER.sub(fill, argument) for argument in self.command]

    def __str__(self) -> str:
        return self.name


class Outside(Sampler):
    outside = True

    def lanes(self, setting: Setting, count: int) -> Lanes:
        from wlbench.samplers.program.lanes import ProgramLanes

        return ProgramLanes(setting)

    def seconds_per_step(self, model: Model, method: Program, company: int) -> float:
        return math.nan

    def command(self, method: Program) -> str:
        return f"an outside program, {list(method.command)}"

    def digests(self, model: Model, method: Program) -> dict[str, str]:
        values = model_values(model)
        return files.file_digests(
            method, method.arguments(_only("seed", "sweeps", "output", "graph") | values)
        )

    def changed_file(self, method: Program, digests: str | None) -> str | None:
        return files.changed_file(method, digests)


def model_values(model: Model) -> dict[str, Any]:
    values = {key: getattr(model, key) or 0 for key in ("q", "lattice", "sites", "crystal_field")}
    values |= {"field": model.field, "boundary": model.boundary or "none"}
    return {k: short(v) for k, v in values.items()} | {
        "model": model.name,
        "size": model._lattice.size,
    }


def read_program(keys: object, folder: Path) -> Program:
    """A program from the keys of a [[program]] table."""
    if not isinstance(keys, Mapping):
        raise InputError("each program must be a [[program]] table with a name and a command")
    valid = ["name", "command", "time_limit", "writes", *_HINTS]
    for key in keys:
        if key not in valid:
            raise unknown("program key", str(key), valid)
    name, command = checks.label("a program's name", keys.get("name")), keys.get("command")
    if not isinstance(command, list | tuple) or not command:
        raise InputError(
            f"the command of program {name!r} must be a list of arguments, such as "
            '["./walk", "{size}", "{output}"]: no shell splits it'
        )
    writes = keys.get("writes", [])
    program = Program(
        name,
        tuple(checks.label("each argument of a command", str(part), 10**5) for part in command),
        Hints(**{key: keys[key] for key in _HINTS if key in keys}),
        checks.duration("time_limit", keys.get("time_limit", DEFAULT_TIME_LIMIT)),
        folder.resolve(),
        tuple(map(str, writes if isinstance(writes, list | tuple) else [writes])),
    )
    if not any("\0" in part for part in program.arguments(_only("output"))):
        raise InputError(f"the command of program {name!r} must say where {{output}} goes")
    return program


def _only(*marked: str) -> dict[str, Any]:
    """Values that mark some placeholders with a character that no argument can hold."""
    return {name: "\0" if name in marked else "" for name in PLACEHOLDERS}
