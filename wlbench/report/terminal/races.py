"""The leaderboard in a sentence for each problem, where a study races many methods."""

import math

import pandas as pd

from wlbench.database import Database
from wlbench.report.parts import Results
from wlbench.report.sections.leaderboard import SIGNS
from wlbench.report.sections.leaderboard_choice import choice, margin
from wlbench.report.sections.leaderboard_problems import Board, boards
from wlbench.report.sections.leaderboard_ranks import Entry
from wlbench.report.wording import listing, rounded

_COST = "cpu_seconds"
_MOST_PROBLEMS, _MOST_RIVALS = 6, 11


def races(database: Database, study: str, summary: pd.DataFrame) -> list[str]:
    results = Results(database, study, known_summary=summary)
    if not (found := boards(results).get("rms_error")):
        return []
    more = len(found) - _MOST_PROBLEMS
    return [
        "CPU time until the rms error stays within a target; the report has the intervals:",
        *map(_sentence, found[:_MOST_PROBLEMS]),
        *[f"The report has {more:,} more problems."] * (more > 0),
        "",
    ]


def _sentence(board: Board) -> str:
    chosen, head = choice(board.entries, _COST), f"- {board.problem}, to {board.target:g}:"
    if (best := chosen["use"]) is None:
        return f"{head} no method always got there."
    rivals = [entry for entry in board.entries if entry is not best]
    ties = [entry.row["entry"] for entry in chosen["ties"]]
    text = f"{head} use {best.row['entry']}"
    text += f", though it is not surely ahead of {listing(ties)}" * bool(ties)
    shown = [_against(entry, best) for entry in rivals[:_MOST_RIVALS]]
    shown += [f"and {len(rivals) - _MOST_RIVALS} more"] * (len(rivals) > _MOST_RIVALS)
    return f"{text}. Against it: {', '.join(shown)}." if shown else f"{text}."


def _against(rival: Entry, best: Entry) -> str:
    row = margin("own", rival, best, _COST, 0.05)
    if math.isnan(ratio := row["own_ratio"]):
        return f"{rival.row['entry']} unknown"
    return f"{rival.row['entry']} {SIGNS.get(row['own_bound'], '').strip()}{rounded(ratio, 2)}×"
