"""Keeping an estimate as its model's reference."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wlbench.errors import InputError, WlbenchError
from wlbench.physics.models import Floats, Ints, Model
from wlbench.references import estimated, find_reference
from wlbench.references.exact import has_exact

if TYPE_CHECKING:
    from wlbench.best.result import DosResult


def check_registrable(model: Model) -> None:
    if has_exact(model):
        raise InputError(f"{model} has an exact reference, so an estimate cannot be registered")


def register(result: "DosResult", bins: Ints) -> Path:
    """A registered reference hides any other, so it must be the more precise."""
    model = result.model
    check_registrable(model)
    if not result.converged:
        raise WlbenchError("not registered: the estimate has not converged")
    present = find_reference(model)
    if present is not None and _rms(present.log_g_error) < _rms(result.log_g_error):
        raise WlbenchError(
            f"not registered: the present reference of {model} has a smaller rms standard error, "
            f"{_rms(present.log_g_error):.2g} against {_rms(result.log_g_error):.2g}"
        )
    return estimated.write(
        model,
        estimated.registered_folder(),
        bins=bins,
        log_g=result.log_g,
        log_g_error=result.log_g_error,
        cpu_seconds=result.cpu_seconds,
        command=result.command,
    )


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))
