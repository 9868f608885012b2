"""A small Wang-Landau program for the Ising model, for race.toml to run.

Usage: python my_wl.py SIZE SWEEPS SEED OUTPUT
"""

import math
import random
import sys
from collections import defaultdict
from pathlib import Path


def walk(size: int, sweeps: int) -> dict[int, float]:
    spins = [[1] * size for _ in range(size)]
    energy, log_g = -2 * size * size, defaultdict[int, float](float)
    for sweep in range(1, sweeps + 1):
        eta = min(1, 10 / sweep)
        for _ in range(size * size):
            y, x = random.randrange(size), random.randrange(size)
            around = spins[y - 1][x] + spins[(y + 1) % size][x]
            around += spins[y][x - 1] + spins[y][(x + 1) % size]
            proposed = energy + 2 * spins[y][x] * around
            if log_g.get(proposed, 0) - log_g[energy] <= -math.log(1 - random.random()):
                spins[y][x], energy = -spins[y][x], proposed
            log_g[energy] += eta
    return log_g


if __name__ == "__main__":
    size, sweeps, seed = map(int, sys.argv[1:4])
    random.seed(seed)
    rows = sorted(walk(size, sweeps).items())
    Path(sys.argv[4]).write_text("".join(f"{energy} {value}\n" for energy, value in rows))
