"""The sampler behind `wlbench dos`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from wlbench.samplers.protocol import Lanes, Parameter, Setting
from wlbench.samplers.wang_landau import WangLandau, WithoutSchedule, walked
from wlbench.support.errors import InputError

if TYPE_CHECKING:
    from numpy.random import SeedSequence

    from wlbench.model.models import Model
    from wlbench.samplers.methods import Method
    from wlbench.samplers.records import Team
    from wlbench.support.arrays import Ints

MAX_SIZE = 256  # and twice that where g(E) = g(-E)


class Dos(WithoutSchedule):
    """What `wlbench dos` runs: 32 walkers on a ladder of narrow windows with frozen weights, and
    the transition-matrix estimator. With couplings or a field, it is wl."""

    names = ("dos",)
    parameters: ClassVar[Mapping[str, Parameter]] = {"start": WangLandau.parameters["start"]}

    def lanes(self, setting: Setting, count: int) -> Lanes:
        from wlbench.samplers.ladder.lanes import PackLanes

        if (core := walked(setting)._core)._plain_square:
            return PackLanes(core, setting.method)
        return WangLandau().lanes(
            replace(setting, method=replace(setting.method, name="wl")), count
        )

    def check(self, model: Model, method: Method | None, levels: Callable[[], Ints | None]) -> None:
        if model.sites > (MAX_SIZE * (1 + (model._symmetric and model._core._plain_square))) ** 2:
            raise InputError(
                f"dos takes a size of at most {MAX_SIZE}, or an even one of at most "
                f"{2 * MAX_SIZE} for uniform square Ising, or as many sites; not {model}"
            )

    def team(
        self, model: Model, seed: SeedSequence, jobs: int, sweeps: float, walkers: int | None
    ) -> Team:
        """Walkers for a budget of about so many sweeps, outside a study."""
        from wlbench.samplers.ladder.teams import make_team

        self.check(model, None, lambda: None)
        return make_team(model, seed, jobs, sweeps, walkers)
