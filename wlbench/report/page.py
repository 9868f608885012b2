"""The report: one static page, with its figures and tables as files beside it."""

import hashlib
import re
import warnings
from os import PathLike
from pathlib import Path

import jinja2

from wlbench.database import Database
from wlbench.report.latex import latex_table
from wlbench.report.parts import Picture, Results, Section, SectionMaker, Table
from wlbench.report.request import checked_studies, unwritable
from wlbench.report.sections import (
    answer,
    bias,
    convergence,
    equilibrations,
    leaderboard,
    overview,
    table_one,
    transient,
    tuning,
)
from wlbench.support import checks
from wlbench.support.text import cell, write_csv
from wlbench.support.version import VERSION

SECTIONS: list[SectionMaker] = [
    answer.answer,
    overview.notes,
    leaderboard.leaderboard,
    overview.summary,
    overview.first_equilibration,
    overview.error,
    overview.specific_heat,
    transient.figure_three,
    table_one.table_one,
    equilibrations.equilibrations,
    tuning.tuning,
    convergence.convergence,
    bias.bias,
    bias.handover,
]
MAX_ROWS = 300  # of a table on the page; its files have them all


def write_report(
    database: Database,
    out: str | PathLike[str],
    study: str | None = None,
    *,
    target_error: float | None = None,
) -> Path:
    """Write the report of a study, or of all, into a folder. Returns the path of its page.

    It replaces the files of an earlier report that have the same names, and deletes nothing.
    `target_error` is the rms error for which the leaderboard ranks methods.
    """
    target = None if target_error is None else checks.positive("target-error", target_error)
    page = Path(out, "index.html")
    names = checked_studies(database, page, study)
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
        parts = [_write_study(Results(database, name, target), page.parent) for name in names]
        text = _template().render(
            studies=parts, source=database.path.name, version=VERSION, most=MAX_ROWS
        )
        page.write_text(text, encoding="utf-8")
    except OSError as error:
        raise unwritable(page, error) from None
    return page


def file_stem(study: str) -> str:
    """A safe start for file names, which differs between studies even where case is ignored."""
    safe = re.sub("[^a-z0-9]+", "-", study.lower())[:40].strip("-") or "study"
    return safe if safe == study else f"{safe}-{hashlib.sha256(study.encode()).hexdigest()[:8]}"


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["cell"] = cell
    return environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))


def _write_study(results: Results, folder: Path) -> tuple[str, str, list[Section]]:
    stem, sections = file_stem(results.study), []
    # A shard can hold a study's name and none of its runs.
    for make in SECTIONS if len(results.summary) else []:
        if section := make(results):
            sections.append(section)
            for table in section.tables:
                _write_table(table, folder / f"{stem}_{table.name}")
            for picture in section.pictures:
                _write_picture(picture, folder / f"{stem}_{picture.name}")
    return results.study, stem, sections


def _write_table(table: Table, path: Path) -> None:
    with path.with_suffix(".csv").open("w", encoding="utf-8", newline="") as file:
        write_csv(file, list(table.data.columns), table.data.itertuples(index=False))
    path.with_suffix(".tex").write_text(latex_table(table.shown), encoding="utf-8")


def _write_picture(picture: Picture, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in another script
        picture.figure.savefig(path.with_suffix(".png"), dpi=120)
        picture.figure.set_layout_engine("none")  # laying it out again takes as long as drawing
        picture.figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
