"""This prints the CPU verdicts of docs/results/paper.md, and draws its figures of sweeps.

Usage: python studies/verdicts.py

Sweeps do not depend on the machine, so they are read from the stored tables. A CPU ratio is a ratio
of sweeps times the cost of a step, which `make bench` measures side by side. Half-widths of the
logarithms add in quadrature.

Ising's tables are from the report of reproduction.toml, and Potts's runs are from paper_runs.py.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from paper_runs import SETTING
from paper_supplement import line_style

from wlbench.analysis.intervals import Interval, Sample, ratio_interval, verdict
from wlbench.analysis.scaling import exponent, exponent_gap, pooled_ratio

FOLDER = Path(__file__).parents[1] / "docs/results/paper"
COSTS = pd.read_csv(FOLDER / "step-costs.csv", index_col=["model", "case"])
CASES = "interleaved", "alone"
TRANSIENT = {"ising": 100_000, "potts": 1_500_000}


def worded(interval: Interval) -> str:
    value, low, high = interval
    return f"{value:.2f} [{low:.2f}, {high:.2f}]"


def in_cpu(ratio: Interval, model: str) -> list[str]:
    """Convert a ratio of sweeps to one of CPU time, with its verdict, for each of the `CASES`."""
    entries = []
    for case in CASES:
        cost = COSTS.loc[model, case]
        value = ratio[0] * cost["value"]
        half = np.hypot(np.log(ratio[2] / ratio[1]), np.log(cost["high"] / cost["low"])) / 2
        low, high = value * np.exp([-half, half])
        entries.append(f"{worded((value, low, high))} {verdict(low, high)}")
    return entries


def print_row(*entries: object) -> None:
    print("|", " | ".join(map(str, entries)), "|")


def samples(rows: pd.DataFrame, method: str) -> list[Sample]:
    """Return a method's mean, standard deviation and runs of first equilibration, by size."""
    columns = ["first_equilibration_sweeps_mean", "first_equilibration_sweeps_sd", "runs"]
    return list(rows[rows["method"] == method][columns].itertuples(index=False, name=None))


def potts_summary() -> pd.DataFrame:
    """Return Figure 2 from the runs that paper_runs.py has stored, in the report's columns.

    η0 = 0.1 is not in that figure, so its runs may end before they equilibrate, and are left out.
    """
    runs = pd.read_csv(FOLDER / "runs/runs.csv").query("model == 'potts' and eta0 != 0.1")
    assert runs["first_equilibration_sweeps"].notna().all(), "a run never equilibrated"
    return runs.groupby(SETTING, as_index=False)["first_equilibration_sweeps"].agg(
        first_equilibration_sweeps_mean="mean", first_equilibration_sweeps_sd="std", runs="size"
    )


def first_equilibration() -> None:
    """Compare AWL's and WL's times to the first equilibration, and draw them by size."""
    tables = {"ising": pd.read_csv(FOLDER / "ising_summary.csv"), "potts": potts_summary()}
    figure = Figure((9, 3.6), layout="constrained")
    for ax, model in zip(figure.subplots(1, 2), tables, strict=True):
        table = tables[model].sort_values("size")
        for eta0 in 0.05, 1.0:
            rows = table[table["eta0"] == eta0]
            sizes, awl, wl = rows["size"].unique(), samples(rows, "awl"), samples(rows, "wl")
            for size, numerator, denominator in zip(sizes, awl, wl, strict=True):
                ratio = ratio_interval(numerator, denominator)
                print_row(model, eta0, size, worded(ratio), *in_cpu(ratio, model))
            fits = exponent(sizes, wl), exponent(sizes, awl), exponent_gap(sizes, awl, wl)
            print_row(model, eta0, "exponents", *map(worded, fits))
            if fits[2][1] < 0 < fits[2][2]:
                pooled = pooled_ratio(awl, wl)
                print_row(model, eta0, "pooled", worded(pooled), *in_cpu(pooled, model))
            for method, by_size in ("wl", wl), ("awl", awl):
                mean, spread, _ = np.transpose(by_size)
                ax.errorbar(sizes, mean, spread, marker="o", **line_style(method, eta0))
        slow, fast = table[table["eta0"] == 0.05], table[table["eta0"] == 1]
        for size, numerator, denominator in zip(
            sizes, samples(slow, "awl"), samples(fast, "wl"), strict=True
        ):
            ratio = ratio_interval(numerator, denominator)
            print_row(model, "AWL at 0.05, WL at 1", size, worded(ratio), *in_cpu(ratio, model))
        ax.set(title=model.title(), xlabel="L", ylabel="sweeps to first equilibration")
        ax.legend()
    figure.savefig(FOLDER / "first-equilibration.png", dpi=110)


