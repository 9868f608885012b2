"""Options that several commands share. Numbers arrive as text, so that 1e5 counts as whole."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option


class Form(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


DEFAULT_DB = Path("wlbench.db")

Db = Annotated[Path, Option("--db", metavar="FILE", help="The database.")]
Format = Annotated[Form, Option("--format", case_sensitive=False, help="How to print the data.")]
ModelName = Annotated[str, Option("--model", metavar="NAME", help="ising or potts.")]
Size = Annotated[str, Option("--size", metavar="L", help="The lattice's side, 3 to 1024.")]
Q = Annotated[str | None, Option("--q", metavar="Q", help="Potts states, 2 to 64 (default 10).")]
Field = Annotated[str | None, Option("--field", metavar="PSI", help="The field's strength.")]
Couplings = Annotated[
    Path | None,
    Option("--couplings", metavar="FILE", help="J_ij: L rows of bonds to the right, then L down."),
]
SiteFields = Annotated[
    Path | None, Option("--site-fields", metavar="FILE", help="b_j: L rows of L numbers.")
]
DisorderSeed = Annotated[
    str | None, Option("--disorder-seed", metavar="N", help="Draw a ±J spin glass from this seed.")
]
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
