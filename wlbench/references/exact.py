"""Exact references: choosing a way to count a model's states, and keeping what it finds."""

import math
from functools import partial
from types import ModuleType

import numpy as np

from wlbench.model.models import Model
from wlbench.references import beale, cache, enumeration, patterns, transfer
from wlbench.references.record import Reference
from wlbench.references.verify import verify
from wlbench.support.arrays import Ints
from wlbench.support.progress import Progress, silent

MAX_SECONDS = 30.0
"""The most that a count may be estimated to take. The estimates are formulas, not timings, so a
model has a reference on every machine or on none."""

# Each has ORIGIN, seconds(model), which is infinite for a model that it cannot count, and
# count(model, report), which gives the number of states in every bin.
_COUNTERS = (beale, patterns, transfer, enumeration)

_LEVEL = np.dtype([("bin", "<i8"), ("log_g", "<f8")])


def exact_reference(model: Model, progress: Progress = silent) -> Reference | None:
    """The model's exact reference, or None if counting its states would cost too much."""
    counter = _counter(model)
    if counter is None:
        return None
    data = cache.read(_entry(model._core, "levels")) or _count(model._core, counter, progress)[0]
    levels = np.frombuffer(data, _LEVEL)
    bins = levels["bin"].astype(np.int64)
    return Reference(
        model=model,
        energy=model.hamiltonian.energy_of(bins),
        log_g=levels["log_g"].astype(np.float64),
        log_g_error=np.zeros(bins.size),
        bins=bins,
        origin=counter.ORIGIN,
        exact=True,
    )


def exact_counts(model: Model, progress: Progress = silent) -> list[int] | None:
    """The number of states at each level, or None if counting them would cost too much."""
    counter = _counter(model)
    if counter is None:
        return None
    data = cache.read(_entry(model._core, "counts")) or _count(model._core, counter, progress)[1]
    width = _count_bytes(model)
    return [int.from_bytes(data[at : at + width], "little") for at in range(0, len(data), width)]


def quick_levels(model: Model) -> Ints | None:
    """The bins of the levels, if they are known in advance or take about a second to count."""
    counter = None if model._levels_known else _counter(model)
    if counter is None or counter.seconds(model._core) > 2:
        return model.level_bins
    found = exact_reference(model)
    return None if found is None else found.bins


def has_exact(model: Model) -> bool:
    return _counter(model) is not None


def why_not_exact(model: Model) -> str:
    """The limit that a model without an exact reference is beyond, as a clause."""
    if not (model := model._core)._plain_square:
        return (
            "with couplings or a field, states are counted exactly only on small lattices "
            "(always for Ising up to L = 5 and for Potts at L = 3 with q up to 10; further, but "
            "never beyond L = 8, only if q is small and there are few levels)"
        )
    if model.q == 2:
        return f"exact counts are computed only up to L = {beale.MAX_SIZE}"
    smaller = (Model("potts", size, q=model.q) for size in range(patterns.MAX_SIZE, 2, -1))
    largest = next(other.size for other in smaller if _counter(other))
    return f"at q = {model.q}, states are counted exactly only up to L = {largest}"


def _counter(model: Model) -> ModuleType | None:
    model = model._core
    if math.isfinite(beale.seconds(model)):
        return beale  # even where another is as quick, so that all sizes have one origin
    cheapest = min(_COUNTERS, key=lambda counter: counter.seconds(model))
    return cheapest if cheapest.seconds(model) <= MAX_SECONDS else None


def _count(model: Model, counter: ModuleType, progress: Progress) -> tuple[bytes, bytes]:
    """Count, verify and cache. The levels and their counts, as the cache holds them."""
    by_bin: list[int] = counter.count(model, partial(progress, f"Counting the states of {model}"))
    found = {index: count for index, count in enumerate(by_bin) if count}
    verify(model, found)
    levels = np.array([(index, math.log(count)) for index, count in found.items()], _LEVEL)
    width = _count_bytes(model)
    counts = b"".join(count.to_bytes(width, "little") for count in found.values())
    cache.write(_entry(model, "counts"), counts)
    cache.write(_entry(model, "levels"), levels.tobytes())
    return levels.tobytes(), counts


def _count_bytes(model: Model) -> int:
    return (int(model.q**model.sites).bit_length() + 7) // 8


def _entry(model: Model, part: str) -> str:
    # Uniform Ising and Potts with q = 2 have the same bins, so they share an entry.
    variant = "" if model._plain_square else f"-{model.key}"
    return f"q{model.q}-L{model.size}{variant}.{part}"
