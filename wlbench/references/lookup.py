"""Finding the best reference that a model has."""

from dataclasses import replace

from wlbench.model.models import Model
from wlbench.references import estimated
from wlbench.references.exact import exact_reference, why_not_exact
from wlbench.references.record import Reference
from wlbench.support.errors import InputError
from wlbench.support.progress import Progress, silent


def find_reference(model: Model, progress: Progress = silent) -> Reference | None:
    """The model's exact reference, or else a registered one, or else a shipped one, or None.

    An exact one is computed now if it is not in the cache.
    """
    found = exact_reference(model, progress)
    for folder in estimated.registered_folder(), estimated.SHIPPED:
        found = found or estimated.read(model, folder) or estimated.read(model._core, folder)
    return found and replace(found, model=model, energy=model.hamiltonian.energy_of(found.bins))


def why_no_reference(model: Model) -> str:
    """A sentence for the user about a model for which `find_reference` gives None."""
    cure = "`wlbench dos --register` can make an estimated one."
    return f"{model} has no reference: {why_not_exact(model)}. {cure}"


def reference(model: Model, progress: Progress = silent) -> Reference:
    """The model's reference. Raises `InputError` if it has none."""
    found = find_reference(model, progress)
    if found is None:
        raise InputError(why_no_reference(model))
    return found
