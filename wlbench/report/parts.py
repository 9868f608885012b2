"""What a section of the report is given, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from wlbench.database import Database
from wlbench.report.summary import JUDGED, full_summary
from wlbench.report.wording import TextTable


@dataclass(frozen=True, eq=False)
class Results:
    """One study's frames, each read once."""

    database: Database
    study: str
    target_error: float | None = None  # the leaderboard's rms error, if the user chose it

    @cached_property
    def summary(self) -> pd.DataFrame:
        return full_summary(self.database, self.study)

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self.database.runs(self.study)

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


@dataclass(frozen=True, eq=False)
class Picture:
    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True, eq=False)
class Section:
    """`text` holds paragraphs of plain text. Names must be unique within a study."""

    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()


SectionMaker = Callable[[Results], Section | None]
"""Gives None where the study's data does not support the section."""