def epsilon_at(rows: pd.DataFrame, method: str, sweeps: float) -> Sample:
    """Return the sample of ε after some sweeps, with its logarithm interpolated."""
    mean, spread = (
        float(np.exp(np.interp(sweeps, rows["sweeps"], np.log(rows[f"{method}_epsilon_{key}"]))))
        for key in ("mean", "sd")
    )
    return mean, spread, int(rows[f"{method}_runs"].iloc[0])


def potts_transient() -> pd.DataFrame:
    """Return Figure 3 of Potts from what paper_runs.py has stored, in the report's columns."""
    runs = pd.read_csv(FOLDER / "runs/epsilon.csv").query("model == 'potts'")
    runs = runs.drop_duplicates([*SETTING, "replicate", "sweeps"])
    epsilon = runs.groupby(["eta0", "sweeps", "method"])["epsilon"]
    table = epsilon.agg(runs="size", epsilon_mean="mean", epsilon_sd="std").unstack("method")
    table.columns = [f"{method}_{name}" for name, method in table.columns]
    return table.reset_index()


def transient() -> None:
    """Compare ε at equal CPU time, where AWL has WL's sweeps divided by the cost of its step.

    The interval allows for both ends of that cost's interval.
    """
    tables = {"ising": pd.read_csv(FOLDER / "ising_figure-3.csv"), "potts": potts_transient()}
    figure = Figure((9, 3.6), layout="constrained")
    for ax, (model, sweeps) in zip(figure.subplots(1, 2), TRANSIENT.items(), strict=True):
        for eta0, rows in tables[model].groupby("eta0"):
            wl, entries = epsilon_at(rows, "wl", sweeps), []
            for case in CASES:
                costs = COSTS.loc[model, case]
                ratios = [ratio_interval(epsilon_at(rows, "awl", sweeps / c), wl) for c in costs]
                low, high = np.min(ratios), np.max(ratios)
                entries.append(f"{ratios[0][0]:.2g} [{low:.2g}, {high:.2g}] {verdict(low, high)}")
            print_row(model, eta0, "ε", *entries)
            for method in "wl", "awl":
                mean = rows[f"{method}_epsilon_mean"]
                ax.semilogy(rows["sweeps"], mean, **line_style(method, eta0))
        ax.set(title=f"{model.title()} L = 80", xlabel="sweeps", ylabel="mean ε")
        ax.ticklabel_format(axis="x", scilimits=(0, 0))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(FOLDER / "figure-3.png", dpi=110)


def tuned() -> None:
    """Compare the two rules, each at its best learning rate."""
    for best in pd.read_csv(FOLDER / "tuning_tuning.csv").query("cost == 'sweeps'").itertuples():
        ratio, model = (best.ratio, best.ratio_low, best.ratio_high), best.model_label.split()[0]
        settings = best.wl_method_label, best.rival_method_label
        print_row(best.model_label, *settings, worded(ratio), *in_cpu(ratio, model.lower()))


if __name__ == "__main__":
    first_equilibration()
    transient()
    tuned()
