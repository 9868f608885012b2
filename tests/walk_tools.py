"""Helpers for tests that drive a sampler themselves."""

import numpy as np

from wlbench.walk.samplers import make_sampler


def started(model, method, seeds):
    sampler = make_sampler(model, method, len(seeds))
    for lane, seed in enumerate(seeds):
        sampler.load(lane, sampler.first_state(np.random.SeedSequence(seed)))
    return sampler
