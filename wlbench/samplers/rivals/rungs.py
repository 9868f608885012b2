"""The histogram of one temperature, pooled over anneals."""

import math
from dataclasses import dataclass, field

import numpy as np

from wlbench.support.arrays import Floats
from wlbench.support.packing import Arrays


@dataclass(eq=False)
class Rung:
    """An anneal's histogram times its own estimate of Z is unbiased, however small its population.
    So each is weighed by that Z, and the bias of the pool dies away as anneals are added."""

    slope: float
    log_unit: float = -math.inf  # ln of the largest Z, which has the weight 1
    weights: float = 0.0
    squared_weights: float = 0.0
    first: int = 0  # the bin at which `counts` begins
    counts: Floats = field(default_factory=lambda: np.zeros(0))

    def add(self, first: int, counts: Floats, log_z: float) -> None:
        if log_z > self.log_unit:
            factor, self.log_unit = math.exp(self.log_unit - log_z), log_z
            self.weights *= factor
            self.squared_weights *= factor**2
            self.counts *= factor
        if not self.counts.size:
            self.first = first
        below = max(0, self.first - first)
        above = max(0, first + counts.size - self.first - self.counts.size)
        if below or above:
            self.counts = np.concatenate([np.zeros(below), self.counts, np.zeros(above)])
            self.first -= below
        weight, start = math.exp(log_z - self.log_unit), first - self.first
        self.weights += weight
        self.squared_weights += weight**2
        self.counts[start : start + counts.size] += weight * counts

    def anneals(self) -> float:
        """How many of equal weight would be as good."""
        return self.weights and self.weights**2 / self.squared_weights

    def moments(self) -> tuple[float, float]:
        """The mean and the variance of the bin."""
        shares, bins = self.counts / self.counts.sum(), np.arange(self.counts.size)
        mean = float((shares * bins).sum())
        return self.first + mean, float((shares * (bins - mean) ** 2).sum())


def packed(rungs: dict[int, Rung]) -> Arrays:
    return {
        "rung_bins": np.array([(k, r.first, r.counts.size) for k, r in rungs.items()], np.int64),
        "rung_sums": np.array(
            [(r.slope, r.log_unit, r.weights, r.squared_weights) for r in rungs.values()]
        ),
        "rung_counts": np.concatenate([rung.counts for rung in rungs.values()]),
    }


def unpacked(saved: Arrays) -> dict[int, Rung]:
    """Raises `KeyError` or `ValueError` if the arrays do not fit each other."""
    numbers, firsts, sizes = saved["rung_bins"].T.tolist()
    if sum(sizes) != saved["rung_counts"].size:
        raise ValueError("the counts do not fit the rungs")
    counts = np.split(saved["rung_counts"].copy(), np.cumsum(sizes)[:-1])
    rows = zip(numbers, saved["rung_sums"].tolist(), firsts, counts, strict=True)
    return {
        number: Rung(slope, log_unit, weights, squares, first, own)
        for number, (slope, log_unit, weights, squares), first, own in rows
    }
