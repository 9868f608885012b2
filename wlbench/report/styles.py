"""The colour, marker and dashes that each method keeps throughout a report."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from wlbench.plots import COLOURS, Style
from wlbench.samplers.methods import entry_of
from wlbench.samplers.registry import BASELINE


def precedence_of(summary: pd.DataFrame) -> dict[str, int]:
    """Each label's place in the queue for a figure that cannot show all.

    WL leads, the more accurate come sooner, and each entry has a turn before any has a second.
    """
    errors = summary.groupby("model_label")["rms_error_mean"]
    frame = summary.assign(merit=errors.rank(pct=True, na_option="bottom"))
    frame = frame.groupby("method_label", sort=False).agg(
        merit=("merit", "mean"), settings=("method_settings", "first")
    )
    entries = frame["settings"].map(entry_of)
    turns = frame["merit"].groupby(entries).rank(method="first")
    frame = frame.assign(turn=turns, rival=entries != BASELINE)
    order = frame.sort_values(["turn", "rival", "merit"]).index
    return {label: place for place, label in enumerate(order)}


def styles_of(summaries: Sequence[pd.DataFrame]) -> dict[str, Style]:
    """By label. The settings of one entry share a colour, unless there is no other entry."""
    entries = {
        label: entry_of(key)
        for summary in summaries
        for label, key in summary[["method_label", "method_settings"]].to_numpy()
    }
    if len(set(entries.values())) == 1:
        entries = {label: label for label in entries}
    if len(set(entries.values())) > len(COLOURS):  # Those that get drawn together must differ.
        queue = (label for summary in summaries if len(summary) for label in precedence_of(summary))
        entries = {label: entries[label] for label in queue}
    order = sorted(dict.fromkeys(entries.values()), key=lambda entry: entry != BASELINE)
    colours = {entry: index % len(COLOURS) for index, entry in enumerate(order)}
    styles, used = {}, Counter[int]()
    for label, entry in entries.items():
        styles[label] = Style.of(colours[entry], used[colours[entry]])
        used[colours[entry]] += 1
    return styles
