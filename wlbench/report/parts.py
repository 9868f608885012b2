"""What a section of the report is given, and what it gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from wlbench.database import Database
from wlbench.plots import Style
from wlbench.report.styles import precedence_of, styles_of
from wlbench.report.summary import JUDGED, full_summary
from wlbench.report.wording import TextTable

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Results:
    """One study's frames, each read once."""

    database: Database
    study: str
    target_error: float | None = None  # the leaderboard's rms error, if the user chose it
    page_styles: Mapping[str, Style] | None = None  # those of all the studies on its page
    known_summary: pd.DataFrame | None = None  # if the caller has read it already
    _found: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, find: Callable[["Results"], T]) -> T:
        """What several sections need."""
        if find not in self._found:
            self._found[find] = find(self)
        found: T = self._found[find]
        return found

    @cached_property
    def summary(self) -> pd.DataFrame:
        if self.known_summary is not None:
            return self.known_summary
        return full_summary(self.database, self.study)

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self.database.runs(self.study)

    @cached_property
    def styles(self) -> Mapping[str, Style]:
        """By a method's label."""
        return self.page_styles or styles_of([self.summary])

    @cached_property
    def precedence(self) -> dict[str, int]:
        return precedence_of(self.summary)

    def margin(self, measure: str, groups: ArrayLike) -> float:
        """How far the references of some groups can have moved a measure of their error."""
        own = self.summary[self.summary["group_id"].isin(np.ravel(groups))]
        return float(own.dropna(subset="reference")[f"_{measure}_margin"].to_numpy().max(initial=0))

    @cached_property
    def judged(self) -> pd.DataFrame:
        """For each run, the snapshot at which its group is compared."""
        return self.database.query(JUDGED, {"study": self.study})

    @cached_property
    def snapshots(self) -> pd.DataFrame:
        """Those of the runs that have not failed."""
        frame = self.database.snapshots(self.study)
        return frame[frame["run_id"].isin(self.runs["run_id"][self.runs["status"] != "failed"])]


@dataclass(frozen=True, eq=False)
class Table:
    """`shown` goes to the page and to LaTeX; `data`, unrounded, to CSV. `name` is for the files."""

    name: str
    shown: TextTable
    data: pd.DataFrame
    leads: bool = False  # It stands above the figures, rather than folded beneath them.


class Panels(Figure):
    """A figure whose axes each keep within a cell of a grid that starts at its top left."""

    columns: int
    cell: tuple[float, float]  # in inches
    left: float  # the margin within a cell


@dataclass(frozen=True, eq=False)
class Picture:
    name: str
    caption: str
    figure: Panels


@dataclass(frozen=True, eq=False)
class Section:
    """`lead` and `text` hold paragraphs of plain text, for above and below the figures.

    Names must be unique within a study.
    """

    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    lead: Sequence[str] = ()
    details: Sequence[str] = ()  # paragraphs that are folded away
    command: str = ""
    files: Mapping[str, str] = field(default_factory=dict)  # further text to write, by file name


SectionMaker = Callable[[Results], Section | None]
"""Gives None where the study's data does not support the section."""
