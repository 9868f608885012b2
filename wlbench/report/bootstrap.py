"""Percentile intervals from resampling a group's replicates."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from wlbench.physics.models import Floats

DRAWS = 2000


def resampled_means(values: Floats, seed: int = 0) -> Floats:
    """A row of column means for each draw of the rows. Independent groups need their own seeds."""
    count = len(values)
    weights = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), DRAWS)
    return np.asarray(weights @ values / count)


def interval(draws: Floats, replicates: int) -> Floats:
    """The two ends of a 95% interval along the last axis, or NaN for one replicate.

    The middle 95% of the draws is too narrow for few replicates, so the percentiles are moved out
    to where a mean of normal values would get Student's interval.
    """
    if replicates < 2:
        return np.full((2, *draws.shape[:-1]), np.nan)
    tail = float(ndtr(np.sqrt(replicates / (replicates - 1)) * stdtrit(replicates - 1, 0.025)))
    return np.asarray(np.quantile(draws, [tail, 1 - tail], axis=-1, method="nearest"))


def by_replicate(snapshots: pd.DataFrame, measure: str) -> pd.DataFrame:
    """A row for each run of one group, and a column for each sweep that all of them have."""
    return snapshots.pivot(index="run_id", columns="sweeps", values=measure).dropna(axis=1)
