"""Identities that exact counts must satisfy before anything is scored against them."""

from collections.abc import Iterator
from fractions import Fraction

from wlbench.model.models import Model
from wlbench.support.errors import WlbenchError


def verify(model: Model, counts: dict[int, int]) -> None:
    """Raise `WlbenchError` unless `counts`, from each level's bin to its states, passes all."""
    for what, holds in _identities(model, counts):
        if not holds:
            raise WlbenchError(
                f"the exact counts for {model} fail the check of {what}, so they were discarded. "
                "This is a fault in wlbench or its libraries: please report it."
            )


def _identities(model: Model, counts: dict[int, int]) -> Iterator[tuple[str, bool]]:
    q, sites, hamiltonian = model.q, model.sites, model.hamiltonian
    states = q**sites
    yield "their sum", sum(counts.values()) == states

    mean, variance = hamiltonian._moments()
    found = Fraction(sum(k * g for k, g in counts.items()), states)
    if model.resolution:  # A bin is the cost rounded down.
        yield "the mean energy", mean - 1 <= found <= mean
        return
    yield "the mean energy", found == mean
    squares = sum(k * k * g for k, g in counts.items())
    yield "the energy's variance", squares == (variance + mean**2) * states

    if model.level_bins is None:
        return
    yield "which levels exist", list(counts) == model.level_bins.tolist()
    if not model._plain_square:
        return
    flips = sites * q * (q - 1)
    lowest = {0: q, 4: flips}
    if model.size > 3:
        lowest |= {6: 2 * flips, 7: 2 * flips * (q - 2)}
    if model.size > 4 and q == 2:
        lowest[8] = sites**2 + 9 * sites
    yield "the lowest levels", all(counts.get(k, 0) == g for k, g in lowest.items())
