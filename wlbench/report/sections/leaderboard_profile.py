"""Dolan and Moré's performance profile: on what share of problems a method is near the best."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter

from wlbench.plots import Style
from wlbench.report.geometric_means import over_these
from wlbench.report.sections.leaderboard_ranks import Entry, ranks, shared_risk

FACTORS = (1, 2, 10)


def cost_ratios(
    problems: Sequence[Sequence[Entry]], cost: str, hopeful: bool = False
) -> pd.DataFrame:
    """Each entry's (row's) cost over the least on each problem (column).

    It is infinite where the entry has a censored run, or did not run. If `hopeful`, an entry with
    a minority of censored runs has the least ratio that it could have instead.
    """

    def costs(share: float) -> pd.DataFrame:
        known = [
            {
                row["entry"]: row[f"{cost}_mean"]
                if row["censored"] < max(1, share * row["runs"])
                else math.inf
                for row in (entry.row for entry in entries)
            }
            for entries in problems
        ]
        return pd.DataFrame(known, dtype=float).T.fillna(math.inf)

    return (costs(0.5 * hopeful) / costs(0).min()).fillna(math.inf).clip(lower=1)


def overall(problems: Sequence[Sequence[Entry]], cost: str) -> pd.DataFrame:
    """A row for each entry, in order of the area under its profile on an endless axis of ln τ.

    That is by the problems solved, and then by the geometric mean of the ratio on those.
    """
    ratios = cost_ratios(problems, cost)
    finite = ratios.where(ratios < math.inf)
    by_name = [{entry.row["entry"]: entry for entry in entries} for entries in problems]
    frame = pd.DataFrame({"problems": len(problems), "solved": finite.count(axis=1)})
    frame["nearly_solved"] = (cost_ratios(problems, cost, True) < math.inf).sum(axis=1)
    frame["nearly_solved"] -= frame["solved"]
    frame["entered"] = [sum(name in own for own in by_name) for name in frame.index]
    frame["upper_bounds"] = [
        sum(own[name].row["bound"] == "at most" for own in by_name if name in own)
        for name in frame.index
    ]
    for factor in FACTORS:
        frame[f"within_{factor}"] = (ratios <= factor).sum(axis=1)
    frame["mean_ratio"] = np.exp(finite.map(math.log).mean(axis=1))
    frame = frame.sort_values(["solved", "mean_ratio"], ascending=[False, True], kind="stable")

    whole = list(frame.index[frame["entered"] == len(problems)])
    risk, standing = shared_risk(len(whole)), []
    for name in whole:
        pairs = ([(own[name], own[other]) for own in by_name] for other in whole if other != name)
        ahead = sum(_is_behind(own, cost, risk) for own in pairs)
        standing.append((ahead, any(own[name].row["bound"] for own in by_name)))
    frame["rank"] = pd.Series(ranks(standing), index=whole, dtype="Int64")
    return frame.rename_axis("entry").reset_index()


def _is_behind(pairs: Sequence[tuple[Entry, Entry]], cost: str, risk: float) -> bool:
    """Whether the first surely costs more, in the geometric mean over these very problems.

    A problem that neither solved says nothing about them.
    """
    telling = [(a, b) for a, b in pairs if not (a.row["censored"] and b.row["censored"])]
    return over_these([a.least_ratio(b, cost, risk) for a, b in telling])[1] > 1


def draw_profile(
    sure: pd.DataFrame, hoped: pd.DataFrame, styles: Mapping[str, Style], ax: Axes
) -> None:
    """A line for each entry in `styles`. Those at one height are set a hair apart."""
    ratios = [np.sort(frame.loc[list(styles)].to_numpy(float)) for frame in (sure, hoped)]
    end = max(4, 1.6 * ratios[1][ratios[1] < math.inf].max(initial=1))
    for index, (name, style) in enumerate(styles.items()):
        own, most = (values[index] for values in ratios)
        x = np.unique([1, *own[own < math.inf], *most[most < math.inf], end])
        hair = 0.008 * ((len(styles) - 1) / 2 - index)
        y, top = (np.searchsorted(values, x, "right") / own.size + hair for values in (own, most))
        line = style.line(name)
        line |= {"linewidth": 1.7, "markersize": 4.5, "clip_on": False}
        marks = np.isin(x, [*own, end]).tolist()
        ax.step(x, y, where="post", zorder=20 - index, markevery=marks, **line)
        ax.fill_between(x, y, top, step="post", color=style.color, alpha=0.12, linewidth=0)
    ax.set(xscale="log", xlim=(1, end), ylim=(-0.06, 1.06), ylabel="problems solved")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if end < 300 else (1,)))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
