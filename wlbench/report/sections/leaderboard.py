"""These sections show the leaderboard: the methods' ranks on each problem, and over them all."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from wlbench.report.dot_plots import MAX_ROWS, Dot, DotPanel, dot_plots
from wlbench.report.drawing import MAX_METHODS, MAX_PANELS, panels, with_legend
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.ranking.problems import MEASURES, Leaderboard, leaderboards
from wlbench.report.ranking.profile import FACTORS, cost_ratios, draw_profiles, overall
from wlbench.report.ranking.ranks import Entry, rank_text, standings_of
from wlbench.report.wording import BOUND_SIGNS, TextTable, rounded
from wlbench.samplers.methods import entry_of, stored_method
from wlbench.samplers.registry import HANDOVER_SUFFIX, LEVELS_OFF
from wlbench.store.comparisons import Row
from wlbench.support.figure_style import KEY_GREY, Style, literal

COST_NAMES = {"cpu_seconds": "CPU time", "sweeps": "sweeps"}
MEASURED = {
    "rms_error": "the rms error of ln g",
    "heat_error_median": "the median error of the specific heat",
}
_COST_UNITS = {"cpu_seconds": "CPU seconds", "sweeps": "sweeps"}
_TITLES = {
    "rms_error": "What does an accurate ln g cost?",
    "heat_error_median": "What does an accurate specific heat cost?",
}
_ARROWS = "An arrow is a bound: ▷ if some runs never got there, and ◁ if they were there sooner."
_MAX_MODEL_TABLES = 40  # In each measure, this many models get a table of their own.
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


class _Caveat(NamedTuple):
    """A caveat is what a reader must know about a method before trusting its rank."""

    method: str
    text: str


def leaderboard(results: Results) -> Section | None:
    """Make the section that ranks by the rms error, or by the heat error if only that has ranks."""
    boards_by_measure = list(results.once(leaderboards).values())
    if not boards_by_measure:
        return None
    boards = boards_by_measure[0]
    return _section(results, boards, "leaderboard", _ranking_tables(results, boards))


def second_measure(results: Results) -> Section | None:
    """Make the section that ranks by the heat error, if the rms error has a section before it.

    It includes the overall ranks, which for the first measure are in the report's opening section.
    """
    boards_by_measure = list(results.once(leaderboards).values())
    if len(boards_by_measure) < 2:
        return None
    boards = boards_by_measure[1]
    tables = _ranking_tables(results, boards)
    if len(boards) > 1:
        tables = [*overall_tables(results, boards), *tables]
    return _section(results, boards, f"leaderboard-{_file_suffix(boards)}", tables)


def _section(
    results: Results, boards: Sequence[Leaderboard], picture_name: str, tables: list[Table]
) -> Section:
    pictures = [costs_picture(results, picture_name, boards)]
    if len(boards) > 1:
        pictures.insert(0, _profile_picture(results, boards))
    title = _TITLES[boards[0].measure]
    return Section(title, _notes(results, boards), tables, pictures, details=_DETAILS)


def _file_suffix(boards: Sequence[Leaderboard]) -> str:
    return boards[0].measure.replace("_", "-")


def _notes(results: Results, boards: Sequence[Leaderboard]) -> list[str]:
    notes = footnotes(results, (entry for board in boards for entry in board.entries))
    models = sum(len(board.instances) for board in boards)
    if models > _MAX_MODEL_TABLES:
        notes.append(f"Only the first {_MAX_MODEL_TABLES} of {models:,} models have a table each.")
    return notes


def _caveats_by_group(results: Results) -> dict[int, _Caveat]:
    caveats: dict[int, _Caveat] = {}
    for settings, groups in results.summary.groupby("method_settings")["group_id"]:
        method = stored_method(str(settings))
        text = method._sampler.caveat(method)
        if not text and getattr(method, "levels_off", False):
            text = LEVELS_OFF.format(cure=method.name + HANDOVER_SUFFIX)
        if text:
            caveats |= dict.fromkeys(groups, _Caveat(method.name, text))
    return caveats


def with_dagger(results: Results, entry: Entry, column: str = "entry") -> str:
    """Return an entry's name, or its "setting", followed by a dagger if it has a caveat."""
    name = str(entry.row[column])
    return f"{name}†" if entry.row["group_id"] in results.once(_caveats_by_group) else name


def footnotes(results: Results, entries: Iterable[Entry]) -> list[str]:
    """Explain each dagger. Methods whose caveats differ only in their names share a footnote."""
    by_nameless_text: dict[str, dict[str, str]] = {}
    for entry in entries:
        if caveat := results.once(_caveats_by_group).get(entry.row["group_id"]):
            nameless_text = caveat.text.replace(caveat.method + HANDOVER_SUFFIX, "its -wl form")
            by_nameless_text.setdefault(nameless_text, {})[caveat.method] = caveat.text
    notes = []
    for nameless_text, text_by_method in by_nameless_text.items():
        first_text, *other_texts = text_by_method.values()
        notes.append(
            f"† {', '.join(text_by_method)}: {nameless_text if other_texts else first_text}"
        )
    return notes


