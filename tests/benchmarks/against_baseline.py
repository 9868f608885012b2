"""`make bench`: ns per step in real studies, beside textbook.c. Each ratio is from one round."""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path
from statistics import median

import wlbench
from wlbench.samplers.streams import instruction_set
from wlbench.support.provenance import cpu_model

KERNELS = [(model, method) for model in ("ising", "potts") for method in ("wl", "awl")]


def own_cost(folder, model, method, size, sweeps, replicates=8):
    path = Path(folder, "bench.db")
    path.unlink(missing_ok=True)
    keys = {"model": model, "size": size, "method": method, "sweeps": sweeps}
    wlbench.run_study(wlbench.Study(eta0=1, replicates=replicates, **keys), path, jobs=1)
    runs = wlbench.Database(path).runs()
    return 1e9 * runs["cpu_seconds"].sum() / (runs["sweeps"].sum() * size**2)


def baseline_cost(program, model, method, size, sweeps):
    output = subprocess.check_output([program, model, str(size), method, "1", str(sweeps), "1"])
    return json.loads(output)["ns_per_step"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = range(parser.parse_args().rounds)
    costs = {}
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "textbook"), Path(__file__).with_name("textbook.c")
        compiler = os.environ.get("CC", "cc")
        subprocess.check_call([compiler, "-O3", "-march=native", source, "-o", program, "-lm"])
        for number in rounds:
            for kernel in KERNELS:
                costs["baseline", kernel, number] = baseline_cost(program, *kernel, 80, 20_000)
                costs["own", kernel, number] = own_cost(folder, *kernel, 80, 20_000)
                costs["large", kernel, number] = own_cost(folder, *kernel, 256, 1000)
                costs["alone", kernel, number] = own_cost(folder, *kernel, 80, 20_000, 1)

    def cost(what, kernel):
        return median(costs[what, kernel, number] for number in rounds)

    def ratio(top, bottom):
        ratios = [costs[*top, number] / costs[*bottom, number] for number in rounds]
        return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"

    print(f"{cpu_model()}, {instruction_set()}; medians (and ranges) of {len(rounds)} rounds")
    for kernel in KERNELS:
        own = ("own", kernel)
        print(
            f"{' '.join(kernel):10} {cost(*own):5.2f} ns, baseline {cost('baseline', kernel):5.1f}:"
            f" speed-up {ratio(('baseline', kernel), own)};"
            f" L = 256 costs {ratio(('large', kernel), own)};"
            f" a lone run {cost('alone', kernel):5.2f} ns"
        )
    for model in "ising", "potts":
        steps = ratio(("own", (model, "awl")), ("own", (model, "wl")))
        print(f"{model}: an AWL step costs {steps} WL steps")


if __name__ == "__main__":
    main()
