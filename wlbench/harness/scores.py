"""A snapshot's measures, from its stored estimate. Walking and scoring again both use this."""

import dataclasses
import math
from typing import Any

import numpy as np

from wlbench.physics import measures
from wlbench.physics.models import Floats, Model
from wlbench.physics.thermodynamics import thermodynamics
from wlbench.references import Reference
from wlbench.scoring.measures import measure
from wlbench.walk.methods import Method
from wlbench.walk.plan import window_bins
from wlbench.walk.records import Estimate

_MEASURES = [field.name for field in dataclasses.fields(measures.Errors)]


def score_estimate(
    model: Model, method: Method | None, estimate: Estimate, reference: Reference | None
) -> dict[str, Any]:
    """The columns of a snapshot that depend on the reference.

    `method` is None for an outside program, which has no u for a level that its file lacks. A
    window gives no specific heat.
    """
    windowed = method is not None and method.window is not None
    heat: Floats | None = None
    values: dict[str, float | None] = {}
    if reference is not None:
        low, high = window_bins(model, method) if method else (0, math.inf)
        inside = (low <= reference.bins) & (reference.bins <= high)
        estimate = estimate.on(reference.bins[inside])
    if not windowed and (method or estimate.visited.all()):
        heat = thermodynamics(model.hamiltonian.energy_of(estimate.bins), estimate.u).specific_heat

    if reference is None or estimate.bins.size < 2:
        pass
    elif method or estimate.visited.all():
        truth = reference.log_g[inside]
        values = vars(measures.errors_given_heat(estimate.u, truth, heat, reference.heat))
    else:
        values = vars(measure(reference, np.where(estimate.visited, estimate.u, np.nan)))
    return {
        **{name: _plain(values.get(name)) for name in _MEASURES},
        "levels": int(estimate.bins.size),
        "levels_unvisited": int((~estimate.visited).sum()),
        "reference": None if reference is None else reference.origin,
        "heat": None if heat is None else heat.astype("<f8").tobytes(),
    }


def _plain(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(value)
