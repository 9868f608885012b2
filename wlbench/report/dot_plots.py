"""Panels with a labelled row for each thing compared, and its values on a logarithmic axis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from wlbench.plots import Style, literal
from wlbench.report.drawing import panels, text_width
from wlbench.report.parts import Panels

MAX_ROWS = 40
_POINTS = 9
_ARROWS: dict[object, str] = {"at least": ">", "at most": "<"}


@dataclass(frozen=True)
class Dot:
    """A value with its interval. A bound, `at least` or `at most`, is drawn as an arrow."""

    value: float
    low: float
    high: float
    style: Style
    bound: object = None
    filled: bool = True


@dataclass(frozen=True)
class DotPanel:
    title: str
    axis: str
    rows: Sequence[tuple[str, Sequence[Dot]]]


def dot_plots(
    views: Sequence[DotPanel], columns: int, row_height: float = 0.19, line: float | None = None
) -> Panels:
    """Only the first `MAX_ROWS` of a panel are drawn. `line` is a value to compare with."""
    labels = [[_label(name) for name, _ in view.rows[:MAX_ROWS]] for view in views]
    left = text_width({part for own in labels for one in own for part in one.split("\n")}, _POINTS)
    height = 1.2 + row_height * max(3, *map(len, labels))
    figure, axes = panels([view.title for view in views], columns, height, min(3, left + 0.25))
    for ax, view, own in zip(axes, views, labels, strict=True):
        rows = {place: dots for place, (_, dots) in enumerate(view.rows[:MAX_ROWS])}
        _draw(ax, rows, line)
        ax.set_yticks(range(len(own)), own, fontsize=_POINTS)
        ax.set(xlabel=view.axis, ylim=(max(1, len(own)) - 0.5, -0.5))
        ax.tick_params(axis="y", length=0)
    return figure


def _label(name: str) -> str:
    return "\n".join(literal(part, 28) for part in name.replace(" schedule=", " ").split("\n"))


def _draw(ax: Axes, rows: Mapping[int, Sequence[Dot]], line: float | None) -> None:
    placed = [
        (place + 0.7 * ((index + 0.5) / len(dots) - 0.5), dot, len(dots))
        for place, dots in rows.items()
        for index, dot in enumerate(dots)
        if 0 < dot.value < math.inf
    ]
    values = [dot.value for _, dot, _ in placed] + ([line] if line else []) or [1]
    ends = np.array([*values, *(end for _, dot, _ in placed for end in (dot.low, dot.high))])
    # The interval of two runs can span decades, and then runs off the edge.
    low = max(np.nanmin(ends), min(values) / 4) / 1.15
    high = min(np.nanmax(ends), max(values) * 4) * 1.15
    spans = np.clip([(dot.low, dot.high) for _, dot, _ in placed], low, high).reshape(-1, 2)
    colours = [dot.style.color for _, dot, _ in placed]
    ax.hlines([y for y, *_ in placed], spans[:, 0], spans[:, 1], colors=colours, linewidth=0.9)
    alike: dict[tuple[str, str, bool, float], list[tuple[float, float]]] = {}
    for y, dot, company in placed:
        marker, filled = _ARROWS.get(dot.bound, dot.style.marker), dot.filled
        size = 5.5 if company < 6 else 4
        alike.setdefault((marker, dot.style.color, filled, size), []).append((dot.value, y))
    for (marker, colour, filled, size), points in alike.items():
        face = colour if filled else "white"
        ax.plot(*np.transpose(points), marker, color=colour, markerfacecolor=face, markersize=size)
    if line:
        ax.axvline(line, color="black", linewidth=0.8)
    ax.set(xscale="log", xlim=(low, high))
    locators = [LogLocator(subs=(1, 2, 5)), LogLocator(subs=(1, 3)), LogLocator(numticks=5)]
    for own in locators:
        own.set_axis(ax.xaxis)
    counts = [sum(low <= x <= high for x in own()) for own in locators]
    fitting = next((own for own, n in zip(locators, counts, strict=True) if n <= 4), locators[-1])
    ax.xaxis.set_major_locator(MaxNLocator(3) if high < 4 * low else fitting)
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(lambda x, _: EngFormatter(sep="")(x) if x >= 1000 else f"{x:g}")
