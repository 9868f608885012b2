"""A pack of independent walkers on any graph, under one table of weights."""

import numpy as np

from wlbench.model.models import Model
from wlbench.samplers import _graph_pack, graph_pack, streams
from wlbench.samplers._graph_pack import TALLIES, UNKNOWN, WALL
from wlbench.samplers.graph_pack import WALKERS
from wlbench.samplers.magnetization import Recorder
from wlbench.support.arrays import Floats, Ints
from wlbench.support.packing import Arrays

_STRETCH = 64  # sites between two looks at the walkers' bins
_NO_STEPS = np.zeros(0, np.int64)


class TableWalk:
    """All of its state is in `arrays` and `sweeps`, which counts the sweeps of one walker.

    It walks the bins up to `last`. A census counts the moves that change the bin by any of `steps`,
    either way. pyx/_graph_pack.pyx says what the arrays mean.
    """

    def __init__(
        self,
        model: Model,
        start: str | None,
        seed: np.random.SeedSequence,
        *,
        last: int | None = None,
        steps: Ints = _NO_STEPS,
        groups: int = 1,
        recorder: Recorder | None = None,
    ) -> None:
        h, self.model, self.sweeps = model.hamiltonian, model, 0
        self._bins = bins = h.bins if last is None else last + 1
        spins = graph_pack.starting_spins(model, start, streams.child(seed, 1))
        for row in spins:
            if h.bin_of(row) >= bins:  # Negating every other spin turns E into -E.
                row[:] = np.where(model._lattice.colours, model.q - 1 - row, row)  # type: ignore[arg-type]
        self.arrays = own = graph_pack.held(model, spins)
        at = own["at"][0]
        own |= {
            "stream": streams.new_stream(streams.child(seed, 0)),
            "u": np.where(np.arange(h.bins) < bins, UNKNOWN, WALL).astype(np.int32),
            "most": np.full(bins, UNKNOWN, np.int32),
            "owed": np.zeros(bins),
            "before": at.copy(),
            "last_end": np.zeros(WALKERS, np.int8),
            "arrivals": np.zeros(WALKERS, np.int64),
            "tallies": np.array([0, at.min(), at.max(), 0], np.int64),
            "visits": np.zeros((groups, bins), np.int64),
            "counts": np.zeros((groups, bins if steps.size else 1, 2 * steps.size + 1), np.int64),
        }
        own["u"][at] = own["most"][at] = 0
        changes = np.append(-steps[::-1], steps).astype(np.int8)
        far = h.bins if last is None else (h.bins - 1) // 2
        census_sweeps = (1 + (model.sites > 100)) * (model.q // 2)
        self._kernel = _graph_pack.Multicanonical(
            graph_pack.compiled(model), own, changes, far, _STRETCH, census_sweeps, recorder
        )

    def tally(self, name: str) -> int:
        return int(self.arrays["tallies"][TALLIES.index(name)])

    def levels(self) -> Ints:
        """The bins at which a walker has been seen."""
        return np.flatnonzero(self.arrays["most"] != UNKNOWN)

    def walk(self, sweeps: int, gain: Floats | None = None) -> None:
        """It stops after a sweep that finds a level."""
        self.sweeps = self._kernel.walk(self.sweeps, self.sweeps + sweeps, gain)

    def save(self) -> Arrays:
        own = {name: array.copy() for name, array in self.arrays.items() if name != "at"}
        return own | {"spins": graph_pack.plain(own["spins"]), "u": own["u"][: self._bins]}

    def load(self, saved: Arrays, sweeps: int) -> None:
        """Raises `KeyError` or `ValueError` if it does not fit."""
        given, own = saved | graph_pack.held(self.model, saved["spins"]), self.arrays
        at, u = given["at"][0], given["u"].reshape(self._bins)
        if at.max() >= self._bins or (at != given["before"]).any() or (u[at] == UNKNOWN).any():
            raise ValueError("the spins do not fit the levels")
        for name in own.keys() - {"u"}:
            own[name][:] = given[name].reshape(own[name].shape)
        own["u"][: self._bins], self.sweeps = u, sweeps
