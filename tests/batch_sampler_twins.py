"""These are muca, tempering and annealing in plain Python. They share no code with the kernels."""

import math
from collections import Counter
from functools import cache

import enumeration
import numpy as np
from spin_batch_twin import WALKERS, SpinBatchTwin, Words

from wlbench.samplers.shared.spin_batches import starting_spins
from wlbench.samplers.streams import child


@cache
def all_bins(model):
    """Return the bin of every configuration, with an axis for each site."""
    hamiltonian, states = model.hamiltonian, enumeration.all_states(model)
    scaled, scale = enumeration.scaled_energies(model, states)
    bins = np.rint(
        (scaled / scale - float(hamiltonian.lowest)) / float(hamiltonian.spacing)
    ).astype(int)
    return bins.reshape((model.q,) * model.sites)


def spread(model):
    """Return the standard deviation of the bin at T = ∞. Without spins it has to be measured."""
    if model.spins is None:
        return model.survey.spread
    return math.sqrt(model.hamiltonian._moments()[1])


def typical_change(model):
    if model.spins is None:
        return model.survey.typical_change
    return 2 * math.sqrt(2 / model.sites) * spread(model)


def starting_states(model, start, seed):
    if model.spins is None:
        return np.array([model.starting_state(None)[0]] * WALKERS)
    return starting_spins(model, start, seed).astype(int)


def rounded(slope):
    fraction, power = math.frexp(slope)
    return math.ldexp(round(fraction * 2**16), power - 16)


def moments(histogram):
    total = sum(histogram.values())
    mean = sum(n * count for n, count in histogram.items()) / total
    return mean, sum((n - mean) ** 2 * count for n, count in histogram.items()) / total


def is_cold_enough(histogram, level):
    mean, variance = moments(histogram)
    return (mean - level) ** 2 <= variance / 2 + 1e-6


def reweighted(levels, histograms):
    """Return ln g by Ferrenberg and Swendsen's iteration, from pairs of a slope and a histogram."""
    slopes = np.array([slope for slope, _ in histograms])
    counts = np.array([[histogram[n] for n in levels] for _, histogram in histograms], float)
    factors = np.exp(-np.outer(slopes, np.subtract(levels, np.mean(levels))))
    z, before = np.ones(slopes.size), 0
    while np.abs(before / z - 1).max() > 1e-11:
        below = counts.sum(axis=1) / z @ factors
        before, z = z, factors @ (counts.sum(axis=0) / below)
    return np.log(np.maximum(counts.sum(axis=0), 0.5) / below)


class SmallBatchTwin(SpinBatchTwin):
    """This looks its bins up, so it is quick, but takes only models with few states."""

    def __init__(self, model, spins, words):
        super().__init__(model, spins, np.random.SeedSequence(0))
        self.words = words

    def bins(self, spins):
        return all_bins(self.model)[tuple(np.transpose(spins))].tolist()


