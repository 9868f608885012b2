"""A pack of independent walkers on any graph, under one table of weights."""

import numpy as np

from wlbench.model.models import Model
from wlbench.samplers import _graph_pack, graph_pack, streams
from wlbench.samplers._graph_pack import DEPTH, TALLIES, WALL
from wlbench.samplers.graph_pack import UNIT, WALKERS
from wlbench.samplers.magnetization import Recorder
from wlbench.support.arrays import Floats, Ints
from wlbench.support.packing import Arrays

_STRETCH = 64  # sites between two looks at the walkers' bins
_NO_STEPS = np.zeros(0, np.int64)


class TableWalk:
    """All of its state is in `arrays` and `sweeps`, which counts the sweeps of one walker.

    It walks the bins up to `last`, so its owner must first bring the walkers there. A census counts
    the moves that change the bin by any of `steps`, either way. pyx/_graph_pack.pyx says what the
    arrays mean.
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
        self.looks = -(-model.sites // _STRETCH)  # in a sweep
        self._bins = bins = h.bins if last is None else last + 1
        spins = graph_pack.starting_spins(model, start, streams.child(seed, 1))
        self.arrays = own = graph_pack.held(model, spins)
        own |= {
            "stream": streams.new_stream(streams.child(seed, 0)),
            "u": np.where(np.arange(h.bins) < bins, -DEPTH, WALL).astype(np.int32),
            "owed": np.zeros(bins),
            "last_end": np.zeros(WALKERS, np.int8),
            "arrivals": np.zeros(WALKERS, np.int64),
            "tallies": np.array([0, bins, -1, 0], np.int64),
            "visits": np.zeros((groups, bins), np.int64),
            "counts": np.zeros((groups, bins if steps.size else 1, 2 * steps.size + 1), np.int64),
        }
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
        return np.flatnonzero(self.arrays["u"][: self._bins] > -DEPTH // 2)

    def log_weights(self) -> Floats:
        """-ln of a state's weight in each bin."""
        u = self.arrays["u"][: self._bins]
        return UNIT * np.where(u < -DEPTH // 2, u + DEPTH, u)

    def set_weights(self, log_weights: Floats, levels: Ints) -> None:
        """From here on it knows just these levels."""
        u = np.rint((log_weights - log_weights.max()) / UNIT).clip(min=-DEPTH // 4) - DEPTH
        u[levels] += DEPTH
        self.arrays["u"][: self._bins] = u
        if levels.size:
            self.arrays["tallies"][1:3] = levels[0], levels[-1]

    def walk(self, sweeps: int, gain: Floats | None = None) -> None:
        """It stops after a sweep that finds a level."""
        self.sweeps = self._kernel.walk(self.sweeps, self.sweeps + sweeps, gain)

    def save(self) -> Arrays:
        own = {name: array.copy() for name, array in self.arrays.items() if name != "at"}
        return own | {"spins": graph_pack.plain(own["spins"]), "u": own["u"][: self._bins]}

    def load(self, saved: Arrays, sweeps: int) -> None:
        """Raises `KeyError` or `ValueError` if it does not fit."""
        given, own = saved | graph_pack.held(self.model, saved["spins"]), self.arrays
        u = given["u"].reshape(self._bins)
        if given["at"][0].max() >= self._bins and u.max() > -DEPTH // 2:
            raise ValueError("the spins do not fit the levels")
        for name in own.keys() - {"u"}:
            own[name][:] = given[name].reshape(own[name].shape)
        own["u"][: self._bins], self.sweeps = u, sweeps
