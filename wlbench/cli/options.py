"""Options that several commands share. Numbers arrive as text, so that 1e5 counts as whole."""

import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from wlbench.samplers import registry

Command = Callable[..., None]


class Form(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


DEFAULT_DB = Path("wlbench.db")

Db = Annotated[Path, Option("--db", metavar="FILE", help="The database.")]
Format = Annotated[Form, Option("--format", case_sensitive=False, help="How to print the data.")]
ModelName = Annotated[str, Option("--model", metavar="NAME", help="ising or potts.")]
Size = Annotated[str, Option("--size", metavar="L", help="The lattice's side, 3 to 1024.")]
Jobs = Annotated[
    str | None, Option("--jobs", metavar="N", help="Worker processes (default: all usable cores).")
]
Temperatures = Annotated[
    str | None,
    Option(
        "--temperatures",
        metavar="FROM:TO:COUNT",
        help="Of the heat errors (default 0.4:8:77, times the rms coupling).",
    ),
]

MODEL_FLAGS = {
    "q": (str, "Q", "Potts states, 2 to 64 (default 10)."),
    "field": (str, "PSI", "The field's strength."),
    "couplings": (Path, "FILE", "J_ij: L rows of bonds to the right, then L down."),
    "site_fields": (Path, "FILE", "b_j: L rows of L numbers."),
    "disorder_seed": (str, "N", "Draw a ±J spin glass from this seed."),
}


def parameter_flags() -> dict[str, tuple[type, str, str]]:
    return {
        key: (str, "LIST", f"{own.help}{f' (default {own.default})' * bool(own.default)}.")
        for key, own in registry.parameters().items()
    }


def with_flags(after: str, flags: dict[str, Any]) -> Callable[[Command], Command]:
    """Give a command more flags, each with its type, metavar and help. They go to its `**`."""

    def add(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        place = [p.name for p in own].index(after) + 1
        own[place:place] = [
            own[0].replace(
                name=key,
                default=None,
                annotation=Annotated[
                    kind | None, Option(f"--{key.replace('_', '-')}", metavar=metavar, help=text)
                ],
            )
            for key, (kind, metavar, text) in flags.items()
        ]
        command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        return command

    return add
