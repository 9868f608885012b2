"""What goes to a worker, and what comes back."""

from dataclasses import dataclass, field
from typing import Any

from wlbench.references import Reference
from wlbench.study.budget import Budget
from wlbench.study.studies import Group
from wlbench.support.arrays import Floats, Ints


@dataclass
class Tally:
    """How far a run has got. The fields are columns of its row."""

    sweeps: int = 0
    cpu_seconds: float = 0.0
    company: float = 0.0
    last_snapshot: int = 0
    all_seen_sweeps: int | None = None
    all_seen_cpu_seconds: float | None = None
    censored: bool = True
    levels_found: int | None = None  # where they are discovered


@dataclass
class Run:
    id: int
    replicate: int
    budget: Budget
    tally: Tally = field(default_factory=Tally)
    checkpoint: bytes | None = None


@dataclass(frozen=True, eq=False)
class Terms:
    """What all runs of a group are made and judged by."""

    seed: int
    reference: Reference | None
    temperatures: Floats
    stream_version: int
    files: str | None = None  # a program's digests


@dataclass(frozen=True)
class Slice:
    """A few runs of one group, to be advanced for about `seconds`."""

    group: Group
    terms: Terms
    runs: list[Run]
    seconds: float


@dataclass
class Outcome:
    """What a slice did for one run. With an `error`, nothing else in it counts."""

    run: Run
    done: bool = False
    restarted: bool = False  # its checkpoint was damaged, so all that it stored is replaced
    error: str | None = None
    bins: Ints | None = None  # the levels that it has discovered
    snapshots: list[dict[str, Any]] = field(default_factory=list)
    equilibrations: list[dict[str, Any]] = field(default_factory=list)
    provenance: dict[str, str | None] = field(default_factory=dict)
