"""Counting states exactly, with nothing cached."""

import os
import tempfile

import wlbench

from . import version_of


class Exact:
    version = version_of(__file__)
    params = (["ising 48", "potts 4"],)
    param_names = ("model",)
    # A process remembers what it has counted, so each sample needs a new one.
    number, repeat, rounds, warmup_time = 1, 1, 5, 0

    def setup(self, model):
        self.cache = tempfile.TemporaryDirectory()
        os.environ["WLBENCH_CACHE"] = self.cache.name

    def teardown(self, model):
        self.cache.cleanup()

    def time_reference(self, model):
        wlbench.reference(wlbench.Model(*model.split()))
