"""Percentile intervals from resampling a group's replicates."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from wlbench.support.arrays import Floats

DRAWS = 2000
MIN_RUNS = 10  # Resamples of fewer cannot reach far enough beyond the runs themselves.


def resampled_means(values: Floats, seed: int = 0) -> Floats:
    """A row of column means for each draw of the rows. Independent groups need their own seeds."""
    count = len(values)
    weights = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), DRAWS)
    return np.asarray(weights @ values / count)


def interval(draws: Floats, replicates: int) -> Floats:
    """The two ends of a 95% interval along the last axis, or NaN for too few replicates.

    The middle 95% of the draws is too narrow for few replicates, so the percentiles are moved out
    to where a mean of normal values would get Student's interval.
    """
    if replicates < MIN_RUNS:
        return np.full((2, *draws.shape[:-1]), np.nan)
    tail = float(ndtr(np.sqrt(replicates / (replicates - 1)) * stdtrit(replicates - 1, 0.025)))
    return np.asarray(np.quantile(draws, [tail, 1 - tail], axis=-1, method="nearest"))


def error_interval(estimate: Floats, draws: Floats, replicates: int) -> Floats:
    """`interval` for the absolute error of a mean, or a ratio of two, widened to hold `estimate`.

    Resampling adds noise to an error that may be mostly noise, so the draws lie high. The interval
    spans them both as they are and scaled to have the estimate as their median. The scaled draws
    alone cover too seldom.
    """
    ends = interval(draws, replicates)
    both = np.concatenate([ends, ends * estimate / np.median(draws, axis=-1)])
    return np.array([both.min(axis=0), both.max(axis=0)])


def by_replicate(snapshots: pd.DataFrame, measure: str) -> pd.DataFrame:
    """A row for each run of one group, and a column for each sweep that all of them have."""
    return snapshots.pivot(index="run_id", columns="sweeps", values=measure).dropna(axis=1)
