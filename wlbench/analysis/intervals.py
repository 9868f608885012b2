"""95% intervals for means of positive, skewed values, and for what is made from them."""

import math

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from wlbench.support.arrays import Floats

Sample = tuple[float, float, int]
"""A mean, a standard deviation and a count."""
Interval = tuple[float, float, float]
"""A value and its two ends, which are NaN where the data support none."""


def sample_of(values: "pd.Series[float]") -> Sample:
    """It is NaN if any value is: the runs that have one are no fair sample."""
    return values.mean(skipna=False), values.std(skipna=False), len(values)


def mean_interval(sample: Sample) -> Interval:
    """Student's interval for the logarithm of the mean."""
    return _around(sample[0], [sample], 0.05)


def ratio_interval(top: Sample, bottom: Sample, risk: float = 0.05, margin: float = 0) -> Interval:
    """The ratio of two independent means, and Welch's interval for the logarithm of that.

    It is `widened` by the margin.
    """
    if not (top[0] > 0 and bottom[0] > 0):
        return math.nan, math.nan, math.nan
    ratio, low, high = _around(top[0] / bottom[0], [top, bottom], risk)
    return ratio, *widened(low, high, top[0], bottom[0], margin)


def widened(
    low: float, high: float, top: float, bottom: float, margin: float
) -> tuple[float, float]:
    """The ends for top/bottom if a reference's error may have moved each by the margin."""
    if not margin:
        return low, high
    least = (1 - margin / top) / (1 + margin / bottom) if margin < top else 0
    most = (1 + margin / top) / (1 - margin / bottom) if margin < bottom else math.inf
    return low * least, high * most


def _around(value: float, samples: list[Sample], risk: float) -> Interval:
    fewest = min(count for *_, count in samples)
    # A few tied counts do not show that there is no spread.
    if fewest < 2 or not value > 0 or not sum(sd for _, sd, _ in samples) > 0:
        return value, math.nan, math.nan
    spreads = [((sd / mean) ** 2, count) for mean, sd, count in samples]
    variance = sum(spread / count for spread, count in spreads)
    # Beyond a spread of half the mean, the tail is long and the variance is known less well.
    doubt = sum(
        (spread / count) ** 2 / max(1, (count - 1) / (1 + 2 * max(0, spread - 0.25)))
        for spread, count in spreads
    )
    # Two runs that agree by chance must not borrow the freedom of a larger group.
    freedom = min(variance**2 / doubt, 2 * (fewest - 1))
    factor = math.exp(float(stdtrit(freedom, 1 - risk / 2)) * math.sqrt(variance))
    return value, value / factor, value * factor


def slope_interval(values: Floats, x: Floats) -> Interval:
    """The slope of ln(the mean of the rows) against x, with the jackknife's interval."""
    weights, count = (x - x.mean()) / ((x - x.mean()) ** 2).sum(), len(values)
    slope = float(np.log(values.mean(axis=0)) @ weights)
    if count < 2:
        return slope, math.nan, math.nan
    without_one = np.log(values.sum(axis=0) - values) @ weights
    half = float(stdtrit(count - 1, 0.975) * without_one.std() * math.sqrt(count - 1))
    return slope, slope - half, slope + half


def verdict(low: float, high: float) -> str:
    """What the interval of a ratio of costs or errors says. A NaN end is an open one."""
    return "better" if high < 1 else "worse" if low > 1 else "cannot tell"


def widening(groups: int) -> float:
    """Student's factor on a standard error from few groups, so that 1.96 of it covers 95%."""
    from scipy.special import ndtri, stdtrit

    return float(stdtrit(groups - 1, 0.975) / ndtri(0.975))
