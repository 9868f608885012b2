"""This section opens the report with the method to use on each problem, and its margin."""

import math
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from wlbench.report.parts import Results, Section, Table
from wlbench.report.ranking.choice import Choice, Margin, choose
from wlbench.report.ranking.problems import MEASURES, Leaderboard, leaderboards
from wlbench.report.ranking.profile import overall
from wlbench.report.ranking.ranks import Entry
from wlbench.report.sections import leaderboard
from wlbench.report.sections.leaderboard import COST_NAMES, MEASURED, with_dagger
from wlbench.report.wording import (
    BOUND_SIGNS,
    TextTable,
    and_listing,
    named_interval,
    plural,
    rounded,
)
from wlbench.samplers.registry import BASELINE
from wlbench.store.comparisons import Ratio, Row

# These two keep the answer and its figure on the first screen.
_MAX_NAMED_TIES = 3
_MAX_DRAWN_ENTRIES = 8
_MAX_SHOWN_MARGIN = 1e6  # From a few runs, an interval can end at 1e50, which says no more than ∞.
_CHEAPEST = {"cpu_seconds": "Least CPU time", "sweeps": "Fewest sweeps"}
_DETAILS = (
    "The first method in a verdict has the least mean cost of those whose runs all reached the "
    "target. It is advised only if every other is surely beaten. Otherwise the verdict is a tie "
    "with those that are not; if one has censored runs, they ended too soon to tell. The runner-up "
    "is the cheapest other method, and a margin is a cost over that of the first.",
    "A margin's interval shares a risk of 5% among all the other methods, since the first two "
    "were picked from them. It allows for censoring, for the reference's own error and for the "
    "spread between disorder instances, but not for changes in the machine's speed.",
    "Overall, methods stand in order of the problems that they solve, and then of the geometric "
    "mean of their ratio to the cheapest. A rank counts those that are surely cheaper in that "
    "mean over these problems. It says nothing of other problems.",
)


def advice(results: Results) -> Section | None:
    """Make the section "Which method should I use?", if the study has a leaderboard."""
    boards_by_measure = list(results.once(leaderboards).values())
    if not boards_by_measure:
        return None
    tables: list[Table] = []
    entries: list[Entry] = []
    for boards in boards_by_measure:
        entries += [entry for board in boards for entry in board.entries]
        for cost in COST_NAMES:
            tables.append(_table(results, boards, cost, leads=not tables))
    boards = boards_by_measure[0]
    if len(boards) > 1:
        lead = [_best_overall(boards), _fastest_on_each(boards)]
        picture = leaderboard.relative_costs_picture(results, boards, _MAX_DRAWN_ENTRIES)
        tables = [tables[0], *leaderboard.overall_tables(results, boards), *tables[1:]]
    else:
        lead = [_fastest_on(boards[0])]
        picture = leaderboard.costs_picture(results, "leaderboard-best", boards, _MAX_DRAWN_ENTRIES)
    text = leaderboard.footnotes(results, entries)
    return Section("Which method should I use?", text, tables, [picture], lead, _DETAILS)


def _fastest_on(board: Leaderboard) -> str:
    """Say which method to use on the only problem, or which methods tie."""
    goal = f"bring {MEASURED[board.measure]} down to {board.target:g} on {board.problem}"
    choice = choose(board.entries, "cpu_seconds")
    if choice is None:
        return f"No method can be advised: none managed in every run to {goal}."
    name = choice.best.name
    if choice.ties:
        text = (
            f"No method is surely the fastest. On average, {name} needs the least CPU time to "
            f"{goal}, but it ties with {_short_listing([tie.name for tie in choice.ties])}."
        )
    else:
        text = f"Use {name}. It needs the least CPU time to {goal}."
    if choice.baseline and not math.isnan(choice.baseline.ratio.value):
        ratio = choice.baseline.ratio
        amount = f"{ratio.bound or ''} {rounded(ratio.value, 2)}".strip()
        text += f" {BASELINE} needs {amount} times as long."
    return text


def _best_overall(boards: Sequence[Leaderboard]) -> str:
    """Name the method that leads over all problems, and those that it does not surely beat."""
    first, *others = overall([board.entries for board in boards], "cpu_seconds").to_dict("records")
    goal = f"{MEASURED[boards[0].measure]} down to a target"
    if not first["solved"]:
        return f"No method brought {goal} in every run. Try longer runs."
    text = f"Over the {len(boards)} problems, {first['entry']} does best at bringing {goal}"
    if ties := [row["entry"] for row in others if pd.isna(row["rank"]) or row["rank"] == 1]:
        text += f", but it is not surely ahead of {_short_listing(ties)}"
    solved = "every problem" if first["solved"] == len(boards) else f"{first['solved']} of them"
    pace = f"in typically {rounded(first['mean_ratio'], 2)} times the least CPU time"
    if first["within_1"] == first["solved"]:
        pace = "with the least mean CPU time"
    return f"{text}. It gets there on {solved}, {pace}."


