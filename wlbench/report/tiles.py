"""A figure as the page shows it: its panels cut from the one PNG, under a legend in text.

So the panels can stand side by side on a desk, and one above the other on a phone.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from wlbench.report.drawing import legend_entries
from wlbench.report.parts import Panels

_DASHES = {"-": "none", ":": "1.5 2.5", "-.": "7 2 1.5 2", "--": "5 3"}


@dataclass(frozen=True)
class Tile:
    """The image's width and offsets are in per cent of the tile's width."""

    description: str
    aspect: float
    width: float
    left: float
    top: float


@dataclass(frozen=True)
class Key:
    """An entry of the legend, for an SVG. It has no line if `dashes` is None."""

    label: str
    colour: str
    fill: str
    dashes: str | None
    points: str


def tiles_of(figure: Panels) -> list[Tile]:
    (width, height), tiles = figure.cell, []
    for index, ax in enumerate(figure.axes):
        row, column = divmod(index, figure.columns)
        axes = " against ".join(filter(None, [ax.get_ylabel(), ax.get_xlabel()]))
        about = _plain(" ".join(f"{ax.get_title()}: {axes}".split()))
        scale = 100 * figure.get_figwidth() / width
        tiles.append(Tile(about, width / height, scale, -100 * column, -100 * row * height / width))
    return tiles


def keys_of(figure: Panels) -> list[Key]:
    return [_key(label, line) for label, line in legend_entries(figure).items()]


def _key(label: str, line: Line2D) -> Key:
    marker = MarkerStyle(line.get_marker())
    shapes = marker.get_path().to_polygons(marker.get_transform() + Affine2D().scale(8, -8))
    points = " ".join(f"{x:.1f},{y:.1f}" for shape in shapes for x, y in np.asarray(shape))
    colour, fill = to_hex(line.get_color()), to_hex(line.get_markerfacecolor())
    return Key(_plain(label), colour, fill, _DASHES.get(str(line.get_linestyle())), points)


def _plain(label: str) -> str:
    """Undoes `plots.literal`."""
    return label.replace(r"\$", "$").strip()
