"""From the transitions of several sizes to that of the infinite lattice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wlbench.analysis.transitions import Transition
from wlbench.model.models import Model
from wlbench.support.arrays import Floats

_ISING_NU = {2: 1.0, 3: 0.630}
_NEXT_ORDER = {2: 1.0, 3: 0.83}  # the further power of 1/L in the first correction
_FITS = 0.05  # the least chance of a fit's χ²
_POWERS = np.geomspace(0.25, 4, 400)


@dataclass(frozen=True)
class InfiniteLattice:
    """The transition that several sizes point to. A value that they cannot give is NaN.

    The errors include how far the next correction to the fitted form would move each value.

    Attributes:
        temperature: T_c.
        latent_heat: for each site, if the transition is of first order.
        power: the peak's temperature is fitted as T_c + `amplitude` / L^power.
        description: the form that was used, why, and how well it fits.
    """

    temperature: float
    temperature_error: float
    latent_heat: float
    latent_heat_error: float
    power: float
    amplitude: float
    description: str


@dataclass(frozen=True)
class _Line:
    value: float
    error: float
    amplitude: float
    chi_squared: float
    used: int  # of the largest sizes


def length_of(model: Model) -> float:
    """L, or the geometric mean of unequal sides."""
    return float(np.prod(model.shape) ** (1 / len(model.shape)))


def infinite_lattice(models: Sequence[Model], found: Sequence[Transition]) -> InfiniteLattice:
    """The models differ only in their size, which rises."""
    model, dimensions = models[-1], len(models[-1].shape)
    lengths, sites = np.array([(length_of(m), m.sites) for m in models]).T
    values = {name: np.array([getattr(t, name) for t in found]) for name in vars(found[0])}
    peaks, errors = values["peak_temperature"], values["peak_temperature_error"]
    if not np.isfinite(errors).all():
        return _no_fit("some sizes have no error bars")

    # A continuous transition can have two peaks too, but its barrier levels off. On the smallest
    # lattices the barrier is grainy, and a specific heat that grows nearly as sites² tells more.
    barrier, heat = (np.diff(np.log(values[name][-2:]))[0] for name in ("barrier", "peak_heat"))
    rise = np.diff(values["barrier"][-2:])[0] / np.hypot(*values["barrier_error"][-2:])
    first_order = bool(rise > 2 and barrier > 0.5 * np.log(lengths[-1] / lengths[-2]))
    first_order |= bool(np.isfinite(barrier) and heat > 1.7 * np.log(sites[-1] / sites[-2]))
    ising = model._core._ferromagnet and model.q == 2
    power: float | None = None
    if first_order and model.boundary == "periodic":
        power, why = dimensions, "1/sites, since the transition looks to be of first order"
    elif first_order:
        power, why = 1, "1/L, since it looks to be of first order and the lattice has a surface"
    elif ising:
        power = 1 / _ISING_NU[dimensions]
        why = f"L^(-1/ν), with Ising's ν = {_ISING_NU[dimensions]:g}"
    if power is not None:
        further = 1 if first_order else _NEXT_ORDER[dimensions]
        line = _extrapolated(lengths, peaks, errors, power, further)
    elif lengths.size < 3:
        return _no_fit("an unknown ν needs at least three sizes")
    else:
        line, power = _with_free_power(lengths, peaks, errors)
        why = f"L^(-1/ν), with ν = {1 / power:.2f} fitted"
        if not _POWERS[0] < power < _POWERS[-1]:
            return _no_fit("the peak's shift follows no power of L")

    latent, two_peaks = _Line(np.nan, np.nan, 0, 0, 0), np.isfinite(values["latent_heat"])
    if first_order:
        grain = float(model.hamiltonian.spacing) / 2
        gap, spread = values["latent_heat"], np.hypot(values["latent_heat_error"], grain)
        x, y, spread = (part[two_peaks] for part in (lengths, gap / sites, spread / sites))
        latent = _extrapolated(x, y, spread, 1, 1)
    freedom = line.used - 2 - (not first_order and not ising)
    fit = f"χ² = {line.chi_squared:.1f} for {freedom} degrees of freedom"
    text = f"The peak's shift is fitted as {why}. The fit takes the {line.used} largest sizes, and "
    text += f"has {fit}." if freedom else "passes through them."
    if np.isnan(line.error):
        text += " An error needs one more size."
    if values["peak_heat"][-1] / sites[-1] < 1.02 * values["peak_heat"][0] / sites[0]:
        text += " The peak for each site does not grow, so there may be no transition at all."
    limits = line.value, line.error, latent.value, latent.error
    return InfiniteLattice(*limits, float(power), line.amplitude, text)


def _extrapolated(x: Floats, y: Floats, errors: Floats, power: float, further: float) -> _Line:
    """The line through the largest sizes that best agrees with a curve that has one more term."""
    from scipy.stats import chi2

    lines = [_fit(x, y, errors, used, power) for used in range(2, x.size + 1)]
    if x.size < 3:
        return replace(lines[0], error=np.nan)
    curves = (_fit(x, y, errors, used, power, power + further) for used in range(x.size, 2, -1))
    curve = next(c for c in curves if c.used == 3 or chi2.sf(c.chi_squared, c.used - 3) > _FITS)
    line = min(lines, key=lambda line: np.hypot(line.value - curve.value, line.error))
    return replace(line, error=np.hypot(line.value - curve.value, max(curve.error, line.error)))


def _no_fit(cause: str) -> InfiniteLattice:
    return InfiniteLattice(np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, f"No fit: {cause}.")


def _with_free_power(x: Floats, y: Floats, errors: Floats) -> tuple[_Line, float]:
    """The three largest sizes decide it. Those one step smaller show how far it still drifts."""

    def best(end: int) -> tuple[_Line, float]:
        lines = [_fit(x[:end], y[:end], errors[:end], 3, power) for power in _POWERS]
        chi_squared = np.array([line.chi_squared for line in lines])
        line = lines[chi_squared.argmin()]
        near = (f for f in lines if f.chi_squared <= line.chi_squared + 4)
        error = max(abs(f.value - line.value) / 2 + f.error for f in near)
        return _Line(line.value, error, line.amplitude, 0, 3), _POWERS[chi_squared.argmin()]

    line, power = best(x.size)
    drift = line.value - best(x.size - 1)[0].value if x.size > 3 else np.nan
    return _Line(line.value, float(np.hypot(line.error, drift)), line.amplitude, 0, 3), float(power)


def _fit(x: Floats, y: Floats, errors: Floats, used: int, *powers: float) -> _Line:
    weights = 1 / np.maximum(errors[-used:], 1e-10 * np.abs(y[-used:]))
    design = weights[:, None] * (x[-1] / x[-used:, None]) ** np.array([0, *powers])
    inverse = np.linalg.pinv(design)
    terms = inverse @ (weights * y[-used:])
    chi_squared = float(((design @ terms - weights * y[-used:]) ** 2).sum())
    amplitude = float(terms[1] * x[-1] ** powers[0])
    return _Line(float(terms[0]), float(np.linalg.norm(inverse[0])), amplitude, chi_squared, used)
