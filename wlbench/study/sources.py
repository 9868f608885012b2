"""This module reads a study's keys from a preset or a TOML file, and applies overrides.

A *study* is a named set of runs: models × methods × replicates.
"""

import tomllib
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from wlbench.model import catalog
from wlbench.readers.models import in_folder, names_file
from wlbench.readers.reference_tables import reference_keys
from wlbench.samplers.starts import from_here
from wlbench.study.grids import listed, schedules_in
from wlbench.study.presets import preset_files
from wlbench.support import checks
from wlbench.support.errors import InputError, unknown
from wlbench.support.files import read_text


def names_preset(source: str | PathLike[str]) -> bool:
    return isinstance(source, str) and source.lower() in preset_files()


def read_keys(source: str | PathLike[str]) -> tuple[dict[str, Any], Path]:
    """Return a study's keys, and the folder to which its file names are relative."""
    path = Path(checks.label("the study", str(source), checks.MAX_PATH_LENGTH))
    presets = preset_files()
    if names_preset(source):
        path = presets[str(source).lower()]
    elif len(path.parts) == 1 and not path.suffix and not path.is_file():
        raise unknown("preset or study file", str(source), presets)
    text = read_text(path, checks.MAX_STUDY_FILE_BYTES)
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = ""
        if set(text) & set("“”‘’"):  # noqa: RUF001
            hint = " Use straight quotes."
        elif "\\" in text:
            hint = " Put text with a backslash in 'single quotes'."
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    return {"name": path.stem, **keys}, path.parent


def with_overrides(
    keys: Mapping[str, Any], grids: list[Mapping[str, Any]], overrides: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a study's keys with some of them replaced, in every grid.

    A grid that names its own models has sizes that suit them. So an override of `model` selects
    among such grids, and does not replace their models.
    """
    overrides = {key: value for key, value in overrides.items() if value is not None}
    # A file that an override names is relative to the current folder, not to the study file.
    file_keys = {key for key, flag in catalog.model_flags().items() if flag.is_file}
    for key in file_keys & set(overrides):
        given = listed(key, overrides[key])
        overrides[key] = [Path(str(v)).absolute() if names_file(key, v) else v for v in given]
    if "model" in overrides:
        overrides["model"] = [in_folder(m, Path.cwd()) for m in listed("model", overrides["model"])]
    if "start_from" in overrides:
        overrides["start_from"] = list(
            map(from_here, listed("start_from", overrides["start_from"]))
        )
    if "schedule" in overrides:
        overrides["schedule"] = schedules_in(listed("schedule", overrides["schedule"]), Path())
    if "reference" in overrides and (table := reference_keys(overrides["reference"])):
        overrides["reference"] = table | {"file": Path(table["file"]).absolute()}
    if "enter" in overrides:
        overrides["enter"] = Path(str(overrides["enter"])).absolute()
    if "graph" in overrides:  # A graph replaces the keys that describe a lattice.
        overrides = dict.fromkeys(["size", "lattice", "boundary", "couplings"]) | overrides
    kept_grids = []
    for grid in grids:
        grid_keys = {key: value for key, value in grid.items() if key not in overrides}
        if "model" in overrides and "model" in grid:
            grid_keys["model"] = [
                name for name in _model_names(grid) if name in _model_names(overrides)
            ]
        if grid_keys.get("model") != []:
            kept_grids.append(grid_keys)
    if grids and not kept_grids:
        names = ",".join(map(str, listed("model", overrides["model"])))
        raise InputError(f"none of the study's grids has model {names}")
    return {**keys, "grid": kept_grids, **overrides}


def refuse_user_models(
    keys: Mapping[str, Any], grids: list[Mapping[str, Any]], replaced: Collection[str] = ()
) -> None:
    """Refuse the keys of a study file if they name a model, or a model's file, that runs code.

    The user has `replaced` some keys by values of their own, so the file's do not count there.
    """
    for table in keys, *grids:
        for key, given in table.items():
            if given is not None and key not in replaced and (code := _code_in(key, given)):
                raise InputError(
                    f"the study {code}: pass --allow-commands if you trust it. In Python, that is "
                    "Study.load(..., allow_commands=True)"
                )


def _code_in(key: str, given: Any) -> str | None:
    """Return a phrase that says which code the value of a key would run, if it would run any."""
    if key == "model":
        for name in listed(key, given):
            if catalog.kind_of(name)[0].user_code:
                return f"runs the model {name!s:.200}"
    elif (flag := catalog.model_flags().get(key)) and flag.code_suffix:
        for name in filter(flag.runs_code, listed(key, given)):
            return f"reads {name!s:.200}, and such a file can run code"
    return None


def _model_names(keys: Mapping[str, Any]) -> list[str]:
    return [catalog.kind_of(name)[1] for name in listed("model", keys["model"])]
