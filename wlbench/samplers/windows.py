"""The levels that a method's `window` holds."""

import math

import numpy as np

from wlbench.model.models import Model
from wlbench.samplers.protocol import AnyMethod
from wlbench.support import checks
from wlbench.support.arrays import Ints


def window_bins(model: Model, method: AnyMethod) -> tuple[int, int]:
    """The first and last bin that the walk may enter."""
    if method.window is None:
        return 0, model.hamiltonian.bins - 1
    return bins_between(model, method.window)


def bins_between(model: Model, energies: tuple[float, float]) -> tuple[int, int]:
    hamiltonian = model.hamiltonian
    low, high = (
        (checks.exact("window", end) - hamiltonian.lowest) / hamiltonian.spacing for end in energies
    )
    return max(0, math.ceil(low)), min(hamiltonian.bins - 1, math.floor(high))


def spans_all(model: Model, method: AnyMethod) -> bool:
    """Whether the walk may enter every level."""
    (low, high), bins = window_bins(model, method), model.level_bins
    return low == 0 and high >= (model.hamiltonian.bins - 1 if bins is None else int(bins[-1]))


def known_levels(model: Model, method: AnyMethod) -> Ints | None:
    """The bins of the levels in the window, or None where a run must discover them."""
    bins = model.level_bins
    low, high = window_bins(model, method)
    return None if bins is None else bins[(bins >= low) & (bins <= high)]


def with_mirrors(model: Model, bins: Ints) -> Ints:
    """Some levels, and those that follow from them by g(E) = g(-E)."""
    return np.union1d(bins, model.hamiltonian.bins - 1 - bins if model._symmetric else bins)
