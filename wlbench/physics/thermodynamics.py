"""The thermodynamics of any ln g, with k_B = 1 and totals for the whole lattice."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wlbench.errors import InputError
from wlbench.physics.models import Floats, Ints

TEMPERATURES: Floats = np.arange(4, 81) / 10
"""The paper's 77 temperatures."""

# exp() of anything lower underflows, slowly.
_NEGLIGIBLE = -700.0


@dataclass(frozen=True, eq=False)
class Thermodynamics:
    """Canonical averages, one for each temperature.

    `free_energy` and `entropy` need ln g to count states; the others allow any offset.
    """

    temperature: Floats
    energy: Floats
    specific_heat: Floats
    free_energy: Floats
    entropy: Floats


def log_sum_exp(values: Floats) -> float:
    """ln Σ exp(values). SciPy's would double the time that a worker takes to start."""
    top = values.max()
    return float(top + np.log(np.exp(values - top).sum()))


def thermodynamics(
    energy: ArrayLike, log_g: ArrayLike, temperatures: ArrayLike = TEMPERATURES
) -> Thermodynamics:
    """Energy, specific heat, free energy and entropy, by default at T = 0.4, 0.5, ..., 8.0."""
    energy, log_g, temperatures = _checked(energy, log_g, temperatures)
    rows = np.empty((4, temperatures.size))
    for column, temperature in enumerate(temperatures):
        kept, log_p, peak, log_rest = _weights(energy, log_g, temperature)
        p = np.exp(log_p)
        # Moments about the likeliest level keep their digits where raw moments would cancel.
        excess = energy[kept] - energy[peak]
        mean = (p * excess).sum()
        rows[:, column] = (
            energy[peak] + mean,
            (p * (excess - mean) ** 2).sum() / temperature**2,
            energy[peak] - temperature * (log_g[peak] + log_rest),
            log_g[peak] + log_rest + mean / temperature,
        )
    return Thermodynamics(temperatures, *rows)


def energy_distribution(energy: ArrayLike, log_g: ArrayLike, temperature: float) -> Floats:
    """P(E) at one temperature, for each level."""
    energy, log_g, temperatures = _checked(energy, log_g, temperature)
    if temperatures.size != 1:
        raise InputError("P(E) takes one temperature")
    kept, log_p, _, _ = _weights(energy, log_g, temperatures[0])
    p = np.zeros(energy.size)
    p[kept] = np.exp(log_p)
    return p


def _weights(energy: Floats, log_g: Floats, temperature: float) -> tuple[Ints, Floats, int, float]:
    """The levels that matter, their ln P, the likeliest level, and -ln P of that level."""
    exponent = log_g - energy / temperature
    peak = int(exponent.argmax())
    kept = np.flatnonzero(exponent > exponent[peak] + _NEGLIGIBLE)
    relative = log_g[kept] - log_g[peak] - (energy[kept] - energy[peak]) / temperature
    log_rest = float(np.log1p(np.exp(relative[kept != peak]).sum()))
    return kept, relative - log_rest, peak, log_rest


def _checked(energy: ArrayLike, log_g: ArrayLike, temperatures: ArrayLike) -> tuple[Floats, ...]:
    try:
        e, g, t = (np.atleast_1d(np.asarray(a, np.float64)) for a in (energy, log_g, temperatures))
    except (TypeError, ValueError):
        raise InputError("energy, log_g and the temperatures must be numbers") from None
    if e.ndim != 1 or e.shape != g.shape or not e.size:
        raise InputError(f"energy and log_g must be lists of one length, not {e.shape}, {g.shape}")
    if not (np.isfinite(e).all() and np.isfinite(g.max())):
        raise InputError("energy and log_g must be finite; ln g = -inf marks an absent level")
    if t.ndim != 1 or not (np.isfinite(t) & (t > 0)).all():
        raise InputError("temperatures must be finite and above 0")
    return e, g, t