class MucaTwin:
    def __init__(self, model, seed, growth, new_batch=SmallBatchTwin):
        states = starting_states(model, "random", child(seed, 1))
        self.batch = new_batch(model, states, Words(child(seed, 0)))
        self.model, self.growth, self.sweeps, self.end = model, growth, 0, 8
        self.log_g = [0.0] * model.bins.count
        self.old, self.visits, self.evidence = Counter(), Counter(), {}

    @property
    def spins(self):
        return self.batch.spins

    def levels(self):
        return sorted(self.old + self.visits)

    def table(self):
        top = max(self.log_g)
        return [round((value - top) / (math.log(2) / 4)) for value in self.log_g]

    def sweep(self):
        known = set(self.levels())  # Any other bin holds a walker that gets there.
        self.batch.by_table(
            self.batch.order, [u - 2**29 * (n not in known) for n, u in enumerate(self.table())]
        )
        self.visits.update(self.batch.bins(self.spins))
        self.sweeps += 1
        if self.sweeps == self.end:
            self.renew()

    def uneven(self):
        levels = self.levels()
        mean = self.visits.total() / len(levels)
        return sum(self.visits[n] < 0.1 * mean for n in levels) > 0.15 * len(levels)

    def recursion(self):
        levels, table, top = self.levels(), self.table(), max(self.log_g)
        seen = {
            n: self.visits[n] * 2 ** (table[n] / 4) / math.exp(self.log_g[n] - top) for n in levels
        }
        log_g, evidence = [self.log_g[levels[0]]], {}
        for low, high in zip(levels, levels[1:], strict=False):  # noqa: RUF007
            k, a, b = self.evidence.get((low, high), 0.25), seen[low], seen[high]
            prior = k if (a and b) or self.uneven() else max(k, self.old[low], self.old[high])
            step = self.log_g[high] - self.log_g[low] + math.log((prior + b) / (prior + a))
            log_g.append(log_g[-1] + step)
            evidence[low, high] = k + (2 / (1 / a + 1 / b) if a and b else 0)
        return log_g, evidence

    def renew(self):
        levels, (log_g, self.evidence) = self.levels(), self.recursion()
        crossing_steps = ((levels[-1] - levels[0]) / typical_change(self.model)) ** 2
        diffusion = min(int(3 * crossing_steps / (WALKERS * self.model.sites)), self.sweeps)
        growth = int((self.growth - 1) * self.sweeps)
        self.end += max(8, 2 * len(levels) // WALKERS, growth, diffusion)
        if self.uneven():
            kept = (self.sweeps / self.end) ** 10
            self.evidence = {pair: 0.25 + kept * (k - 0.25) for pair, k in self.evidence.items()}
        low, high = levels[0], levels[-1]
        span = math.ceil(max(3 * spread(self.model), 2 * typical_change(self.model)))
        span = min(span, high - low)

        def at(n):
            if n < low:
                return at(low) + (n - low) * (at(low + span) - at(low)) / span
            if n > high:
                return at(high) + (n - high) * (at(high) - at(high - span)) / span
            return float(np.interp(n, levels, log_g))

        self.log_g = [at(n) for n in range(len(self.log_g))]
        self.old, self.visits = self.old + self.visits, Counter()

    def estimate(self):
        return self.recursion()[0]


class Lattices:
    """This holds several batches that draw from one stream."""

    def __init__(self, model, seed, walkers, new_batch):
        self.model, self.walkers, self.sweeps, self.seen = model, walkers, 0, set()
        self.words = Words(child(seed, 0))
        seeds = [child(seed, 1 + k) for k in range(walkers // WALKERS)]
        self.spins = np.vstack([starting_states(model, None, each) for each in seeds])
        self.batch = new_batch(model, self.spins, self.words)

    def levels(self):
        return sorted(self.seen)

    def spare(self):
        return self.words.spare.random_raw() >> 32

    def try_sweep(self, slopes):
        for first in range(0, self.walkers, WALKERS):
            self.batch.spins = self.spins[first : first + WALKERS]
            self.batch.at_temperatures(slopes[first : first + WALKERS])
        self.sweeps += 1

    def walk(self, slopes):
        """Take one sweep, note the levels, and return each walker's bin."""
        self.try_sweep(slopes)
        bins = self.batch.bins(self.spins)
        self.seen.update(bins)
        return bins


class TemperingTwin(Lattices):
    def __init__(self, model, seed, temperatures, new_batch=SmallBatchTwin):
        super().__init__(model, seed, temperatures, new_batch)
        self.unit = min(1 / typical_change(model), 6)
        self.holders, self.stages, self.end = list(range(temperatures)), [], 16
        self.begin_stage(
            [4 * self.unit * (1 - 2 * k / (temperatures - 1)) for k in range(temperatures)]
        )

    def begin_stage(self, slopes):
        self.slopes = [rounded(slope) for slope in slopes]
        self.stages.append([(slope, Counter()) for slope in self.slopes])

    def sweep(self):
        slopes, holders = self.slopes, self.holders
        bins = self.walk([slopes[holders.index(walker)] for walker in range(self.walkers)])
        for (_, histogram), walker in zip(self.stages[-1], holders, strict=True):
            histogram[bins[walker]] += 1
        for k in range(self.sweeps % 2, self.walkers - 1, 2):
            cost = (slopes[k] - slopes[k + 1]) * (bins[holders[k + 1]] - bins[holders[k]])
            if cost <= 0 or cost <= self.words.exponential(self.spare()):
                holders[k], holders[k + 1] = holders[k + 1], holders[k]
        if self.sweeps == self.end:
            self.end *= 2
            self.begin_stage(self.next_slopes())

    def next_slopes(self):
        stage, lengths = self.stages[-1], []
        for (colder, one), (hotter, other) in zip(stage, stage[1:], strict=False):  # noqa: RUF007
            (mean, variance), (next_mean, next_variance) = moments(one), moments(other)
            gap, sigma = colder - hotter, (variance**0.5 + next_variance**0.5) / 2
            lengths.append(max(gap * sigma, math.sqrt(gap * max(next_mean - mean, 0))))
        along = np.cumsum([0, *(length + 0.05 * np.mean(lengths) + 1e-9 for length in lengths)])
        ends = []
        for sign, level in (1, min(self.seen)), (-1, max(self.seen)):
            enough = [
                sign * s
                for s, histogram in stage
                if sign * s > 0 and is_cold_enough(histogram, level)
            ]
            slope = min(enough, default=1.3 * max(sign * s for s in self.slopes))
            ends.append(sign * min(max(slope, self.unit / 2), 24))
        first, last = (np.interp(end, self.slopes[::-1], along[::-1]) for end in ends)
        inner = np.linspace(first, last, self.walkers)[1:-1]
        return [ends[0], *np.interp(inner, along, self.slopes), ends[1]]

    def estimate(self):
        histograms = [pair for stage in self.stages[-3:] for pair in stage if pair[1]]
        return reweighted(self.levels(), histograms)


class AnnealingTwin(Lattices):
    def __init__(self, model, seed, population, sweeps_at_each, new_batch=SmallBatchTwin):
        super().__init__(model, seed, population, new_batch)
        self.hot_states = None
        self.sweeps_at_each, self.anneals = sweeps_at_each, 0
        self.slopes, self.results = {0: 0.0}, {}
        # `results` has every anneal's Z and histogram, by the number of the temperature.
        self.sweep = self.sweeps_for_ever().__next__

    def sweeps_for_ever(self):
        """Anneal again and again, and pause before each sweep but the first."""
        while True:
            sign, number, z = (-1) ** self.anneals, 0, 1.0
            if self.model.spins is None:
                yield from self.equilibrate_at_infinite_temperature()
            else:
                self.redraw_spins()
            while True:
                histogram = Counter()
                for _ in range(self.sweeps_at_each):
                    yield
                    histogram.update(self.walk([self.slopes[number]] * self.walkers))
                self.results.setdefault(number, []).append((z, histogram))
                if number + sign not in self.slopes and not self.extend(number, sign):
                    break
                z *= self.resample(self.slopes[number + sign] - self.slopes[number])
                number += sign
            self.anneals += 1
            yield

    def redraw_spins(self):
        for first in range(0, self.walkers, WALKERS):
            for site in range(self.model.sites):
                words = self.words.next_32(0).astype(int)
                self.spins[first : first + WALKERS, site] = (words >> 6) * self.model.q >> 26
        self.sweeps += 1

    def equilibrate_at_infinite_temperature(self):
        """The first anneal waits for 20 correlation times. Later ones go on from there for 2."""
        times = 20
        if self.hot_states is not None:
            self.spins[:], times = self.hot_states, 2
        for sweep in range(math.ceil(times * self.model.survey.correlation_sweeps)):
            if sweep:
                yield
            self.try_sweep([0.0] * self.walkers)
        type(self.batch)(self.model, self.spins, self.words).step_a_random_half()
        self.hot_states = self.spins.copy()

    def pooled(self, number):
        """Return the mean histogram with the weights Z, times the anneals that those are worth."""
        results, pool = self.results[number], Counter()
        factor = sum(z for z, _ in results) / sum(z * z for z, _ in results)
        for z, histogram in results:
            pool.update({n: factor * z * count for n, count in histogram.items()})
        return pool

    def extend(self, number, sign):
        """Add a colder temperature, unless this one is cold enough, and say whether it did."""
        slope, pool = abs(self.slopes[number]), self.pooled(number)
        if slope >= 24 or (number and is_cold_enough(pool, (min if sign > 0 else max)(self.seen))):
            return False
        most = 0.3 * max(slope, 2 / typical_change(self.model))
        step = min(0.3 / math.sqrt(moments(pool)[1] + 1e-9), most)
        self.slopes[number + sign] = sign * rounded(min(slope + step, 24))
        return True

    def resample(self, step):
        """Return the mean weight. Survivors keep their places, and copies fill the others."""
        weights = [math.exp(-step * n) for n in self.batch.bins(self.spins)]
        whole = [round(2**24 * weight / max(weights)) for weight in weights]
        start, children = self.spare() / 2**32, []
        for k in range(self.walkers):
            passed = math.floor(start + self.walkers * sum(whole[: k + 1]) / sum(whole))
            children.append(passed - sum(children))
        dead = [k for k, count in enumerate(children) if not count]
        parents = [k for k, count in enumerate(children) for _ in range(count - 1)]
        self.spins[dead] = self.spins[parents]
        return sum(weights) / self.walkers

    def estimate(self):
        return reweighted(self.levels(), [(self.slopes[k], self.pooled(k)) for k in self.results])
