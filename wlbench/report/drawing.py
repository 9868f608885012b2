"""What the figures share: safe labels, and panels under one legend."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wlbench.plots import literal
from wlbench.report.parts import Picture

MAX_PANELS = 12
MAX_METHODS = 14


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


def fitted(frame: pd.DataFrame, panel: str, panels: int = MAX_PANELS) -> tuple[pd.DataFrame, str]:
    """As many models and methods as a figure can show, each method in one style throughout."""
    frame, models = at_most(frame, panel, panels, "models")
    frame, methods = at_most(frame, "method_label", MAX_METHODS, "methods")
    labels = pd.Categorical(frame["method_label"], frame["method_label"].unique())
    return frame.assign(method_label=labels), models + methods


def panels(titles: Sequence[str], columns: int | None = None) -> tuple[Figure, list[Axes]]:
    """A figure with a panel for each title."""
    columns = min(columns or (2 if len(titles) == 4 else 3), len(titles))
    rows = math.ceil(len(titles) / columns)
    size = min(11, max(7, 4.6 * columns)), 3.1 * rows + 0.6
    figure = Figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(literal(title), fontsize="medium")
        ax.grid(color="0.92")
        ax.set_axisbelow(True)
    return figure, axes


def by_model(
    name: str, caption: str, frame: pd.DataFrame, draw: Callable[[pd.DataFrame, Axes], None]
) -> Picture:
    """A picture with a panel for each model."""
    frame, left_out = fitted(frame, "model_label")
    models = frame.groupby("model_label", sort=False)
    figure, axes = panels([str(title) for title, _ in models])
    for ax, (_, rows) in zip(axes, models, strict=True):
        draw(rows, ax)
    return Picture(name, caption + left_out, with_legend(figure))


def with_legend(figure: Figure) -> Figure:
    """Puts each of the panels' labels once below them."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        columns = max(1, int(figure.get_figwidth() * 13 / (max(map(len, entries)) + 9)))
        figure.set_figheight(figure.get_figheight() + 0.22 * ((len(entries) - 1) // columns))
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )
    return figure
