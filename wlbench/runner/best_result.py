"""What `dos` returns, and its error bars."""

import warnings
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wlbench.analysis.intervals import widening
from wlbench.analysis.observables import Observables, level_means, magnetism
from wlbench.analysis.temperatures import bins_felt
from wlbench.analysis.thermodynamics import TEMPERATURES, thermodynamics
from wlbench.analysis.transitions import Transition, transition
from wlbench.model.flags import model_flags
from wlbench.model.models import Model
from wlbench.references import estimated, registering
from wlbench.samplers.records import Finding
from wlbench.support.arrays import Floats
from wlbench.support.errors import WlbenchError

QUANTITIES = tuple(entry.name for entry in fields(Observables))[1:]
INTENSIVE = ("binder",)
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

    @property
    def note(self) -> str | None:
        """What a reader must know although it has converged."""
        return self._finding.note

    def thermodynamics(
        self, temperatures: ArrayLike = TEMPERATURES, *, per_site: bool = False
    ) -> Observables:
        """Thermodynamics and magnetism, by default at T = 0.4, 0.5, ..., 8.0."""
        grid = thermodynamics(self.energy, self.log_g, temperatures).temperature
        if warning := bins_felt(self.model, self.model.resolution, grid):
            warnings.warn(warning, stacklevel=2)
        means = level_means(self._finding.magnetization)[0]
        return self._observables(grid, self._table(self.log_g, means, grid), per_site)

    def thermodynamics_error(
        self, temperatures: ArrayLike = TEMPERATURES, *, per_site: bool = False
    ) -> Observables:
        """The standard error of each value that `thermodynamics` gives."""
        grid, deviations = self.thermodynamics(temperatures).temperature, self._finding.deviations
        means, shifts = level_means(self._finding.magnetization)
        values = self._table(self.log_g, means, grid)
        if np.isnan(deviations).any():
            return self._observables(grid, values * np.nan, per_site)
        moved = [
            self._table(self.log_g + row, means + shift, grid) - values
            for row, shift in zip(deviations, shifts, strict=True)
        ]
        errors = np.maximum(standard_error(np.array(moved)), _ROUNDING * np.abs(values))
        return self._observables(grid, errors, per_site)

    def transition(self, *, per_site: bool = False) -> Transition:
        """The peak of the specific heat, and any latent heat and barrier, with their errors."""
        found, sites = self._transition, self.model.sites if per_site else 1
        peak = np.array([found.peak_temperature])
        if peak[0] > 0 and (warning := bins_felt(self.model, self.model.resolution, peak)):
            warnings.warn(warning, stacklevel=2)
        return replace(
            found, **{key: value / sites for key, value in vars(found).items() if "heat" in key}
        )

    @cached_property
    def _transition(self) -> Transition:
        return transition(self.energy, self.log_g, self._finding.deviations)

    def _table(self, log_g: Floats, means: Floats, grid: Floats) -> Floats:
        _, *thermal = vars(thermodynamics(self.energy, log_g, grid)).values()
        return np.vstack([*thermal, magnetism(self.energy, log_g, means, grid)])

    def _observables(self, grid: Floats, table: Floats, per_site: bool) -> Observables:
        sites = [
            self.model.sites if per_site and name not in INTENSIVE else 1 for name in QUANTITIES
        ]
        return Observables(grid, *table / np.array(sites)[:, None])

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
    groups = len(deviations)
    spread = np.sqrt((deviations**2).sum(axis=0) * groups / (groups - 1))
    return np.asarray(widening(groups) * spread)
