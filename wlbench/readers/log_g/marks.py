"""Telling the numbers that mark unvisited levels from true values."""

import math
from dataclasses import dataclass

import numpy as np

from wlbench.readers.log_g.facts import Facts
from wlbench.support.arrays import Flags, Floats

_SENTINELS = [0.0, *(-(10.0**digits) + less for digits in range(2, 16) for less in (0, 1))]


@dataclass(frozen=True, eq=False)
class Marks:
    """What became of the suspect numbers of a column.

    Attributes:
        log_g: the values by level, with NaN in place of each mark.
        notes: this part of the reading.
        doubt: why the marks cannot be told from values, if they cannot.
    """

    log_g: Floats
    notes: list[str]
    doubt: str | None = None


def remove_marks(
    written: Floats, log_g: Floats, linear: bool, filler: float, facts: Facts
) -> Marks:
    """Take the marks out of `log_g`, which the file has as `written`: g if `linear`, or a log.

    A suspect number is a true value only where the levels around it lead up to it.
    """
    log_g, notes, doubt = log_g.copy(), [], None
    suspects = _suspects(written, log_g, linear, filler, facts)
    plain = ~np.isnan(log_g) & ~np.isin(written, suspects)
    for number in suspects:
        at = (written == number) & ~np.isnan(log_g)
        if not plain.any():
            true, unsure = np.zeros_like(at), np.zeros_like(at)
        elif facts.model._plain_square:
            true, unsure = _by_neighbours(at, plain, log_g, facts)
        else:
            true, unsure = _by_size(at, plain, log_g, facts)
        log_g[at & ~true] = np.nan
        if (at & ~true).any():
            notes.append(f"{number:g} marks an unvisited level")
        if true.any() and (number == 0 or (at & ~true).any()):
            places = ", ".join(f"{energy:g}" for energy in facts.energies[true][:4])
            more = " and more" if true.sum() > 4 else ""
            notes.append(f"{number:g} is a true value at E = {places}{more}")
        if unsure.any():
            doubt = (
                f"the {number:g} at E = {facts.energies[unsure][0]:g} could be a value or mark an "
                f"unvisited level: say which with --missing none or --missing {number:.17g}"
            )
    return Marks(log_g, notes, doubt)


def _suspects(
    written: Floats, log_g: Floats, linear: bool, filler: float, facts: Facts
) -> list[float]:
    usable = ~np.isnan(log_g) & np.isfinite(written)
    numbers, rows, counts = np.unique(written[usable], return_index=True, return_counts=True)
    if not numbers.size:
        return []
    order = np.argsort(log_g[usable][rows], kind="stable")
    numbers, logs, counts = numbers[order], log_g[usable][rows][order], counts[order]
    suspect = (numbers == filler) | (np.isin(numbers, _SENTINELS) & (not linear))
    # All unvisited levels share the value that they started with, however it was shifted since.
    far_below = numbers.size > 1 and logs[1] - logs[0] > 2 * facts.model.log_states + 100
    repeated = counts[0] > 2 and (facts.model._plain_square or not linear)
    suspect[0] |= numbers[0] != 0 and (repeated or (far_below and logs[0] < 0 and not linear))
    return [float(number) for number in numbers[suspect]]


def _by_neighbours(at: Flags, plain: Flags, log_g: Floats, facts: Facts) -> tuple[Flags, Flags]:
    true, unsure = np.zeros_like(at), np.zeros_like(at)
    excess = log_g - facts.outline
    steps = np.abs(np.diff(excess[plain]))
    lowest = log_g[at].max(initial=-np.inf) < log_g[plain].min()
    edges = np.flatnonzero(np.diff(at, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        sides = [(k, own) for k, own in ((start - 1, start), (stop, stop - 1)) if 0 <= k < at.size]
        jumps = [abs(excess[k] - excess[own]) for k, own in sides if plain[k]]
        if stop - start > 1:
            # Rounding can make a flat top of equal values.
            true[start:stop] = not lowest and len(jumps) == 2 and max(jumps) < 1
        elif jumps:
            near = int(plain[:start].sum())
            roughness = steps[max(0, near - 6) : near + 5]
            allowed = 3 + 3 * (float(roughness.mean()) if roughness.size else 0)
            true[start] = min(jumps) <= allowed
            unsure[start] = allowed < min(jumps) <= 3 * allowed
    # A raw estimate starts from its mark. Where its walk has skipped levels, those are no values.
    inside = at & (np.cumsum(plain) > 0) & (np.cumsum(plain[::-1])[::-1] > 0)
    if lowest and inside.any() and at.sum() > 1:
        true[inside] = unsure[inside] = False
        true[0] &= plain[1:4].all()
    # An offset makes one level exactly 0, and a second only if the estimate is symmetric.
    if true[0] and true[-1] and not math.isclose(log_g[1], log_g[-2], abs_tol=1e-6):
        true[-1] = False
    return true, unsure


def _by_size(at: Flags, plain: Flags, log_g: Floats, facts: Facts) -> tuple[Flags, Flags]:
    """With a field or disorder, neighbours say nothing, and many levels may hold one state."""
    model, nowhere = facts.model, np.zeros_like(at)
    if not at.any():
        return nowhere, nowhere
    value = log_g[at][0]
    gap = np.abs(log_g[plain] - value).min()
    if gap > math.log(model.sites * model.q) + 3:
        return nowhere, nowhere
    counted = abs(np.logaddexp.reduce(log_g[plain | at]) - model.log_states) < 1e-4
    if at.sum() <= 2 or (counted and value > -1e-4):
        return at, nowhere
    return nowhere, at
