"""How a mean cost grows with the size, and the ratio of two such costs over all sizes."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from wlbench.analysis.intervals import Interval, Sample
from wlbench.support.arrays import Floats


def exponent(sizes: ArrayLike, samples: Sequence[Sample]) -> Interval:
    """z in cost = a size^z."""
    return _combined(_slope(sizes, _counts(samples)), samples)


def exponent_gap(sizes: ArrayLike, tops: Sequence[Sample], bottoms: Sequence[Sample]) -> Interval:
    """The exponent of their ratio. If its interval holds 0, one ratio may serve all the sizes."""
    weights = _slope(sizes, _pair_counts(tops, bottoms))
    return _combined(np.append(weights, -weights), [*tops, *bottoms])


def pooled_ratio(tops: Sequence[Sample], bottoms: Sequence[Sample]) -> Interval:
    """The geometric mean of the ratios at each size, weighted by their numbers of runs."""
    counts = _pair_counts(tops, bottoms)
    logs = _combined(np.append(counts, -counts) / counts.sum(), [*tops, *bottoms])
    return math.exp(logs[0]), math.exp(logs[1]), math.exp(logs[2])


def _counts(samples: Sequence[Sample]) -> Floats:
    """Weights from the observed spreads would favour the groups that agree by chance."""
    return np.array([count for *_, count in samples], np.float64)


def _pair_counts(tops: Sequence[Sample], bottoms: Sequence[Sample]) -> Floats:
    return 1 / (1 / _counts(tops) + 1 / _counts(bottoms))


def _slope(sizes: ArrayLike, counts: Floats) -> Floats:
    x = np.log(np.asarray(sizes, np.float64))
    x -= np.average(x, weights=counts)
    return np.asarray(counts * x / (counts @ x**2))


def _combined(weights: Floats, samples: Sequence[Sample]) -> Interval:
    """A weighted sum of the logarithms of independent means, with Welch's 95% interval."""
    means, spreads, counts = np.array(samples, np.float64).T
    value, parts = float(weights @ np.log(means)), (weights * spreads / means) ** 2 / counts
    if counts.min() < 2 or not parts.sum() > 0:
        return value, math.nan, math.nan
    # Two runs that agree by chance must not borrow the freedom of a larger group.
    freedom = min(p.sum() ** 2 / (p**2 / (counts - 1)).sum() for p in (parts, weights**2 / counts))
    half = float(stdtrit(freedom, 0.975)) * math.sqrt(parts.sum())
    return value, value - half, value + half
