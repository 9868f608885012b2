"""Enough replicates, and no more: which groups grow until their comparisons are sharp.

Replicates come in rounds, and a model's groups are looked at only when all their runs are done.
What follows a look thus depends on stored results alone, and not on jobs or interruptions.

A rule that stops when the spread is small stops too often where it is small by chance. A large
first round and few looks keep that from costing more than a point of coverage.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

from wlbench.store.comparisons import Comparison, Ratio, Row, comparisons
from wlbench.study.studies import Group, Study, groups_of, request_of

FIRST_ROUND = 16
_STEP = 4  # runs that share a core, so that each round's CPU times compare


class Ending(Enum):
    """Where a comparison stands."""

    SHARP = auto()
    OPEN = auto()  # more replicates are to come
    CAPPED = auto()
    CENSORED = auto()  # a bound, which no number of replicates turns into an interval
    REFERENCE = auto()  # the reference's own error is wider than what is asked
    NO_RATIO = auto()


@dataclass(frozen=True)
class Look:
    """Each comparison with its ending, and the replicates that groups are to be raised to."""

    endings: list[tuple[Comparison, Ending]]
    more: dict[Group, int]

    @property
    def precise(self) -> bool:
        return {ending for _, ending in self.endings} == {Ending.SHARP}


def next_round(replicates: int) -> int:
    """The first of 16, 20, 28, 36, 48, 60, 76, ... above a count: each is a quarter larger."""
    count = FIRST_ROUND
    while count <= replicates:
        count += _STEP * -(-count // (4 * _STEP))
    return count


def watched(comparison: Comparison) -> Ratio | None:
    """The ratio that is to be sharp."""
    return comparison.sweeps or comparison.error


def look(study: Study, rows: Iterable[Row]) -> Look:
    """What a study with a precision still needs, given its groups' stored rows."""
    assert study._precision is not None
    groups = {(group.model.key, group.method.key): group for group in groups_of(study)}
    rows = list(rows)
    own = {id(r): groups[key] for r in rows if (key := (r["_key"], r["method_settings"])) in groups}
    caps = {number: request_of(study, group).replicates for number, group in own.items()}
    waiting = {
        r["_model"] for r in rows if id(r) in own and r["done"] < min(_entered(r), caps[id(r)])
    }
    endings, more = [], dict[Group, int]()
    for comparison in comparisons(rows):
        pair = [row for row in (comparison.row, comparison.baseline) if id(row) in own]
        if not pair:
            continue
        growing = [row for row in pair if _entered(row) < caps[id(row)]]
        ending = _ending(watched(comparison), study._precision, capped=not growing)
        if comparison.row["_model"] in waiting:
            ending = Ending.OPEN
        elif ending is Ending.OPEN:
            # A baseline that other comparisons have raised waits until its rival has caught up.
            count = next_round(min(map(_entered, growing)))
            for row in (row for row in growing if _entered(row) < count):
                more[own[id(row)]] = min(count, caps[id(row)])
        endings.append((comparison, ending))
    return Look(endings, more)


def first_round(study: Study, stored: Mapping[tuple[str, str], int]) -> dict[Group, int]:
    """A round that was begun is finished. `stored` has replicates by model and method key."""
    return {
        group: max(FIRST_ROUND, stored.get((group.model.key, group.method.key), 0))
        for group in groups_of(study)
    }


def _entered(row: Row) -> int:
    return int(row["runs"] + row["absent"])


def _ending(ratio: Ratio | None, precision: float, *, capped: bool) -> Ending:
    if ratio is None:
        return Ending.NO_RATIO
    if ratio.bound:
        return Ending.CENSORED
    if ratio.width <= precision:
        return Ending.SHARP
    if ratio.floor >= precision:
        return Ending.REFERENCE
    return Ending.CAPPED if capped else Ending.OPEN
