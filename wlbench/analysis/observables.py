"""Averages for each level, reweighted to any temperature."""

from dataclasses import dataclass

import numpy as np

from wlbench.analysis.thermodynamics import Thermodynamics, canonical_weights
from wlbench.support.arrays import Floats

_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Observables(Thermodynamics):
    """Thermodynamics with ⟨|M|⟩, (⟨M²⟩ - ⟨|M|⟩²) / T and 1 - ⟨M⁴⟩ / (3 ⟨M²⟩²).

    M is Σ x. For Potts it is (q n - sites) / (q - 1), where n sites have the commonest value.
    """

    magnetization: Floats
    susceptibility: Floats
    binder: Floats


def level_means(sums: Floats) -> tuple[Floats, Floats]:
    """The means at each level, and how far each group moves them.

    For each group and level, `sums` has a count and then sums. A level that no group met takes
    its neighbours' means.
    """
    count, totals = sums[..., :1].sum(axis=0), sums[..., 1:].sum(axis=0)
    met, levels = np.flatnonzero(count), np.arange(len(count))
    if not met.size:
        return totals * np.nan, sums[..., 1:]
    means = np.column_stack([np.interp(levels, met, m) for m in (totals[met] / count[met]).T])
    return means, (sums[..., 1:] - means * sums[..., :1]) / np.where(count, count, 1)


def magnetism(energy: Floats, log_g: Floats, means: Floats, temperatures: Floats) -> Floats:
    """Rows of magnetization, susceptibility and Binder cumulant, from each level's |M|, M², M⁴."""
    columns = []
    for part, kept, p in canonical_weights(energy, log_g, temperatures):
        first, second, fourth = means[kept].T
        mean, within = p @ first, second - first**2
        within[np.abs(within) < _ROUNDING * second] = 0
        variance = (p * (within + (first - mean[:, None]) ** 2)).sum(axis=1)
        with np.errstate(all="ignore"):
            columns.append([mean, variance / part, 1 - p @ fourth / (3 * (p @ second) ** 2)])
    return np.hstack(columns)
