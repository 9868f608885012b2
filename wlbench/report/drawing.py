"""What the figures share: panels of one size under one legend, and the choice of what fits."""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import NullLocator

from wlbench.plots import COLOURS, literal
from wlbench.report.parts import Panels, Picture, Results

MAX_PANELS = 12
MAX_METHODS = len(COLOURS)  # lines in a panel
# In inches. A panel is as wide as a phone can show with its text still legible.
WIDTH, HEIGHT = 4.3, 3.1
_LEFT, _RIGHT, _TOP, _BOTTOM = 0.95, 0.2, 0.45, 0.55


def nearest_size(frame: pd.DataFrame, size: int) -> pd.DataFrame:
    """The rows of each model's one size that is nearest to `size`; of two, the larger."""
    distance = (frame["size"] - size - 0.25).abs()
    return frame[distance == distance.groupby(frame["model"]).transform("min")]


def at_most(frame: pd.DataFrame, column: str, most: int, what: str) -> tuple[pd.DataFrame, str]:
    """The rows of a column's first values, and a sentence for the caption if that is not all."""
    values = frame[column].unique()
    if len(values) <= most:
        return frame, ""
    note = f" Only the first {most} of {len(values):,} {what} are drawn."
    return frame[frame[column].isin(values[:most])], note


def fitted(
    results: Results,
    frame: pd.DataFrame,
    panel: str = "model_label",
    panels: int = MAX_PANELS,
    methods: int = MAX_METHODS,
) -> tuple[pd.DataFrame, str]:
    """As many models and methods as a figure can show, each method with its `_style`."""
    known = frame["method_label"].isin(results.precedence)  # A running study can gain methods.
    frame, note = at_most(frame[known], panel, panels, "models")
    places = frame["method_label"].map(results.precedence).astype(float)
    places = places.groupby(frame[panel]).rank(method="dense")
    if (most := places.max()) > methods:
        frame = frame[places <= methods]
        note += (
            f" A panel draws {methods} of up to {most:,.0f} methods: wl, the most accurate of "
            "the others, and one setting of each before any second."
        )
    return frame.assign(_style=frame["method_label"].map(results.styles)), note


def panels(
    titles: Sequence[str], columns: int | None = None, height: float = HEIGHT, left: float = _LEFT
) -> tuple[Panels, list[Axes]]:
    """A figure with a panel for each title. `left` is the room for each y axis's labels."""
    columns = min(columns or (2 if len(titles) == 4 else 3), len(titles))
    figure = Panels()
    figure.columns, figure.cell, figure.left = columns, (WIDTH, height), left
    rows = math.ceil(len(titles) / columns)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    inner = WIDTH - left - _RIGHT
    for ax, title in zip(axes, titles, strict=True):
        lines = textwrap.fill(literal(title, 80), 46, max_lines=2)
        middle = 0.5 - max(0, text_width(lines.split("\n"), 10) / inner - 1) / 2
        ax.set_title(lines, fontsize="medium", x=middle, y=1, pad=4)
        ax.grid(color="0.92")
        ax.set_axisbelow(True)
        ax.tick_params(which="both", labelsize=9)
        ax.spines[["top", "right"]].set_visible(False)
    _arrange(figure)
    return figure, axes


def _arrange(figure: Panels, footer: float = 0, least_width: float = 0) -> None:
    """Fixed margins keep each panel in its cell, and take far less time than a layout engine."""
    (width, height), rows = figure.cell, math.ceil(len(figure.axes) / figure.columns)
    whole = max(width * figure.columns, least_width), height * rows + footer
    figure.set_size_inches(whole)
    figure.subplots_adjust(
        left=figure.left / whole[0],
        right=(width * figure.columns - _RIGHT) / whole[0],
        top=1 - _TOP / whole[1],
        bottom=(_BOTTOM + footer) / whole[1],
        wspace=(figure.left + _RIGHT) / (width - figure.left - _RIGHT),
        hspace=(_TOP + _BOTTOM) / (height - _TOP - _BOTTOM),
    )


def text_width(labels: Iterable[str], points: float) -> float:
    """That of the widest, in inches."""
    font, measure = FontProperties(size=points), text_to_path.get_text_width_height_descent
    return max((measure(label, font, False)[0] for label in labels), default=0) / 72


def by_model(
    results: Results,
    name: str,
    caption: str,
    frame: pd.DataFrame,
    draw: Callable[[pd.DataFrame, Axes], None],
) -> Picture:
    """A picture with a panel for each model."""
    frame, left_out = fitted(results, frame)
    models = frame.groupby("model_label", sort=False)
    figure, axes = panels([str(title) for title, _ in models])
    for ax, (_, rows) in zip(axes, models, strict=True):
        draw(rows, ax)
    return Picture(name, caption + left_out, with_legend(figure))


def legend_entries(figure: Figure) -> dict[str, Any]:
    """A line for each label: one that is not dashed for missing levels, if there is one."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if label not in entries or entries[label].get_linestyle() == "--":
                entries[label] = handle[0] if isinstance(handle, tuple) else handle
    return entries


def _thin_ticks(figure: Figure) -> None:
    """Over many decades, minor ticks are clutter, and take half of the time to draw."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high > 300 * low:
            axis.set_minor_locator(NullLocator())


def with_legend(figure: Panels) -> Panels:
    """Puts each of the panels' labels once below them."""
    _thin_ticks(figure)
    if entries := legend_entries(figure):
        each = text_width(entries, 10) + 0.8
        columns = max(1, int(figure.get_figwidth() / each))
        _arrange(figure, 0.2 + 0.22 * math.ceil(len(entries) / columns), each)
        figure.legend(entries.values(), entries, loc="lower center", ncols=columns, frameon=False)
    return figure
