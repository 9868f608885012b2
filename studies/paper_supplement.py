"""This sums up the paper's supplement from the runs that studies/paper_runs.py has stored.

Usage: python studies/paper_supplement.py

It writes supplement.csv, with a row for each setting, and draws each model's mean C(T).
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from paper_runs import BUDGET, FOLDER, SETTING, TIMED, Piece

import wlbench
from wlbench.analysis.intervals import ratio_interval
from wlbench.references.lookup import lacks_reference
from wlbench.report.wording import named_interval

COLOURS = {"wl": "#0072B2", "awl": "#D55E00"}
STYLES = {0.05: "-", 0.1: ":", 1.0: "--"}
# The first-order peak of Potts is too tall for a linear axis.
HEAT_AXIS = {"ising": {"ylim": (0, 3)}, "potts": {"yscale": "log"}}


def line_style(method: str, eta0: float) -> dict[str, str]:
    """Return the label, colour and dashes that a method and η0 have in every figure."""
    label = f"{method}, η0 = {eta0:g}"
    return {"label": label, "color": COLOURS[method], "linestyle": STYLES[eta0]}


def counts() -> pd.DataFrame:
    """Return each setting's count of equilibrations, and the mean sweeps of the first few.

    A run that lacks an equilibration enters that mean at its budget, which makes the mean a bound.
    """
    runs = pd.read_csv(FOLDER / "runs.csv")
    settings = [runs[key] for key in SETTING]
    count = runs["equilibrations"].groupby(settings)
    table = count.agg(count_mean="mean", count_sd="std", runs="size")
    for model, size, method, eta0 in table.query("method == 'awl'").index:
        awl, wl = (model, size, method, eta0), (model, size, "wl", eta0)
        if wl in table.index:
            samples = table.loc[[awl, wl], ["count_mean", "count_sd", "runs"]].to_numpy()
            for name, value in named_interval("count_ratio", ratio_interval(*samples)).items():
                table.loc[awl, name] = value
    for number in TIMED:
        sweeps = runs[f"sweeps_{number}"]
        least_sweeps = sweeps.fillna(runs["model"].map(BUDGET)).groupby(settings)
        table[f"sweeps_{number}_mean"] = least_sweeps.mean()
        table[f"sweeps_{number}_sd"] = least_sweeps.std()
        table[f"sweeps_{number}_censored"] = sweeps.isna().groupby(settings).sum()
    return table


def mean_heats() -> pd.DataFrame:
    """Return each setting's C(T), averaged over its runs, with a column for each temperature."""
    keys = list(Piece._fields)
    pieces = pd.read_csv(FOLDER / "heat.csv").drop_duplicates(keys).set_index(keys)
    runs = pieces.pop("runs")
    totals = pieces.mul(runs, axis=0).groupby(SETTING).sum()
    return totals.div(runs.groupby(SETTING).sum(), axis=0).rename(columns=float)


def draw_and_score_heats(model_name: str) -> pd.Series:
    """Draw a model's mean C(T) at each size, and return each setting's median error over T.

    An error needs a reference. Potts has one only at L = 80, and that reference is an estimate.
    """
    heats = mean_heats().query("model == @model_name")
    temperatures = heats.columns.to_numpy(float)
    by_size = heats.groupby("size")
    figure = Figure((2.4 * len(by_size) + 1.5, 4.6), layout="constrained")
    axes = figure.subplots(2, len(by_size), sharex=True, sharey="row", squeeze=False)
    medians = {}
    for (above, below), (size, rows) in zip(axes.T, by_size, strict=True):
        above.set(title=f"{model_name.title()} L = {size}", **HEAT_AXIS[model_name])
        below.set(xlabel="T")
        for (_, _, method, eta0), heat in rows.iterrows():
            above.plot(temperatures, heat / size**2, linewidth=1, **line_style(method, eta0))
        model = wlbench.Model(model_name, size)
        if lacks_reference(model):
            below.text(0.5, 0.5, "no reference", ha="center", transform=below.transAxes)
            continue
        truth = wlbench.reference(model)
        true_heat = wlbench.thermodynamics(truth.energy, truth.log_g, temperatures).specific_heat
        label = "exact" if truth.exact else "reference"
        above.plot(temperatures, true_heat / size**2, "k", linewidth=0.7, label=label)
        # The legend comes from a panel that shows the reference's curve too.
        legend = above.get_legend_handles_labels()
        for setting, heat in rows.iterrows():
            _, _, method, eta0 = setting
            error = np.abs(heat / true_heat - 1)
            medians[setting] = error.median()
            below.semilogy(temperatures, error, linewidth=1, **line_style(method, eta0))
    axes[0, 0].set(ylabel="mean C per site")
    axes[1, 0].set(ylabel="its relative error")
    figure.legend(*legend, loc="outside right center")
    figure.savefig(FOLDER.parent / f"{model_name}_supplement-heat.png", dpi=90)
    return pd.Series(medians)


if __name__ == "__main__":
    errors = pd.concat([draw_and_score_heats("ising"), draw_and_score_heats("potts")])
    summary = counts().assign(group_heat_error_median=errors)
    summary.to_csv(FOLDER.parent / "supplement.csv", float_format="%.6g")
    print(summary.filter(regex="^runs|^count|heat").round(3).to_string())
