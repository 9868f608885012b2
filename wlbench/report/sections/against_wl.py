"""Each method against WL: a sentence, and a figure of every ratio behind it."""

import pandas as pd

from wlbench.analysis.intervals import verdict
from wlbench.report.dot_plots import MAX_ROWS, Dot, DotPanel, dot_plots
from wlbench.report.drawing import with_legend
from wlbench.report.parts import Picture, Results, Section, Table
from wlbench.report.sections.answer import answer, baselines_of, error_pairs, error_ratio
from wlbench.report.sections.leaderboard_problems import boards
from wlbench.report.wording import ENDS, Row, TextTable, named_interval, ratio_text
from wlbench.samplers.registry import BASELINE
from wlbench.store.groups import COSTS

_MOST_SENTENCES = 2
_MOST_KEYS = 6  # in a legend
_QUESTIONS = {  # each with its label, and the words for a win and for a loss
    "sweeps": ("sweeps to\nequilibrate", "needs fewer sweeps to equilibrate", "needs more sweeps"),
    "cpu": ("CPU time to\nequilibrate", "needs less CPU time", "needs more CPU time"),
    "rms_error": ("rms error after\nequal sweeps", "ends more accurate", "ends less accurate"),
}


def against_wl(results: Results) -> Section:
    section, frame = answer(results), comparisons(results.summary)
    title = "How does each compare with WL?" if results.once(boards) else section.title
    if frame.empty:
        return Section(title, lead=section.text[-1:])
    wins = (frame["verdict"] == "better").astype(int) - (frame["verdict"] == "worse")
    merit = wins.groupby(frame["method"], sort=False).mean()
    names = list(merit.sort_values(ascending=False, kind="stable").index)
    lead = [_sentence(name, frame[frame["method"] == name]) for name in names[:_MOST_SENTENCES]]
    if len(names) > _MOST_SENTENCES:
        lead.append(f"Of its {len(names):,} rivals, those two fare best in wins less losses.")
    shown = TextTable(
        "Each ratio to WL's [95% interval]: below 1 is better",
        ["model", "method", "against", "in", "ratio", "verdict"],
        [_cells(row) for row in frame.to_dict("records")],
    )
    picture = _picture(results, frame, names)
    table = Table("against-wl", shown, frame)
    return Section(title, (), [table], [picture], lead, details=section.text)


def comparisons(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each group, each question, and each WL group that it can be put to."""
    groups, found = summary.to_dict("records"), []
    rivals = [row for row in groups if row["method"] != BASELINE]

    def add(row: Row, versus: str, question: str, ratio: Row, bound: object) -> None:
        about = {key: row[key] for key in ("model_label", "method", "method_label")}
        about |= {"versus": versus, "question": question, **ratio, "ratio_bound": bound}
        found.append(about | {"verdict": verdict(ratio["ratio_low"], ratio["ratio_high"])})

    for cost in COSTS:
        for row in (row for row in rivals if isinstance(row["versus"], str)):
            ratio = named_interval("ratio", (row[f"{cost}_ratio{end}"] for end in ENDS))
            add(row, row["versus"], cost, ratio, row["ratio_bound"])
    for row, other in error_pairs(rivals, baselines_of(groups)):
        ratio = named_interval("ratio", error_ratio(row, other))
        add(row, other["method_label"], "rms_error", ratio, None)
    return pd.DataFrame(found)


def _sentence(name: str, rows: pd.DataFrame) -> str:
    claims: list[str] = []
    unsure = False
    for question, (_, *words) in _QUESTIONS.items():
        verdicts = list(rows.loc[rows["question"] == question, "verdict"])
        counts = verdicts.count("better"), verdicts.count("worse")
        for count, claim in zip(counts, words, strict=True):
            noun = "" if claims else " setting" + "s" * (len(verdicts) > 1)
            claims += [f"{claim} in {count:,} of {len(verdicts):,}{noun}"] * bool(count)
        unsure |= "cannot tell" in verdicts
    if not claims:
        return f"The runs cannot tell {name} from wl."
    listed = ", ".join([*claims[:-1], "and " * (len(claims) > 1) + claims[-1]])
    return f"Against wl, {name} {listed}." + " Elsewhere the runs cannot tell." * unsure


def _cells(row: Row) -> list[str]:
    names = [row[key] for key in ("model_label", "method_label", "versus")]
    question = _QUESTIONS[row["question"]][0].replace("\n", " ")
    return [*names, question, ratio_text(row, "ratio"), row["verdict"]]


def _picture(results: Results, frame: pd.DataFrame, names: list[str]) -> Picture:
    dots: dict[str, dict[str, list[Dot]]] = {}
    for row in frame.to_dict("records"):
        ratio, low, high = (row[f"ratio{end}"] for end in ENDS)
        style, sure = results.styles[row["method_label"]], row["verdict"] != "cannot tell"
        dot = Dot(ratio, low, high, style, row["ratio_bound"], sure)
        dots.setdefault(_QUESTIONS[row["question"]][0], {}).setdefault(row["method"], []).append(
            dot
        )
    axis = "ratio to wl: below 1 is better"
    if len(names) == 1:
        rows = [(label, own[names[0]]) for label, own in dots.items()]
        figure = dot_plots([DotPanel(f"{names[0]} against wl", axis, rows)], 1, 0.7, line=1)
    else:
        views = [
            DotPanel(label.replace("\n", " "), axis, [(n, own[n]) for n in names if n in own])
            for label, own in dots.items()
        ]
        figure = dot_plots(views, 3, max(0.2, min(0.7, 2 / len(names))), line=1)
    if len(labels := frame["method_label"].unique()) <= _MOST_KEYS:
        for label in labels:
            key: Row = results.styles[label].line(label) | {"linestyle": "none"}
            figure.axes[0].plot([], [], **key)
    caption = (
        "A mark for each setting, which is a model with a method's parameters, and its 95% "
        "interval. It is open where the runs cannot tell. An arrow is a bound from censored runs, "
        "and a setting with censored runs on both sides has no mark."
    )
    caption += f" Only the first {MAX_ROWS} methods are drawn." * (len(names) > MAX_ROWS)
    return Picture("against-wl", caption, with_legend(figure))
