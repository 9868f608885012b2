"""Percentile intervals from resampling a group's replicates."""

import numpy as np
import pandas as pd

from wlbench.physics.models import Floats

DRAWS = 2000


def resampled_means(values: Floats, seed: int = 0) -> Floats:
    """A row of column means for each draw of the rows. Independent groups need their own seeds."""
    count = len(values)
    weights = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), DRAWS)
    return np.asarray(weights @ values / count)


def interval(draws: Floats, replicates: int) -> Floats:
    """The two ends of the middle 95% along the last axis, or NaN if there was nothing to draw."""
    ends = np.quantile(draws, [0.025, 0.975], axis=-1, method="nearest")
    return np.asarray(ends if replicates > 1 else np.full_like(ends, np.nan))


def by_replicate(snapshots: pd.DataFrame, measure: str) -> pd.DataFrame:
    """A row for each run of one group, and a column for each sweep that all of them have."""
    return snapshots.pivot(index="run_id", columns="sweeps", values=measure).dropna(axis=1)
