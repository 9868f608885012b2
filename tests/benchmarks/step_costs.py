"""What an AWL step costs in WL steps, as CSV: docs/results/paper/step-costs.csv.

The two take turns of a few milliseconds, so both meet the same machine. The 95% interval is
Student's, over stretches of the walks.
"""

import time

import numpy as np
from scipy import stats

from wlbench import Method, Model

COMPANY = {"interleaved": 4, "alone": 1}
STRETCHES, TURNS, SWEEPS = 10, 50, 40


def timer(model, method, runs):
    from wlbench.samplers.protocol import Setting
    from wlbench.samplers.streams import run_seed

    lanes = method._sampler.lanes(Setting(model, method), runs)
    for lane in range(runs):
        lanes.load(lane, lanes.first_state(run_seed(1, model, method, lane + 1)))

    def turn():
        began = time.thread_time()
        sweeps = lanes.advance(list(range(runs)), SWEEPS)
        return (time.thread_time() - began) / sweeps

    return turn


def cost(model, runs):
    turns = [timer(model, Method(name), runs) for name in ("wl", "awl")]
    seconds = [[turn() for turn in turns] for _ in range(STRETCHES * TURNS)]
    wl, awl = np.reshape(seconds, (STRETCHES, TURNS, 2)).sum(axis=1).T
    logs = np.log(awl / wl)
    ends = stats.t.interval(0.95, STRETCHES - 1, logs.mean(), stats.sem(logs))
    return np.exp([logs.mean(), *ends])


if __name__ == "__main__":
    print("model,case,value,low,high")
    for name in "ising", "potts":
        for case, runs in COMPANY.items():
            print(name, case, *cost(Model(name, 80), runs).round(3), sep=",")
