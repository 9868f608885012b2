"""Checking what a report is asked for. It needs no Matplotlib, so that a refusal is quick."""

import hashlib
import re
from pathlib import Path

from wlbench.database import Database
from wlbench.support.errors import InputError, unknown

_MARK = '<meta name="generator" content="wlbench'


def checked_studies(database: Database, page: Path, study: str | None) -> list[str]:
    """The studies to report on, if the page may be written."""
    names = database.studies()
    if study is not None and study not in names:
        raise unknown("study", study, names)
    try:
        with page.open(encoding="utf-8", errors="replace") as file:
            start = file.read(1000)
    except FileNotFoundError:
        start = ""
    except OSError as error:
        raise unwritable(page, error) from None
    if start and _MARK not in start:
        raise InputError(f"{page} is not a wlbench report: move it, or choose another --out")
    return names if study is None else [study]


def file_stem(study: str) -> str:
    """A safe start for file names, which differs between studies even where case is ignored."""
    safe = re.sub("[^a-z0-9]+", "-", study.lower())[:40].strip("-") or "study"
    return safe if safe == study else f"{safe}-{hashlib.sha256(study.encode()).hexdigest()[:8]}"


def unwritable(page: Path, error: OSError) -> InputError:
    where = error.filename or page
    return InputError(f"cannot write {where}: {error.strerror}. Give --out a writable folder")
