"""Exact references: when they are computed, and keeping them."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from wlbench.model.models import Model
from wlbench.references import cache, kaufman
from wlbench.references.counters import Counter, cheapest
from wlbench.references.record import Reference
from wlbench.references.verify import verify_log_g
from wlbench.references.work import Work
from wlbench.support.arrays import Ints
from wlbench.support.machine import job_count
from wlbench.support.progress import Progress, silent

MAX_SECONDS = 30.0
"""The most that a count may be estimated to take if nobody has asked for it. The estimates are
formulas, not timings, so they decide alike on every machine."""
MAX_ASKED_SECONDS = 86_400.0
_ROUNDED_FROM_SECONDS = 0.3  # Where counting takes longer, ln g alone is enough for a reference.

_LEVEL = np.dtype([("bin", "<i8"), ("log_g", "<f8")])


def exact_reference(
    model: Model, progress: Progress = silent, jobs: int | None = None, seconds: float = 0
) -> Reference | None:
    """The model's exact reference, or None if it is not in the cache and would cost too much.

    `seconds` raises the limit of that cost.
    """
    if not (kaufman.fits(model._core) and cheapest(model).seconds > _ROUNDED_FROM_SECONDS):
        return counted_reference(model, progress, jobs, seconds)
    work = Work(f"Computing ln g of {model}", progress)
    data = _kept(model, "rounded", work, partial(_round, model._core, work))
    assert model.level_bins is not None
    log_g, bound = np.frombuffer(data, "<f8").astype(np.float64).reshape(2, -1)
    energy = model.hamiltonian.energy_of(model.level_bins)
    return Reference(model, energy, log_g, bound, model.level_bins, kaufman.ORIGIN, exact=True)


def counted_reference(
    model: Model, progress: Progress = silent, jobs: int | None = None, seconds: float = 0
) -> Reference | None:
    """The same, but always from the counts."""
    data = _counted(model, "levels", progress, jobs, seconds)
    if data is None:
        return None
    levels = np.frombuffer(data, _LEVEL)
    bins, log_g = levels["bin"].astype(np.int64), levels["log_g"].astype(np.float64)
    energy, origin = model.hamiltonian.energy_of(bins), cheapest(model).origin
    return Reference(model, energy, log_g, np.zeros(bins.size), bins, origin, exact=True)


def exact_counts(
    model: Model, progress: Progress = silent, jobs: int | None = None, seconds: float = 0
) -> list[int] | None:
    """The number of states at each level, on the same terms."""
    data = _counted(model, "counts", progress, jobs, seconds)
    if data is None:
        return None
    width = _count_bytes(model)
    return [int.from_bytes(data[at : at + width], "little") for at in range(0, len(data), width)]


def quick_levels(model: Model) -> Ints | None:
    """The bins of the levels, if they are known in advance or take about a second to count."""
    if model._levels_known or cheapest(model).seconds > 2:
        return model.level_bins
    found = exact_reference(model)
    return None if found is None else found.bins


def has_exact(model: Model) -> bool:
    """Whether `exact_reference` gives one unasked."""
    return kaufman.fits(model._core) or counting_seconds(model, "levels") <= MAX_SECONDS


def counting_seconds(model: Model, part: str = "counts") -> float:
    """What the counts would cost now: 0 if they are in the cache, infinite if out of reach."""
    seconds = cheapest(model).seconds
    if seconds > MAX_ASKED_SECONDS:
        return math.inf
    return 0 if cache.read(_entry(model, part)) else seconds


def _counted(
    model: Model, part: str, progress: Progress, jobs: int | None, seconds: float
) -> bytes | None:
    counter = cheapest(model)
    if counter.seconds > MAX_ASKED_SECONDS:
        return None
    if counter.seconds > max(seconds, MAX_SECONDS):
        return cache.read(_entry(model, part))
    work = Work(f"Counting the states of {model}", progress, job_count(jobs))
    return _kept(model, part, work, partial(_count, model, counter, work))


def _kept(model: Model, part: str, work: Work, compute: Callable[[], dict[str, bytes]]) -> bytes:
    """An entry of the cache. Of the processes that lack it, one computes it and the others wait."""
    if data := cache.read(_entry(model, part)):
        return data
    with cache.turn(_entry(model, "exact"), f"{work.task}, in another process", work.progress):
        if data := cache.read(_entry(model, part)):
            return data
        parts = compute()
        for name, data in parts.items():
            cache.write(_entry(model, name), data)
        return parts[part]


def _count(model: Model, counter: Counter, work: Work) -> dict[str, bytes]:
    found = {index: count for index, count in enumerate(counter.count(work)) if count}
    levels = np.array([(index, math.log(count)) for index, count in found.items()], _LEVEL)
    width = _count_bytes(model)
    counts = b"".join(count.to_bytes(width, "little") for count in found.values())
    return {"counts": counts, "levels": levels.tobytes()}


def _round(model: Model, work: Work) -> dict[str, bytes]:
    log_g, bound = kaufman.log_g(model, work)
    verify_log_g(model, log_g, bound)
    return {"rounded": np.array([log_g, bound], "<f8").tobytes()}


def _count_bytes(model: Model) -> int:
    return (int(model.q**model.sites).bit_length() + 7) // 8


def _entry(model: Model, part: str) -> str:
    # Uniform Ising and Potts with q = 2 have the same bins, so they share an entry.
    variant = "" if model._core._plain_square else f"-{model._core.key}"
    return f"q{model.q}-L{model.size}{variant}.{part}"
