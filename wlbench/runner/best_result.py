"""What `dos` returns, and its error bars."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wlbench.analysis.temperatures import bins_felt
from wlbench.analysis.thermodynamics import TEMPERATURES, Thermodynamics, thermodynamics
from wlbench.model.flags import model_flags
from wlbench.model.models import Model
from wlbench.references import estimated, registering
from wlbench.samplers.records import Finding
from wlbench.support.arrays import Floats
from wlbench.support.errors import WlbenchError

QUANTITIES = ("energy", "specific_heat", "free_energy", "entropy")
_ROUNDING = 1e-10  # a relative error that arithmetic alone can cause


@dataclass(frozen=True, eq=False)
class DosResult:
    """An estimate of ln g. Each array has one entry per level, by rising energy.

    Attributes:
        model: the model that it describes.
        energy: the levels' energies.
        log_g: the natural logarithm of the number of states. The states add up to q^sites.
        log_g_error: its standard error, or NaN where the walk was too short to give one.
        warning: why it has not converged, or None if it has.
        sweeps: the sweeps of all walkers together.
        cpu_seconds: the CPU time that they took.
        command: the command line that repeats it.
    """

    model: Model
    energy: Floats = field(repr=False)
    log_g: Floats = field(repr=False)
    log_g_error: Floats = field(repr=False)
    warning: str | None
    sweeps: int
    cpu_seconds: float
    command: str
    _finding: Finding = field(repr=False)

    @property
    def converged(self) -> bool:
        """Whether the walk was long enough for the error bars to be trusted."""
        return self.warning is None

    def thermodynamics(self, temperatures: ArrayLike = TEMPERATURES) -> Thermodynamics:
        """Energy, specific heat, free energy and entropy, by default at T = 0.4, 0.5, ..., 8.0."""
        values = thermodynamics(self.energy, self.log_g, temperatures)
        if warning := bins_felt(self.model, self.model.resolution, values.temperature):
            warnings.warn(warning, stacklevel=2)
        return values

    def thermodynamics_error(self, temperatures: ArrayLike = TEMPERATURES) -> Thermodynamics:
        """The standard error of each value that `thermodynamics` gives."""
        best, deviations = self.thermodynamics(temperatures), self._finding.deviations
        values = _table(best)
        if np.isnan(deviations).any():
            return Thermodynamics(best.temperature, *np.full_like(values, np.nan))
        moved = [thermodynamics(self.energy, self.log_g + row, temperatures) for row in deviations]
        errors = standard_error(np.array([_table(other) - values for other in moved]))
        return Thermodynamics(best.temperature, *np.maximum(errors, _ROUNDING * np.abs(values)))

    def register(self) -> Path:
        """Keep this as the model's reference, and return its file.

        It is refused unless it has converged and is more precise than the present reference.
        """
        registering.check_registrable(self.model)
        if not self.converged:
            raise WlbenchError("not registered: the estimate has not converged")
        registering.check_more_precise(self.model, self.log_g_error)
        folder = estimated.registered_folder()
        flags = model_flags(self.model, **estimated.write_arrays(self.model, folder))
        return estimated.write(
            self.model,
            folder,
            bins=self._finding.bins,
            log_g=self.log_g,
            log_g_error=self.log_g_error,
            cpu_seconds=self.cpu_seconds,
            command=self.command.replace(model_flags(self.model), flags),
        )


def standard_error(deviations: Floats) -> Floats:
    """Widened by Student's t, so that 1.96 of it covers 95% although the groups are few."""
    from scipy.special import ndtri, stdtrit

    groups = len(deviations)
    widening = stdtrit(groups - 1, 0.975) / ndtri(0.975)
    return np.asarray(widening * np.sqrt((deviations**2).sum(axis=0) * groups / (groups - 1)))


def _table(values: Thermodynamics) -> Floats:
    return np.array([getattr(values, name) for name in QUANTITIES])
