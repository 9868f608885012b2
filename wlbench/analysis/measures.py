"""The errors of an estimated ln g against the true one, level by level in the same order."""

import numpy as np

from wlbench.analysis.thermodynamics import log_sum_exp
from wlbench.support.arrays import Floats

MEASURES = (
    *("epsilon", "rms_error", "heat_error_q25", "heat_error_median", "heat_error_q75"),
    *("heat_error_max", "squared_distance", "objective", "lyapunov"),
)


def normalised(log_g: Floats, log_states: float = 0.0) -> Floats:
    """ln g shifted so that ln Σ g = `log_states`."""
    centred = log_g - log_g.max()
    return np.asarray(centred - log_sum_exp(centred) + log_states)


def epsilon(log_g: Floats, truth: Floats) -> float:
    """The paper's ε: Σ |1 - ln ĝ / ln g| / (N - 1), with both normalised to sum to 1."""
    return float(np.abs(1 - normalised(log_g) / normalised(truth)).sum() / (truth.size - 1))


def rms_error(log_g: Floats, truth: Floats) -> float:
    """The standard deviation over levels of ln ĝ - ln g."""
    return float(np.std(log_g - truth))


def heat_errors(heat: Floats, true_heat: Floats) -> Floats:
    """The three quartiles and the maximum of |Ĉ/C - 1| over the last axis, the temperatures.

    A temperature at which the true C underflows has no relative error, and is left out.
    """
    usable = true_heat > 1e-250  # nor has any where it is NaN
    if not usable.any():
        return np.full((4, *heat.shape[:-1]), np.nan)
    relative = np.abs(heat[..., usable] / true_heat[usable] - 1)
    return np.asarray(np.quantile(relative, [0.25, 0.5, 0.75, 1], axis=-1))


def group_heat_errors(heats: Floats, true_heat: Floats) -> Floats:
    """The statistic of the paper's Table I: `heat_errors` of the mean over replicates (rows)."""
    return heat_errors(heats.mean(axis=-2), true_heat)


def theory(log_g: Floats, truth: Floats) -> tuple[float, float, float]:
    """‖u - u*‖², the objective h and the Lyapunov function V, with u and u* centred.

    V is infinite where it is too large for a float.
    """
    gap = truth - log_g
    gap -= gap.mean()
    objective = log_sum_exp(gap)
    with np.errstate(over="ignore"):
        return float((gap**2).sum()), objective, float(np.expm1(gap).mean())


def errors(
    log_g: Floats, truth: Floats, heat: Floats | None, true_heat: Floats
) -> dict[str, float]:
    """Each of `MEASURES`, as fractions. Without the estimate's C, the heat errors are NaN."""
    quartiles = np.full(4, np.nan) if heat is None else heat_errors(heat, true_heat)
    values = epsilon(log_g, truth), rms_error(log_g, truth), *quartiles, *theory(log_g, truth)
    return dict(zip(MEASURES, map(float, values), strict=True))
