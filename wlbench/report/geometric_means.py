"""Ratios of costs over several instances or problems: geometric means, with intervals."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from wlbench.analysis.intervals import Interval, Sample, mean_interval, ratio_interval


def over_these(ratios: Sequence[Interval]) -> Interval:
    """The geometric mean of independent ratios, whose logarithms' half-widths add in squares."""
    if len(ratios) == 1:
        return ratios[0]
    if not ratios or not all(value > 0 for value, _, _ in ratios):
        return math.nan, math.nan, math.nan
    mean = math.exp(np.mean([math.log(value) for value, _, _ in ratios]))
    half = math.hypot(*(math.log(high / value) for value, _, high in ratios)) / len(ratios)
    return mean, mean / math.exp(half), mean * math.exp(half)


def over_instances(ratios: Sequence[Interval], risk: float = 0.05) -> Interval:
    """The same for instances that stand for others of their kind, so that their spread counts.

    It is Student's interval over the instances, unless the runs' own noise gives a wider one.
    """
    mean, low, high = over_these(ratios)
    if len(ratios) == 1 or math.isnan(mean):
        return mean, low, high
    spread = np.std([math.log(value) for value, _, _ in ratios], ddof=1)
    half = float(stdtrit(len(ratios) - 1, 1 - risk / 2) * spread / math.sqrt(len(ratios)))
    if math.isnan(low) and not half > 1e-9:  # Equal bounds do not show that there is no spread.
        return mean, math.nan, math.nan
    factor = float(np.fmax(math.exp(min(half, 300)), high / mean))
    return mean, mean / factor, mean * factor


def pooled_mean(samples: Sequence[Sample]) -> Interval:
    """From a sample for each instance."""
    return over_instances([mean_interval(sample) for sample in samples])


def pooled_ratio(tops: Sequence[Sample], bottoms: Sequence[Sample], risk: float) -> Interval:
    """The samples are paired by instance, so a hard instance does not widen the interval."""
    pairs = zip(tops, bottoms, strict=True)
    return over_instances([ratio_interval(top, bottom, risk) for top, bottom in pairs], risk)
