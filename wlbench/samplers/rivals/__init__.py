"""Samplers from outside the WL family."""

from wlbench.samplers.protocol import Sampler

SAMPLERS: list[Sampler] = []
