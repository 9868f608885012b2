"""The ways to count a model's states, and the choice among them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from wlbench.model.models import Model
from wlbench.references import beale, binning, enumeration, frontier, patterns, pfaffian, stored
from wlbench.references.verify import verify
from wlbench.references.work import Work

# Each has ORIGIN; seconds(model), a formula for its CPU time, which is infinite for a model that it
# cannot count or hold in memory; and count(model, work), the number of states in every bin.
COUNTERS = (beale, stored, pfaffian, patterns, frontier, enumeration)


@dataclass(frozen=True)
class Counter:
    """A way to count one model. Its counts have passed `verify`."""

    origin: str
    seconds: float
    count: Callable[[Work], list[int]]


def cheapest(model: Model) -> Counter:
    """Its `seconds` are infinite if there is no way."""
    model = model._core
    # Beale's method even where another is as quick, so that all sizes have one origin.
    candidates = [beale] if math.isfinite(beale.seconds(model)) else COUNTERS
    seconds, way = min(((way.seconds(model), way) for way in candidates), key=lambda pair: pair[0])
    origin, count = way.ORIGIN, partial(way.count, model)
    if (fine := binning.unbinned(model)) and (other := cheapest(fine)).seconds < seconds:
        origin, seconds, count = other.origin, other.seconds, partial(_binned, model, fine, other)
    return Counter(origin, seconds, partial(_verified, model, count))


def _binned(model: Model, fine: Model, counter: Counter, work: Work) -> list[int]:
    return binning.binned(model, fine, counter.count(work))


def _verified(model: Model, count: Callable[[Work], list[int]], work: Work) -> list[int]:
    counts = count(work)
    verify(model, {index: states for index, states in enumerate(counts) if states})
    return counts