def _styles_by_entry(results: Results) -> dict[str, Style]:
    """Give each entry the style of its first setting in the study, whichever setting did best."""
    methods = results.summary[["method_settings", "method_label"]].drop_duplicates()
    styles: dict[str, Style] = {}
    for settings, label in methods.to_numpy():
        styles.setdefault(entry_of(settings), results.styles[label])
    return styles


def _ranking_tables(results: Results, boards: Sequence[Leaderboard]) -> list[Table]:
    """Make a table for each problem that has several instances, and then one for each model."""
    suffix = _file_suffix(boards)
    tables = []
    for number, board in enumerate(boards, 1):
        if len(board.instances) > 1:
            name = f"leaderboard-problem-{number}-{suffix}"
            tables.append(_ranking_table(results, name, board.problem, board, board.entries))
    board_of = {instance: board for board in boards for instance in board.instances}
    for instance in sorted(board_of, key=lambda instance: instance.number)[:_MAX_MODEL_TABLES]:
        name = f"leaderboard-{instance.number}-{suffix}"
        board = board_of[instance]
        tables.append(_ranking_table(results, name, instance.label, board, instance.entries))
    return tables


def _ranking_table(
    results: Results, name: str, model: str, board: Leaderboard, entries: list[Entry]
) -> Table:
    columns = ["best setting", "rank", "CPU seconds", "rank", "sweeps", "censored"]
    columns += ["incomplete", "final error", "round trip"]
    rows = []
    for entry in entries:
        row = entry.row
        texts = [with_dagger(results, entry, "setting")]
        for cost in _COST_UNITS:
            all_ranks = [other.row[f"{cost}_rank"] for other in entries]
            texts += [rank_text(row[f"{cost}_rank"], all_ranks), _cost_text(row, cost)]
        texts += [
            f"{row['censored']} of {row['runs']}",
            str(row["with_unvisited_levels"]),
            rounded(row["final_error"], 2) if row["final_error"] < math.inf else "-",
            rounded(row["round_trip_sweeps"], 2),
        ]
        rows.append(texts)
    title = f"{model}: {MEASURES[board.measure]} of {board.target:g}"

    caveats = {group: caveat.text for group, caveat in results.once(_caveats_by_group).items()}
    standings = standings_of(entries)
    data = standings.drop(columns=["bound", "group_id"]).assign(
        model=model,
        measure=board.measure,
        bound=standings["bound"],
        caveat=standings["group_id"].map(caveats),
    )
    return Table(name, TextTable(title, columns, rows), data)


def _cost_text(row: Row, cost: str) -> str:
    mean = rounded(row[f"{cost}_mean"], 2)
    low, high = row[f"{cost}_low"], row[f"{cost}_high"]
    if row["bound"]:
        return BOUND_SIGNS[row["bound"]] + mean
    if math.isnan(low):
        return mean
    return f"{mean} [{rounded(low, 2)}, {rounded(high, 2)}]"


def costs_picture(
    results: Results, name: str, boards: Sequence[Leaderboard], max_entries: int = MAX_ROWS
) -> Picture:
    """Draw a panel for each problem and cost, with a row for each of the cheapest entries."""
    dot_panels = [
        _costs_panel(results, board, cost, max_entries)
        for board in boards[:MAX_PANELS]
        for cost in _COST_UNITS
    ]
    caption = (
        f"The mean cost until {MEASURED[boards[0].measure]} stays within its target, with the 95% "
        f"interval. {_ARROWS}"
    )
    most_entries = max(len(board.entries) for board in boards)
    if most_entries > max_entries:
        caption += f" Only the first {max_entries} of {most_entries:,} methods are drawn."
    if len(boards) > MAX_PANELS:
        caption += f" Only the first {MAX_PANELS} of {len(boards):,} problems are drawn."
    return Picture(name, caption, with_legend(dot_plots(dot_panels, columns=2)))


def _costs_panel(results: Results, board: Leaderboard, cost: str, max_entries: int) -> DotPanel:
    rows = []
    for entry in sorted(board.entries, key=lambda entry: entry.sort_key(cost))[:max_entries]:
        style = results.once(_styles_by_entry)[entry.name]
        rows.append((with_dagger(results, entry), [_cost_dot(entry, cost, style)]))
    axis_label = f"{_COST_UNITS[cost]} to {MEASURES[board.measure]} of {board.target:g}"
    return DotPanel(board.problem, axis_label, rows)


def _cost_dot(entry: Entry, cost: str, style: Style, unit: float = 1) -> Dot:
    mean, low, high = (entry.row[f"{cost}_{name}"] / unit for name in ("mean", "low", "high"))
    if bound := entry.row["bound"]:
        return Dot(mean, math.nan, math.nan, style, bound, filled=False)
    return Dot(mean, low, high, style)


