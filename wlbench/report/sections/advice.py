"""The leaderboard's opening: for this problem use this method, by this margin."""

import math
from collections.abc import Sequence

import pandas as pd

from wlbench.report.parts import Results, Section, Table
from wlbench.report.sections import leaderboard
from wlbench.report.sections.leaderboard import NOUNS, SIGNS, marked
from wlbench.report.sections.leaderboard_choice import choice
from wlbench.report.sections.leaderboard_problems import MEASURES, Board, boards
from wlbench.report.sections.leaderboard_ranks import Entry
from wlbench.report.wording import Row, TextTable, rounded
from wlbench.samplers.registry import BASELINE

_MOST_NAMES = 3
_MOST_DOTS = 8
_DETAILS = (
    "The method to use has the least mean cost of those whose runs all reached the target. The "
    "runner-up is the cheapest other one, and a margin is a cost over that of the first. A tie is "
    "a method that no other surely beats; if it has censored runs, they ended too soon to tell.",
    "A margin's interval shares a risk of 5% among all the rivals, since the first two "
    "were picked from them. It allows for censoring, for the reference's own error and for the "
    "spread between disorder instances, but not for changes in the machine's speed.",
    "Overall, methods stand in order of the problems that they solve, and then of the geometric "
    "mean of their ratio to the cheapest. A rank counts those that are surely cheaper in that "
    "mean over these problems. It says nothing of other problems.",
)


def advice(results: Results) -> Section | None:
    found = list(results.once(boards).values())
    if not found:
        return None
    tables: list[Table] = []
    for own in found:
        for cost in NOUNS:
            choices = [choice(board.entries, cost) for board in own]
            tables.append(_table(results, own, choices, cost, leads=not tables))
    if len(first := found[0]) > 1:
        picture = leaderboard.profile_picture(results, first)
        tables[1:1] = leaderboard.overall_tables(results, first)
    else:
        picture = leaderboard.costs_picture(results, "leaderboard-best", first, _MOST_DOTS)
    text = leaderboard.caveats(results, (e for own in found for b in own for e in b.entries))
    return Section("Which method should I use?", text, tables, [picture], details=_DETAILS)


def _table(
    results: Results, own: Sequence[Board], choices: Sequence[Row], cost: str, leads: bool
) -> Table:
    rows, data = [], []
    one_target = len({board.target for board in own}) == 1
    for board, row in zip(own, choices, strict=True):
        cells = [board.problem, *[f"{board.target:g}"] * (not one_target)]
        if row["use"]:
            cells += [marked(results, row["use"], "setting"), _ties(results, row["ties"])]
            cells.append(f"{marked(results, row['next'])} at {_margin(row, 'next')}")
            cells.append(_margin(row, "baseline") if row["baseline"] else "-")
        else:
            cells += ["none always got there", "-", "-", "-"]
        rows.append(cells)
        about = {"problem": board.problem, "instances": len(board.instances)}
        about |= {"measure": board.measure, "target": board.target, "cost": cost}
        names = {key: row[key] and row[key].row["setting"] for key in ("use", "next", "baseline")}
        data.append(about | row | names | {"ties": " | ".join(e.row["entry"] for e in row["ties"])})
    target = f" of {own[0].target:g}" if one_target else ""
    title = f"Least {NOUNS[cost]} to {MEASURES[own[0].measure]}{target} [95% interval]"
    columns = ["problem", *["error"] * (not one_target), "use", "ties with", "runner-up"]
    shown = TextTable(
        title.replace("Least sweeps", "Fewest sweeps"), [*columns, f"{BASELINE} at"], rows
    )
    name = f"leaderboard-choice-{cost}-{own[0].measure}".replace("_", "-")
    return Table(name, shown, pd.DataFrame(data), leads)


def _ties(results: Results, ties: Sequence[Entry]) -> str:
    names = [marked(results, e) + " (censored)" * bool(e.row["censored"]) for e in ties]
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(names[:_MOST_NAMES]) + more or "none"


def _margin(row: Row, name: str) -> str:
    ratio, low, high = (row[f"{name}_ratio{end}"] for end in ("", "_low", "_high"))
    if math.isnan(ratio):
        return "an unknown ratio"
    text = f"{SIGNS.get(row[f'{name}_bound'], '')}{rounded(ratio, 2)}×"
    if math.isnan(low) and math.isnan(high):
        return text
    digits = 3 if "1.0" in (rounded(low, 2), rounded(high, 2)) else 2
    least = "0" if math.isnan(low) else rounded(low, digits)
    return f"{text} [{least}, {'∞' if math.isnan(high) else rounded(high, digits)}]"
