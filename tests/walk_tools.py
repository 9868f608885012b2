"""Helpers for tests that drive a sampler themselves."""

import numpy as np

from wlbench.samplers.protocol import Setting


def make_sampler(model, method, count):
    return method._sampler.lanes(Setting(model, method), count)


def started(model, method, seeds):
    sampler = make_sampler(model, method, len(seeds))
    for lane, seed in enumerate(seeds):
        sampler.load(lane, sampler.first_state(np.random.SeedSequence(seed)))
    return sampler
