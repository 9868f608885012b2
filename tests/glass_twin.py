"""This is parallel tempering on a ±J glass with a whole number for each spin, in plain NumPy.

It shares no code with the kernel, and takes the energies from the couplings as the docs give them.
"""

import enumeration
import numpy as np
from twin import BLOCK, Draws

WALKERS, PLANES, TABLE, SEGMENT = 32, 8, 4096, 1024
SHUFFLED = np.argsort(np.random.SFC64(0).random_raw(TABLE))


class GlassTwin:
    """`spins` is ±1, by the sign of T, temperature, walker and site.

    `acceptances` has the first two of those axes.
    """

    def __init__(self, model, spins, acceptances, lattice_sweeps, seed):
        self.spins, self.acceptances, self.lattice_sweeps = spins, acceptances, lattice_sweeps
        self.draws = Draws(seed, 1, 1)
        self.couplings = np.zeros((model.sites, model.sites), int)
        for i, j, coupling in enumeration.bonds(model):
            self.couplings[i, j] = self.couplings[j, i] = np.sign(coupling)
        self.degrees = np.abs(self.couplings).sum(axis=1)
        self.unit = 1 if (self.degrees % 2).any() else 2
        self.has_been_hot = np.zeros(spins.shape[:-1], bool)
        self.arrivals = [0] * len(spins)
        self.samples = []  # Each has the spins of one lattice, at the moment when they are counted.

    def changes(self, spins):
        """Return the change in the number of unsatisfied bonds that a flip of each site makes."""
        return spins * (spins @ self.couplings)

    def bins(self, spins):
        return (self.degrees - self.changes(spins)).sum(axis=-1) // 4

    def sweep(self):
        for negative in range(len(self.spins)):
            for lattice, sweeps in enumerate(self.lattice_sweeps):
                temperatures = slice(lattice * PLANES, (lattice + 1) * PLANES)
                spins = self.spins[negative, temperatures]
                self.metropolis(
                    spins, self.acceptances[negative, temperatures], (-1) ** negative, sweeps
                )
                if lattice == 0:
                    self.redraw(spins[0])
                self.samples.append(spins.copy())
            self.has_been_hot[negative, 0] = True
            self.arrivals[negative] += self.has_been_hot[negative, -1].sum()
            self.has_been_hot[negative, -1] = False
            for parity in 0, 1:
                self.swap(negative, parity)

    def words(self, count):
        """Return at least `count` words for moves, from one or more whole blocks."""
        return np.array(self.draws.words(0, max(1, -(-count // BLOCK)) * BLOCK), "<u4")

    def metropolis(self, spins, acceptances, sign, sweeps):
        turns = np.array([self.draws.spare_word() for _ in range(PLANES)])
        offsets = turns[:, None] + np.arange(WALKERS)
        for _ in range(sweeps):
            for degree, sites in self.segments():
                chances = degree // self.unit
                places = self.words(-(-len(sites) * chances // 2)).view("<u2").tolist()
                for n, site in enumerate(sites):
                    rise = sign * spins[..., site] * (spins @ self.couplings[site])
                    # A rise of r units is accepted if the site's last r random bits are all set.
                    accepted = np.ones(rise.shape, bool)
                    for k, place in enumerate(places[n * chances : (n + 1) * chances][::-1]):
                        is_set = SHUFFLED[(place + offsets) % TABLE] < acceptances[:, None]
                        accepted &= is_set | (rise <= k * self.unit)
                    spins[accepted, site] *= -1

    def segments(self):
        for degree in np.unique(self.degrees).tolist():
            sites = sorted(np.flatnonzero(self.degrees == degree), key=lambda site: site % 2)
            for first in range(0, len(sites), SEGMENT):
                yield degree, sites[first : first + SEGMENT]

    def redraw(self, spins):
        random = self.words(spins.shape[1]).view(np.uint8).reshape(-1, WALKERS)
        for site in range(spins.shape[1]):
            spins[random[site // 8] >> site % 8 & 1 == 1, site] *= -1

    def swap(self, negative, parity):
        slopes = -((-1) ** negative) * np.log(self.acceptances[negative] / TABLE) / self.unit
        words = np.array(self.draws.words(1, len(self.lattice_sweeps) * BLOCK)).reshape(-1, WALKERS)
        thresholds = -np.log(((words >> 1) + 0.5) / 2**31)
        bins = self.bins(self.spins[negative])
        for t in range(parity, len(slopes) - 1, 2):
            accepted = (bins[t] - bins[t + 1]) * (slopes[t + 1] - slopes[t]) <= thresholds[t // 2]
            for array in self.spins[negative], self.has_been_hot[negative]:
                array[t : t + 2, accepted] = array[t : t + 2, accepted][::-1]
