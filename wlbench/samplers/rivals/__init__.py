"""Samplers from outside the WL family. Each walks packs of 32 lattices on any graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from wlbench.samplers.protocol import Lanes, Parameter, Sampler, Setting
from wlbench.samplers.starts import START_FROM, check_start, first_log_g
from wlbench.support import checks
from wlbench.support.errors import InputError

if TYPE_CHECKING:
    from wlbench.model.models import Model
    from wlbench.samplers.methods import Method
    from wlbench.support.arrays import Ints

_PACK = 32
MAX_RUNGS, MAX_POPULATION = 2048, 65536
MAX_SITES = 256**2  # Beyond it, reweighting one snapshot would take minutes.


def _whole_packs(most: int, what: str, given: object) -> int:
    value = checks.whole(what, given, _PACK, most)
    if value % _PACK:
        nearest = _PACK * round(value / _PACK)
        raise InputError(f"{what} must be a multiple of {_PACK}, such as {nearest}, not {given}")
    return value


def _growth(what: str, given: object) -> float:
    value = checks.real(what, given)
    if not 1.001 <= value <= 4:
        raise InputError(f"{what} must be a factor from 1.001 to 4, such as 1.03, not {given}")
    return value


class _Rival(Sampler):
    source: ClassVar[str]

    def describe(self) -> Iterator[dict[str, Any]]:
        return (row | {"kind": "sampler", "source": self.source} for row in super().describe())

    def caveat(self, method: Method) -> str:
        return (
            "It walks 32 lattices at once in vector code, which WL cannot use, so its CPU times "
            "show that gain too. Its sweeps show the algorithm alone."
        )


class Muca(_Rival):
    """Multicanonical sampling: weights stand still within an iteration, and a recursion over all
    iterations renews them."""

    names, source = ("muca",), "Berg and Neuhaus"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "growth": Parameter(
            _growth, "muca: the factor by which an iteration lengthens the run", 1.03, tuned=True
        ),
        "start_from": START_FROM,
    }

    def check(self, model: Model, method: Method, levels: Callable[[], Ints | None]) -> None:
        check_start(model, method.start_from)

    def lanes(self, setting: Setting, count: int) -> Lanes:
        import numpy as np

        from wlbench.samplers.rivals.lanes import RivalLanes
        from wlbench.samplers.rivals.muca import MucaRun

        model, method, log_g = setting.model, setting.method, None
        if method.start_from is not None:
            bins = np.arange(model.hamiltonian.bins)
            log_g = np.interp(bins, *first_log_g(model, method.start_from, 0, bins.size - 1))
        return RivalLanes(model, partial(MucaRun, growth=method.settings()["growth"], log_g=log_g))

    def memory_bytes(self, model: Model, method: Method) -> int:
        return 200 * model.sites + 200 * model.hamiltonian.bins


class _Reweighted(_Rival):
    def check(self, model: Model, method: Method, levels: Callable[[], Ints | None]) -> None:
        if model.sites > MAX_SITES:
            raise InputError(f"{method.name} takes at most {MAX_SITES:,} sites, not {model}")


class Tempering(_Reweighted):
    """Parallel tempering on a ladder of both signs that it tunes itself, with multiple-histogram
    reweighting."""

    names, source = ("tempering",), "Hukushima and Nemoto; Ferrenberg and Swendsen"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "rungs": Parameter(
            partial(_whole_packs, MAX_RUNGS),
            "tempering: its temperatures, a multiple of 32 (the default grows with the lattice)",
            tuned=True,
        )
    }

    def lanes(self, setting: Setting, count: int) -> Lanes:
        from wlbench.samplers.rivals.lanes import RivalLanes
        from wlbench.samplers.rivals.tempering import TemperingRun

        rungs = _rungs(setting.model, setting.method)
        return RivalLanes(setting.model, partial(TemperingRun, rungs=rungs))

    def memory_bytes(self, model: Model, method: Method) -> int:
        rungs = _rungs(model, method)
        return 5 * rungs * model.sites + 200 * model.hamiltonian.bins + 250 * rungs**2


class Annealing(_Reweighted):
    """Population annealing, repeated towards both signs of T and pooled, with multiple-histogram
    reweighting."""

    names, source = ("annealing",), "Barash, Marshall, Weigel and Hen"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "population": Parameter(
            partial(_whole_packs, MAX_POPULATION),
            "annealing: the lattices in one anneal, a multiple of 32",
            128,
            tuned=True,
        ),
        "rung_sweeps": Parameter(
            lambda what, given: checks.whole(what, given, 1, 10**6),
            "annealing: each lattice's sweeps at each temperature",
            10,
            tuned=True,
        ),
    }

    def lanes(self, setting: Setting, count: int) -> Lanes:
        from wlbench.samplers.rivals.annealing import AnnealingRun
        from wlbench.samplers.rivals.lanes import RivalLanes

        own = {key: setting.method.settings()[key] for key in self.parameters}
        return RivalLanes(setting.model, partial(AnnealingRun, **own))

    def memory_bytes(self, model: Model, method: Method) -> int:
        population: int = method.settings()["population"]
        return 5 * population * model.sites + 800 * model.hamiltonian.bins


def _rungs(model: Model, method: Method) -> int:
    """The thermodynamic length of the whole range grows as the root of the entropy."""
    packs = max(1, round(1.6 * math.sqrt(model.sites * math.log2(model.q)) / _PACK))
    return int(method.settings().get("rungs", _PACK * packs))


SAMPLERS: list[Sampler] = [Muca(), Tempering(), Annealing()]
