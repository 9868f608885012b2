"""Stream versions: where a release gave a seed another trajectory, and why.

A stored group keeps the version that it began with, so that its runs go on bit for bit.
"""

from collections.abc import Callable
from dataclasses import dataclass

from wlbench.physics.models import Model
from wlbench.walk.methods import Method


@dataclass(frozen=True)
class Change:
    version: int
    applies: Callable[[Model, Method], bool]
    fault: str  # of the versions before it


CHANGES = [
    Change(
        2,
        lambda model, method: method.schedule == "samc" and (method.handover or 1) > 1,
        "it hands over at the first equilibration, whatever `handover` is",
    ),
    Change(
        2,
        lambda model, method: (
            method.windows not in (None, 1) and (not model.uniform or method.walkers != 1)
        ),
        "its windows can stay trapped among some of their states",
    ),
]
STREAM_VERSION = max(change.version for change in CHANGES)


def stream_version(model: Model, method: Method) -> int:
    """That of a new group: the last in which its trajectories changed."""
    return max([1, *(change.version for change in CHANGES if change.applies(model, method))])


def faults(model: Model, method: Method, version: int) -> list[str]:
    return [c.fault for c in CHANGES if c.version > version and c.applies(model, method)]
