"""This module describes the method `muca` and its parameters.

samplers/protocol.py explains the interface `Sampler`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from wlbench.samplers.protocol import Lanes, Parameter, Setting
from wlbench.samplers.shared.batch_sampler import BatchSampler
from wlbench.samplers.starts import START_FROM, check_start, first_log_g
from wlbench.support import checks
from wlbench.support.errors import InputError

if TYPE_CHECKING:
    from wlbench.model.system import System
    from wlbench.support.arrays import Ints

# With more bins than this, renewing the weight of every bin would cost more than the walk itself.
_MANY_BINS = 2**16


def _checked_growth(what: str, given: object) -> float:
    value = checks.real(what, given)
    if not 1.001 <= value <= 4:
        raise InputError(f"{what} must be a factor from 1.001 to 4, such as 1.03, not {given}")
    return value


class Muca(BatchSampler):
    """Multicanonical sampling: weights stand still within an iteration, and a recursion over all
    iterations renews them."""

    names, source = ("muca",), "Berg and Neuhaus"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "growth": Parameter(
            _checked_growth,
            "muca: the factor by which an iteration lengthens the run",
            1.03,
            tuned=True,
        ),
        "start_from": START_FROM,
    }

    def check(self, model: System, method: Any, levels: Callable[[], Ints | None]) -> None:
        """Refuse a starting ln g that does not fit the model."""
        check_start(model, method.start_from)

    def lanes(self, setting: Setting, count: int) -> Lanes:
        import numpy as np

        from wlbench.references.exact import quick_levels
        from wlbench.samplers.multicanonical.run import MucaRun
        from wlbench.samplers.shared.batch_lanes import BatchLanes

        model, method, log_g = setting.model, setting.method, None
        bins = np.arange(model.bins.count)
        if method.start_from is not None:
            log_g = np.interp(bins, *first_log_g(model, method.start_from, 0, bins.size - 1))
        elif bins.size > _MANY_BINS and (levels := quick_levels(model)) is not None:
            # No move leads to any other bin, so leaving those out changes nothing but the cost.
            bins = np.union1d(levels, bins[[0, -1]])
        growth = method.settings()["growth"]
        new_run = partial(
            MucaRun, model, growth=growth, log_g=log_g, bins=bins, version=setting.version
        )
        return BatchLanes(model, new_run)

    def changes(self, model: System, method: Any) -> dict[int, str]:
        """Stream version 5 lengthened the early iterations, so that the weights overshoot less."""
        return {5: ""}

    def memory_bytes(self, model: System, method: Any) -> int:
        return 64 * model.walker_bytes + 200 * model.bins.count