def _fastest_on_each(boards: Sequence[Leaderboard]) -> str:
    """Count the problems on which each method is surely the fastest, and those with a tie."""
    choices = [choose(board.entries, "cpu_seconds") for board in boards]
    wins = Counter(choice.best.name for choice in choices if choice and not choice.ties)
    sentences = []
    if wins:
        (name, count), *others = wins.most_common()
        claims = [f"{name} is surely the fastest on {count} {plural('problem', count)}"]
        claims += [f"{name} on {count}" for name, count in others]
        sentences.append(f"Taken one by one, {_short_listing(claims)}.")
    if ties := sum(bool(choice and choice.ties) for choice in choices):
        where = "every problem" if ties == len(boards) else f"{ties} {plural('problem', ties)}"
        sentences.append(f"On {where}, the fastest methods tie.")
    if unsolved := choices.count(None):
        where = f"{unsolved} {plural('problem', unsolved)}"
        sentences.append(f"On {where}, no method got there in every run.")
    return " ".join(sentences)


def _short_listing(names: list[str]) -> str:
    """Return an `and_listing` that is cut short enough for the report's opening."""
    if len(names) > _MAX_NAMED_TIES + 1:
        names = [*names[:_MAX_NAMED_TIES], f"{len(names) - _MAX_NAMED_TIES} more"]
    return and_listing(names)


def _table(results: Results, boards: Sequence[Leaderboard], cost: str, leads: bool) -> Table:
    """Make a table with the choice on each problem, for one measure and one cost."""
    measure = boards[0].measure
    title = f"{_CHEAPEST[cost]} to {MEASURES[measure]}"
    columns = ["problem"]
    targets_differ = len({board.target for board in boards}) > 1
    if targets_differ:
        columns.append("target")
    else:
        title += f" of {boards[0].target:g}"
    verdict_column = len(columns)
    columns += ["verdict", "margin of the runner-up", f"margin of {BASELINE}"]
    texts, data, bold = [], [], []
    for number, board in enumerate(boards):
        choice = choose(board.entries, cost)
        if choice and not choice.ties:
            bold.append((number, verdict_column))
        problem = [board.problem, f"{board.target:g}"] if targets_differ else [board.problem]
        texts.append(problem + _choice_texts(results, choice))
        data.append(_csv_row(board, cost, choice))
    shown = TextTable(f"{title} [95% interval]", columns, texts)
    name = f"leaderboard-choice-{cost}-{measure}".replace("_", "-")
    return Table(name, shown, pd.DataFrame(data), leads, bold)


def _csv_row(board: Leaderboard, cost: str, choice: Choice | None) -> Row:
    row: Row = {
        "problem": board.problem,
        "instances": len(board.instances),
        "measure": board.measure,
        "target": board.target,
        "cost": cost,
        "use": choice.best.row["setting"] if choice else None,
        "ties": " | ".join(tie.name for tie in choice.ties) if choice else "",
        "next": None,
        "baseline": None,
    }
    margins = {"next": choice.runner_up, "baseline": choice.baseline} if choice else {}
    for name, margin in margins.items():
        if margin:
            row[name] = margin.entry.row["setting"]
            row |= named_interval(f"{name}_ratio", margin.ratio.interval)
            row[f"{name}_bound"] = margin.ratio.bound
    return row


def _choice_texts(results: Results, choice: Choice | None) -> list[str]:
    if choice is None:
        return ["none always got there", "-", "-"]
    return [
        _verdict_text(results, choice),
        _runner_up_text(results, choice.runner_up),
        _margin_text(choice.baseline.ratio) if choice.baseline else "-",
    ]


def _verdict_text(results: Results, choice: Choice) -> str:
    best = with_dagger(results, choice.best, "setting")
    if not choice.ties:
        return f"use {best}"
    ties = []
    for entry in choice.ties:
        name = with_dagger(results, entry)
        ties.append(f"{name} (censored)" if entry.row["censored"] else name)
    return f"tie: {_short_listing([best, *ties])}"


def _runner_up_text(results: Results, margin: Margin | None) -> str:
    if margin is None:
        return "-"
    return f"{with_dagger(results, margin.entry)}: {_margin_text(margin.ratio)}"


def _margin_text(ratio: Ratio) -> str:
    value, low, high = ratio.interval
    if math.isnan(value):
        return "an unknown ratio"
    text = f"{BOUND_SIGNS.get(ratio.bound or '', '')}{rounded(value, 2)}×"
    if math.isnan(low) and math.isnan(high):
        return text
    # An end that rounds to 1.0 would hide whether the interval excludes 1.
    digits = 3 if "1.0" in (rounded(low, 2), rounded(high, 2)) else 2
    low_text = "0" if math.isnan(low) else rounded(low, digits)
    high_text = rounded(high, digits) if high < _MAX_SHOWN_MARGIN else "∞"
    return f"{text} [{low_text}, {high_text}]"
