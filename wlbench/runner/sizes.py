"""One model at several sizes."""

from collections.abc import Sequence

from wlbench.analysis.extrapolation import InfiniteLattice, infinite_lattice
from wlbench.model.lattices import GRAPH
from wlbench.model.models import Model
from wlbench.runner.best_result import DosResult
from wlbench.support.errors import InputError


def extrapolate(results: Sequence[DosResult]) -> InfiniteLattice:
    """The transition of the infinite lattice, from `dos` on one model at several sizes."""
    if not (isinstance(results, Sequence) and all(isinstance(r, DosResult) for r in results)):
        raise InputError("results must be a list of what `dos` returns")
    rising = sorted(results, key=lambda result: result.model.sites)
    check_sizes([result.model for result in rising])
    return infinite_lattice([r.model for r in rising], [r.transition() for r in rising])


def check_sizes(models: Sequence[Model]) -> None:
    """Refuse models that do not lead to one infinite lattice."""

    def kind(m: Model) -> tuple[object, ...]:
        proportions = tuple(side / m.size for side in m.shape)
        numbers = m.q, m.field, m.crystal_field, m._coupling, m.site_fields is None
        return m.name, m.lattice, m.boundary, proportions, *numbers

    if len(models) < 2 or len({model.sites for model in models}) < len(models):
        raise InputError("the infinite lattice needs at least two sizes, all different")
    if len(set(map(kind, models))) > 1 or models[0].lattice == GRAPH:
        raise InputError("the infinite lattice needs one model on lattices of the same proportions")


def shared_seconds(models: Sequence[Model], seconds: float) -> list[float]:
    """A budget split so that the larger sizes, which need more and weigh more, get most of it."""
    weights = [model.sites**1.5 for model in models]
    weights = [weight + 0.03 * max(weights) for weight in weights]
    return [seconds * weight / sum(weights) for weight in weights]
