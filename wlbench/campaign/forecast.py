"""What a study would cost, from a short calibration on this machine."""

import math
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wlbench.physics.models import Model
from wlbench.store.connections import reading
from wlbench.store.registry import is_served, stored_groups, stored_runs
from wlbench.study.programs import Program
from wlbench.study.studies import Group, Shard, Study, runs_of
from wlbench.walk.engine import WIDTH
from wlbench.walk.methods import Method
from wlbench.walk.samplers import make_sampler

_CALIBRATION_STEPS = 1_000_000


def forecast(study: Study, path: Path, shard: Shard) -> list[dict[str, Any]]:
    """A row for each group with work left. For a run that may stop early, it counts the cap."""
    groups: dict[tuple[str, str], Any] = {}
    stored: dict[tuple[int, int], Any] = {}
    if path.exists():
        with reading(path) as connection:
            groups = stored_groups(connection, study.name)
            stored = stored_runs(connection, study.name)
    left: dict[Group, list[int]] = defaultdict(list)
    for group, replicate, budget in runs_of(study, shard):
        entered = groups.get((group.model.key, group.method.key))
        row = stored.get((entered.id if entered else 0, replicate))
        if row is None or not is_served(row, budget):
            left[group].append(max(0, budget.max_sweeps - (row.sweeps if row else 0)))

    rows, timed = [], dict[object, float]()
    for group, sweeps in left.items():
        model, method, cost = group.model, group.method, math.nan
        if not isinstance(method, Program):
            width = min(WIDTH, len(sweeps))
            alike = (model.name, model.size, model.uniform, width, method.name, method.schedule)
            key = (*alike, method.walkers, method.separation)
            if key not in timed:
                timed[key] = _seconds_per_step(model, method, width)
            cost = timed[key]
        steps = sum(sweeps) * model.sites
        names = {"model": str(model), "method": str(method), "runs": len(sweeps), "steps": steps}
        rows.append(names | {"ns_per_step": round(1e9 * cost, 2), "cpu_seconds": steps * cost})
    return rows


def _seconds_per_step(model: Model, method: Method, width: int) -> float:
    sampler = make_sampler(model, replace(method, window=None, windows=None), width)
    lanes = range(min(width, sampler.width))
    for lane in lanes:
        sampler.load(lane, sampler.first_state(np.random.SeedSequence(lane)))
    sampler.advance(lanes, 1)
    began = time.thread_time()
    sweeps = sampler.advance(lanes, max(1, _CALIBRATION_STEPS // model.sites))
    return (time.thread_time() - began) / (sweeps * model.sites * len(lanes))
