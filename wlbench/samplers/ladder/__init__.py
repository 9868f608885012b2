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
    """What `wlbench dos` runs: 32 multicanonical walkers in the bytes of a vector, with frozen
    weights and the transition-matrix estimator."""

    names = ("dos",)
    parameters: ClassVar[Mapping[str, Parameter]] = {"start": WangLandau.parameters["start"]}

    def lanes(self, setting: Setting, count: int) -> Lanes:
        from wlbench.samplers.ladder.flat_lanes import FlatLanes
        from wlbench.samplers.ladder.lanes import PackLanes

        if (core := walked(setting)._core)._plain_square:
            return PackLanes(core, setting.method, clusters=setting.version >= 4)
        if setting.version >= 4:
            return FlatLanes(setting.model, setting.method.start)
        plain = replace(setting.method, name="wl")
        return WangLandau().lanes(replace(setting, method=plain), count)

    def changes(self, model: Model, method: Method) -> dict[int, str]:
        from wlbench.samplers.ladder.ladders import needs_clusters

        same = model._core._plain_square and not needs_clusters(model)
        return super().changes(model, method) | ({} if same else {4: ""})

    def caveat(self, method: Method) -> str:
        return (
            "It walks 32 lattices at once in vector code, which WL cannot use, so its CPU times "
            "show that gain too. Its censuses and cluster updates count as CPU time, not as sweeps."
        )

    def memory_bytes(self, model: Model, method: Method) -> int:
        return 200 * model.sites + 600 * model.hamiltonian.bins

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
        from wlbench.samplers.graph_pack import WALKERS
        from wlbench.samplers.ladder.flat_team import FlatTeam
        from wlbench.samplers.ladder.teams import MAX_PACKS, PackTeam

        self.check(model, None, lambda: None)
        square = model._core._plain_square
        # Walkers need time to forget their start, so a budget may not have work for all `jobs`.
        enough = max(
            20_000, (1000 if not square else 12 if model._symmetric else 150) * model.sites
        )
        packs = (
            min(jobs, int(sweeps / WALKERS / enough)) if walkers is None else -(-walkers // WALKERS)
        )
        packs = max(1, min(packs, MAX_PACKS))
        if walkers not in (None, packs * WALKERS):
            raise InputError(f"walkers cannot be {walkers} for {model}: try {packs * WALKERS}")
        return PackTeam(model, seed, packs) if square else FlatTeam(model, seed, packs)
