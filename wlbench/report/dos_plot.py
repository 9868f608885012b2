"""A picture of an estimate and its thermodynamics."""

from pathlib import Path

from matplotlib.figure import Figure

from wlbench.runner.best_result import QUANTITIES, DosResult
from wlbench.support.arrays import Floats
from wlbench.support.errors import InputError


def save_plot(result: DosResult, temperatures: Floats, path: Path) -> None:
    """ln g and its standard error, then each quantity with its 95% interval."""
    figure = Figure(figsize=(10, 9), layout="constrained")
    figure.suptitle(f"{result.model}{'' if result.converged else ', NOT CONVERGED'}")
    first, second, *rest = figure.subplots(3, 2).flat
    first.plot(result.energy, result.log_g)
    first.set(xlabel="energy E", ylabel="ln g")
    second.plot(result.energy, result.log_g_error)
    second.set(xlabel="energy E", ylabel="standard error of ln g", ylim=(0, None))
    values, errors = result.thermodynamics(temperatures), result.thermodynamics_error(temperatures)
    for ax, name in zip(rest, QUANTITIES, strict=True):
        interval = 1.96 * getattr(errors, name)
        ax.errorbar(temperatures, getattr(values, name), interval, fmt=".-", linewidth=0.8)
        ax.set(xlabel="temperature T", ylabel=name.replace("_", " "))
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
