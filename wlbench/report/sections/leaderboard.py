"""The leaderboard's rankings: for each problem, and overall."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from wlbench.plots import Style
from wlbench.report.dot_plots import MAX_ROWS, Dot, DotPanel, dot_plots
from wlbench.report.drawing import MAX_METHODS, MAX_PANELS, panels, with_legend
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.sections.leaderboard_problems import MEASURES, Board, boards
from wlbench.report.sections.leaderboard_profile import FACTORS, cost_ratios, draw_profile, overall
from wlbench.report.sections.leaderboard_ranks import COSTS, Entry, rank_text, standings_of
from wlbench.report.wording import Row, TextTable, rounded
from wlbench.samplers.methods import entry_of, stored_method

UNITS = {"cpu_seconds": "CPU seconds", "sweeps": "sweeps"}
NOUNS = {"cpu_seconds": "CPU time", "sweeps": "sweeps"}
SIGNS = {"at least": "≥ ", "at most": "≤ "}
_TITLES = {
    "rms_error": "What does an accurate ln g cost?",
    "heat_error_median": "What does an accurate specific heat cost?",
}
_MOST_TABLES = 40  # of single models, for each measure
_DETAILS = (
    "Each method is ranked by its mean cost until the error falls to the target and stays there, "
    "with a 95% interval. Where the study tried several settings, the odd replicates chose one and "
    "the even ones judged it. Over the instances of a disordered model the mean is geometric, and "
    "the interval takes in their spread.",
    "A rank counts the methods that are surely cheaper, and = marks a tie. A censored run had not "
    "reached the target by its end and enters at that cost, so ≥ marks a bound. So does ≤, where "
    "the snapshots are too far apart to tell when a run got there. A round trip is the sweeps from "
    "the lowest level to the highest and back.",
)


def leaderboard(results: Results) -> Section | None:
    """By the rms error, or by the heat error if that alone has a target."""
    return _section(results, 0)


def second_measure(results: Results) -> Section | None:
    return _section(results, 1)


def _section(results: Results, index: int) -> Section | None:
    if len(found := list(results.once(boards).values())) <= index:
        return None
    own, measure = found[index], found[index][0].measure
    suffix, tables = measure.replace("_", "-"), []
    for number, board in enumerate(own, 1):
        if len(board.instances) > 1:
            name = f"leaderboard-problem-{number}-{suffix}"
            tables.append(_table(results, name, board.problem, board, board.entries))
    models = [(n, board, *one) for board in own for n, one in board.instances.items()]
    for number, board, model, entries in sorted(models, key=lambda row: row[0])[:_MOST_TABLES]:
        tables.append(_table(results, f"leaderboard-{number}-{suffix}", model, board, entries))
    text = caveats(results, (entry for board in own for entry in board.entries))
    if len(models) > _MOST_TABLES:
        text.append(f"Only the first {_MOST_TABLES} of {len(models):,} models have a table each.")
    pictures = [costs_picture(results, f"leaderboard{f'-{suffix}' * index}", own)]
    if index and len(own) > 1:
        pictures.insert(0, profile_picture(results, own))
        tables[:0] = overall_tables(results, own)
    return Section(_TITLES[measure], text, tables, pictures, details=() if index else _DETAILS)


def _caveats(results: Results) -> dict[int, tuple[str, str]]:
    """The method and the caveat of each group that has one."""
    keys = dict(zip(results.summary["group_id"], results.summary["method_settings"], strict=True))
    methods = {key: stored_method(key) for key in set(keys.values())}
    texts = {key: method._sampler.caveat(method) for key, method in methods.items()}
    return {g: (methods[key].name, text) for g, key in keys.items() if (text := texts[key])}


def marked(results: Results, entry: Entry, key: str = "entry") -> str:
    """Its name or its setting, with a dagger if it has a caveat."""
    return str(entry.row[key]) + "†" * (entry.row["group_id"] in results.once(_caveats))


def caveats(results: Results, entries: Iterable[Entry]) -> list[str]:
    """A footnote for each dagger. Methods whose caveats differ only in their names share one."""
    known, alike = results.once(_caveats), dict[str, dict[str, str]]()
    for entry in entries:
        if entry.row["group_id"] in known:
            name, text = known[entry.row["group_id"]]
            alike.setdefault(text.replace(f"{name}-wl", "Its -wl form"), {})[name] = text
    return [
        f"† {', '.join(own)}: {shared if len(own) > 1 else next(iter(own.values()))}"
        for shared, own in alike.items()
    ]


def _styles(results: Results) -> dict[str, Style]:
    """Each entry has that of its first setting, whichever did best."""
    methods = results.summary[["method_settings", "method_label"]].drop_duplicates().to_numpy()
    return {entry_of(key): results.styles[label] for key, label in methods[::-1]}


def _table(results: Results, name: str, model: str, board: Board, entries: list[Entry]) -> Table:
    def spent(row: Row, cost: str) -> str:
        mean, low, high = (row[f"{cost}_{part}"] for part in ("mean", "low", "high"))
        if row["bound"] in SIGNS:
            return SIGNS[row["bound"]] + rounded(mean, 2)
        ends = "" if math.isnan(low) else f" [{rounded(low, 2)}, {rounded(high, 2)}]"
        return rounded(mean, 2) + ends

    rows = []
    for entry in entries:
        row, cells = entry.row, [marked(results, entry, "setting")]
        for cost in UNITS:
            others = [other.row[f"{cost}_rank"] for other in entries]
            cells += [rank_text(row[f"{cost}_rank"], others), spent(row, cost)]
        cells += [f"{row['censored']} of {row['runs']}", str(row["with_unvisited_levels"])]
        cells.append(rounded(row["final_error"], 2) if row["final_error"] < math.inf else "-")
        rows.append([*cells, rounded(row["round_trip_sweeps"], 2)])
    columns = ["best setting", "rank", "CPU seconds", "rank", "sweeps", "censored"]
    columns += ["incomplete", "final error", "round trip"]
    data = standings_of(entries).assign(model=model, measure=board.measure)
    texts = {group: text for group, (_, text) in results.once(_caveats).items()}
    data = data.assign(bound=data.pop("bound"), caveat=data.pop("group_id").map(texts))
    title = f"{model}: {MEASURES[board.measure]} of {board.target:g}"
    return Table(name, TextTable(title, columns, rows), data)


def costs_picture(
    results: Results, name: str, own: Sequence[Board], most: int = MAX_ROWS
) -> Picture:
    """A panel for each problem and cost, with the `most` cheapest entries."""

    def dot(entry: Entry, cost: str) -> Dot:
        mean, low, high = (entry.row[f"{cost}_{part}"] for part in ("mean", "low", "high"))
        if entry.row["bound"]:
            low = high = math.nan
        return Dot(
            mean,
            low,
            high,
            results.once(_styles)[entry.row["entry"]],
            entry.row["bound"],
            not entry.row["bound"],
        )

    views = []
    for board in own[:MAX_PANELS]:
        for cost, unit in UNITS.items():
            places = {
                entry: (entry.row["censored"] == entry.row["runs"], entry.row[f"{cost}_mean"])
                for entry in board.entries
            }
            order = sorted(board.entries, key=places.__getitem__)[:most]
            rows = [(marked(results, entry), [dot(entry, cost)]) for entry in order]
            views.append(DotPanel(board.problem, f"{unit} to {board.target:g}", rows))
    caption = (
        f"The mean cost of reaching {MEASURES[own[0].measure]} for good, with its 95% interval. An "
        "arrow marks a bound."
    )
    if (longest := max(len(board.entries) for board in own)) > most:
        caption += f" Only the first {most} of {longest:,} methods are drawn."
    if len(own) > MAX_PANELS:
        caption += f" Only the first {MAX_PANELS} of {len(own):,} problems are drawn."
    return Picture(name, caption, dot_plots(views, 2))


def _first_entries(own: Sequence[Board]) -> dict[str, Entry]:
    return {entry.row["entry"]: entry for board in reversed(own) for entry in board.entries}


def profile_picture(results: Results, own: Sequence[Board]) -> Picture:
    problems, entries = [board.entries for board in own], _first_entries(own)
    orders = zip(*(overall(problems, cost)["entry"] for cost in UNITS), strict=True)
    names = list(dict.fromkeys(name for pair in orders for name in pair))[:MAX_METHODS]
    shown = {name: marked(results, entries[name]) for name in entries}
    styles = {shown[name]: results.once(_styles)[name] for name in names}
    figure, axes = panels([f"By {noun}" for noun in NOUNS.values()])
    for ax, (cost, noun) in zip(axes, NOUNS.items(), strict=True):
        sure, hoped = (cost_ratios(problems, cost, h).rename(index=shown) for h in (False, True))
        draw_profile(sure, hoped, styles, ax)
        ax.set_xlabel(f"within this factor of the least {noun}")
    caption = (
        f"Performance profiles over {len(own)} problems, for {MEASURES[own[0].measure]}: higher "
        "is better. A method solves a problem if none of its runs is censored. Where only a "
        "minority are, shading shows how high its line might lie. The lines rest on means: the "
        "tables have the intervals and ties."
    )
    if any(entry.row["bound"] == "at most" for problem in problems for entry in problem):
        caption += " A cost that is known only as an upper bound enters at that bound."
    if len(entries) > len(names):
        caption += f" Only the best {len(names)} of {len(entries):,} methods are drawn."
    name = f"leaderboard-profile-{own[0].measure.replace('_', '-')}"
    return Picture(name, caption, with_legend(figure))


def overall_tables(results: Results, own: Sequence[Board]) -> list[Table]:
    entries, measure, tables = _first_entries(own), own[0].measure, []
    columns = ["method", "rank", "solved", "nearly solved", "cheapest on"]
    columns += [*(f"within {factor}×" for factor in FACTORS[1:]), "mean ratio where solved"]
    for cost in reversed(COSTS):
        data: pd.DataFrame = overall([board.entries for board in own], cost)
        rows = [
            [
                marked(results, entries[row["entry"]]),
                rank_text(row["rank"], list(data["rank"])),
                f"{row['solved']} of {row['entered']}"
                + " that it ran on" * (row["entered"] < len(own)),
                str(row["nearly_solved"]),
                *(str(row[f"within_{factor}"]) for factor in FACTORS),
                rounded(row["mean_ratio"], 2),
            ]
            for row in data.to_dict("records")
        ]
        title = f"Over all problems, by {NOUNS[cost]} to {MEASURES[measure]}"
        name = f"leaderboard-overall-{cost}-{measure}".replace("_", "-")
        data = data.assign(cost=cost, measure=measure)
        tables.append(Table(name, TextTable(title, columns, rows), data))
    return tables