def relative_costs_picture(
    results: Results, boards: Sequence[Leaderboard], max_entries: int
) -> Picture:
    """Draw a row for each of the best entries, with a dot for its cost on each problem."""
    labels = _labels_by_entry(results, boards)
    drawn = list(overall([board.entries for board in boards], "cpu_seconds")["entry"])[:max_entries]
    markers = [Style.numbered(number).marker for number in range(len(boards))]
    dot_panels = []
    for cost, cost_name in COST_NAMES.items():
        dots: dict[str, list[Dot]] = {name: [] for name in drawn}
        for board, marker in zip(boards, markers, strict=True):
            solved = [entry for entry in board.entries if not entry.row["censored"]]
            least = min((entry.row[f"{cost}_mean"] for entry in solved), default=math.nan)
            for entry in board.entries:
                if entry.name in dots:
                    style = replace(results.once(_styles_by_entry)[entry.name], marker=marker)
                    dots[entry.name].append(_cost_dot(entry, cost, style, least))
        rows = [(labels[name], dots[name]) for name in drawn]
        title = f"{cost_name} to reach the target"
        dot_panels.append(DotPanel(title, "ratio to the best method: lower is better", rows))
    figure = dot_plots(dot_panels, columns=2, line=1)
    if len(boards) <= MAX_METHODS:  # There are as many markers as colours.
        for board, marker in zip(boards, markers, strict=True):
            figure.axes[0].plot([], [], marker, color=KEY_GREY, label=literal(board.problem))
    caption = (
        f"Each method's mean cost until {MEASURED[boards[0].measure]} stays within its target, in "
        f"units of the least on that problem, with the 95% interval. {_ARROWS}"
    )
    if len(labels) > len(drawn):
        caption += f" Only the best {len(drawn)} of {len(labels):,} methods are drawn."
    return Picture("leaderboard-best", caption, with_legend(figure))


def _labels_by_entry(results: Results, boards: Sequence[Leaderboard]) -> dict[str, str]:
    """Return each entry's name, with a dagger if it has one on the first problem that it ran."""
    labels: dict[str, str] = {}
    for board in boards:
        for entry in board.entries:
            labels.setdefault(entry.name, with_dagger(results, entry))
    return labels


def _profile_picture(results: Results, boards: Sequence[Leaderboard]) -> Picture:
    """Draw the performance profiles of the best entries, in a panel for each cost."""
    problems = [board.entries for board in boards]
    labels = _labels_by_entry(results, boards)
    # The two costs take turns to pick their next best entry.
    orders = [overall(problems, cost)["entry"] for cost in COST_NAMES]
    picks = [name for names in zip(*orders, strict=True) for name in names]
    drawn = list(dict.fromkeys(picks))[:MAX_METHODS]
    styles = {labels[name]: results.once(_styles_by_entry)[name] for name in drawn}
    figure, axes = panels([f"By {cost_name}" for cost_name in COST_NAMES.values()])
    for ax, (cost, cost_name) in zip(axes, COST_NAMES.items(), strict=True):
        ratios = cost_ratios(problems, cost).rename(index=labels)
        hopeful_ratios = cost_ratios(problems, cost, hopeful=True).rename(index=labels)
        draw_profiles(ratios, hopeful_ratios, styles, ax)
        ax.set_xlabel(f"within this factor of the least {cost_name}")
    caption = (
        f"Performance profiles over {len(boards)} problems, for {MEASURES[boards[0].measure]}: "
        "higher is better. A method solves a problem if none of its runs is censored. Where only a "
        "minority are, an open marker on a dotted stem shows how high its line might rise. The "
        "lines rest on means: the tables have the intervals and ties."
    )
    if any(entry.row["bound"] == "at most" for entries in problems for entry in entries):
        caption += " A cost that is known only as an upper bound enters at that bound."
    if len(labels) > len(drawn):
        caption += f" Only the best {len(drawn)} of {len(labels):,} methods are drawn."
    return Picture(f"leaderboard-profile-{_file_suffix(boards)}", caption, with_legend(figure))


def overall_tables(results: Results, boards: Sequence[Leaderboard]) -> list[Table]:
    """Make a table of the entries' ranks over all problems, for each cost."""
    measure = boards[0].measure
    labels = _labels_by_entry(results, boards)
    columns = ["method", "rank", "solved", "nearly solved", "cheapest on"]
    columns += [*(f"within {factor}×" for factor in FACTORS[1:]), "mean ratio where solved"]
    tables = []
    for cost, cost_name in COST_NAMES.items():
        data = overall([board.entries for board in boards], cost)
        rows = []
        for row in data.to_dict("records"):
            solved = f"{row['solved']} of {row['entered']}"
            if row["entered"] < len(boards):
                solved += " that it ran on"
            texts = [labels[row["entry"]], rank_text(row["rank"], list(data["rank"]))]
            texts += [solved, str(row["nearly_solved"])]
            texts += [str(row[f"within_{factor}"]) for factor in FACTORS]
            rows.append([*texts, rounded(row["mean_ratio"], 2)])
        shown = TextTable(
            f"Over all problems, by {cost_name} to {MEASURES[measure]}", columns, rows
        )
        name = f"leaderboard-overall-{cost}-{measure}".replace("_", "-")
        tables.append(Table(name, shown, data.assign(cost=cost, measure=measure)))
    return tables
