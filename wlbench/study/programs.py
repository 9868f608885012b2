"""An outside program that a study holds as a method."""

import dataclasses
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wlbench import checks
from wlbench.errors import InputError, unknown
from wlbench.scoring.hints import Hints
from wlbench.walk.rules import METHOD_NAMES

PLACEHOLDERS = ("model", "size", "q", "seed", "sweeps", "output")
DEFAULT_TIME_LIMIT = 3600.0
_HINTS = [field.name for field in dataclasses.fields(Hints)]
_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(\w+)\}")


@dataclass(frozen=True)
class Program:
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
    def key(self) -> str:
        return json.dumps(self.settings(), sort_keys=True)

    def arguments(self, values: Mapping[str, object]) -> list[str]:
        """The command with its placeholders filled in. A doubled brace stands for one."""

        def fill(match: re.Match[str]) -> str:
            if match[1] and match[1] not in PLACEHOLDERS:
                raise unknown("placeholder", match[1], PLACEHOLDERS)
            return str(values[match[1]]) if match[1] else match[0][0]

        return [_PLACEHOLDER.sub(fill, argument) for argument in self.command]

    def __str__(self) -> str:
        return self.name


def is_program_key(key: str) -> bool:
    """Whether a method's stored settings are an outside program's."""
    return "command" in json.loads(key)


def read_program(keys: object, folder: Path) -> Program:
    """A program from the keys of a [[program]] table."""
    if not isinstance(keys, Mapping):
        raise InputError("each program must be a [[program]] table with a name and a command")
    valid = ["name", "command", "time_limit", "writes", *_HINTS]
    for key in keys:
        if key not in valid:
            raise unknown("program key", str(key), valid)
    name, command = checks.label("a program's name", keys.get("name")), keys.get("command")
    if name.strip().lower() in METHOD_NAMES:
        raise InputError(f"program name {name!r} is a built-in method: choose another")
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


def _only(placeholder: str) -> dict[str, str]:
    """Values that mark one placeholder with a character that no argument can hold."""
    return {name: "\0" if name == placeholder else "" for name in PLACEHOLDERS}
