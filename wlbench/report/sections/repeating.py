"""This section gives the command that repeats a study, from its preset or from a new study file.

A *study* is a named set of runs: models × methods × replicates.
"""

import json
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from wlbench.model.system import System
from wlbench.report.parts import Results, Section
from wlbench.report.request import file_stem
from wlbench.report.summary import model_with_id
from wlbench.samplers import registry
from wlbench.samplers.methods import stored_method, stream_version
from wlbench.store.comparisons import Row
from wlbench.store.connections import reading
from wlbench.store.user_references import stored_references
from wlbench.study.budget import Budget
from wlbench.study.grids import BUDGET_KEYS
from wlbench.study.presets import preset_files
from wlbench.study.studies import Shard, Study, groups_of, request_of, runs_of
from wlbench.support.errors import InputError

Keys = dict[str, Any]
"""These are the keys and values of one table in a study file."""
Budgets = dict[int, dict[int, Budget]]
"""Budgets are kept by the group's id, and then by the last replicate that has each."""

_NOT_AXES = (*BUDGET_KEYS, "set", "reference")  # These keys take no lists of alternatives.
# A stored reference has passed its checks already, or was forced past them.
_REFERENCE_HINTS = {"scale": "ln", "missing": "none", "force": True}
_GROUPS = """
SELECT run_group.id, study_id, seed, model_id, model.key AS model_key, method.key AS method_key,
    replicates, stream_version, asked_temperatures
FROM run_group JOIN study ON study.id = study_id JOIN model ON model.id = model_id
JOIN method ON method.id = method_id WHERE study.name = ? ORDER BY run_group.id
"""
_BUDGETS = """
SELECT group_id, min_sweeps, max_sweeps, snapshot_list.sweeps, log_spaced, max(replicate) AS last
FROM run JOIN run_group ON run_group.id = group_id JOIN study ON study.id = study_id
JOIN snapshot_list ON snapshot_list.id = snapshot_list_id WHERE study.name = ?
GROUP BY group_id, min_sweeps, max_sweeps, snapshot_list_id, log_spaced ORDER BY last
"""


def repeating(results: Results) -> Section:
    """Make the section "How do I repeat it?", with any files that its command needs."""
    groups = results.database.query(_GROUPS, [results.study]).to_dict("records")
    budgets = _budgets(results, groups)
    model_ids = {row["model_id"] for row in groups}
    models = {model_id: model_with_id(results.database, model_id) for model_id in model_ids}
    methods = {key: stored_method(key) for key in {row["method_key"] for row in groups}}
    text, files = [], {}
    tables = _user_tables(results, groups[0]["study_id"], models)
    is_preset = not tables and _is_preset(results.study, groups, budgets)
    if is_preset:
        words = [results.study]
    else:
        words = [f"{file_stem(results.study)}_study.toml"]
        files = _files(results.study, groups, budgets, models, tables)
        text.append(f"Run it in this report's folder, which has `{words[0]}`.")
    if any(method._sampler.command(method) for method in methods.values()):
        words.append("--allow-commands")
        text.append("It runs the study's own code, whose files you must first copy beside that.")
    elif not is_preset and any(model.user_code for model in models.values()):
        words.append("--allow-commands")
        text.append("It runs the code of the study's own models, which is in that folder too.")
    if absent := sum(row["id"] not in budgets for row in groups):
        text.append(f"It leaves out {absent:,} groups, of which this database holds no run.")
    stream_has_changed = (
        stream_version(models[row["model_id"]], methods[row["method_key"]]) > row["stream_version"]
        for row in groups
    )
    if any(stream_has_changed):
        text.append("Some runs were begun by an earlier release, so their repeats will differ.")
    else:
        text.append("The built-in methods repeat bit for bit, apart from their CPU times.")
    command = shlex.join(["wlbench", "run", *words, "--db", "repeat.db"])
    return Section("How do I repeat it?", [" ".join(text)], command=command, files=files)


def _budgets(results: Results, groups: list[Row]) -> Budgets:
    """Read the groups' budgets. A study that was extended can have several in one group."""
    found: Budgets = {}
    rows = results.database.query(_BUDGETS, [results.study]).to_numpy().tolist()
    for group, min_sweeps, max_sweeps, listed, log_spaced, last in rows:
        snapshots = tuple(n for n in map(int, listed.split()) if n <= max_sweeps)
        found.setdefault(group, {})[last] = Budget(
            min_sweeps, max_sweeps, snapshots, bool(log_spaced)
        )
    for row in groups:
        # The last replicates may be in other shards, and are taken to have the last budget.
        if budgets := found.get(row["id"]):
            budgets[row["replicates"]] = budgets.pop(max(budgets))
    return found


def _user_tables(results: Results, study_id: int, models: dict[int, System]) -> dict[int, str]:
    """Return the text of each table that the user gave as a reference, by the id of its model."""
    texts = {}
    with reading(results.database.path) as connection:
        for number, model in models.items():
            if table := stored_references(connection, model).get(study_id):
                rows = np.column_stack([table.energy, table.log_g, table.log_g_error]).tolist()
                lines = ["energy log_g log_g_error", *(" ".join(map(repr, row)) for row in rows)]
                texts[number] = "\n".join(lines) + "\n"
    return texts


def _is_preset(name: str, groups: list[Row], budgets: Budgets) -> bool:
    """Say whether there is a preset of this name that asks for exactly the stored runs."""
    if name not in preset_files():
        return False
    try:
        study = Study.load(name)
    except InputError:  # A preset's model needs Numba, and a report does not.
        return False
    last_replicates: dict[tuple[str, str], dict[Budget, int]] = {}
    for group, replicate, budget in runs_of(study, Shard()):
        last_replicates.setdefault((group.model.key, group.method.key), {})[budget] = replicate
    asked = {}
    for group in groups_of(study):
        key = group.model.key, group.method.key
        grid = request_of(study, group).temperatures
        asked[key] = last_replicates[key], None if grid is None else grid.astype("<f8").tobytes()
    stored = {
        (row["model_key"], row["method_key"]): (
            {budget: last for last, budget in budgets.get(row["id"], {}).items()},
            row["asked_temperatures"] if isinstance(row["asked_temperatures"], bytes) else None,
        )
        for row in groups
    }
    return asked == stored and groups[0]["seed"] == str(study.seed)


def _files(
    name: str,
    groups: list[Row],
    budgets: Budgets,
    models: dict[int, System],
    user_tables: dict[int, str],
) -> dict[str, str]:
    """Return the texts of the study file and of the models' files that it names, by file name."""
    stem = file_stem(name)
    files, model_keys = {}, {}
    for number, model in models.items():
        keys = model_keys[number] = model.study_keys()
        for key in model.file_keys():
            keys[key] = f"{stem}_model-{model.key[:8]}-{model.file_name(key).replace('_', '-')}"
            files[keys[key]] = model.file_text(key)
        if number in user_tables:
            file = f"{stem}_model-{model.key[:8]}-reference.txt"
            keys["reference"] = {"file": file, **_REFERENCE_HINTS}
            files[file] = user_tables[number]
    grids, method_tables = [], []
    for row in groups:
        method_keys, tables = _method_keys(json.loads(row["method_key"]))
        method_tables += tables
        keys = model_keys[row["model_id"]] | method_keys
        if "set" in method_keys:  # The model's key tells 2 from 2.0, so its own values come last.
            keys["set"] = method_keys["set"] | (model_keys[row["model_id"]].get("set") or {})
        lists = {key: value if key in _NOT_AXES else [value] for key, value in keys.items()}
        temperatures = {}
        if isinstance(row["asked_temperatures"], bytes):
            temperatures["temperatures"] = np.frombuffer(row["asked_temperatures"], "<f8").tolist()
        for last, budget in budgets.get(row["id"], {}).items():
            for budget_keys in _budget_keys(budget):
                grids.append({**lists, "replicates": last, **budget_keys, **temperatures})
    seed = groups[0]["seed"]
    if int(seed) < 2**63:  # A larger seed is no TOML integer, and stays text.
        seed = int(seed)
    parts = [_toml({"name": name, "seed": seed}), *dict.fromkeys(method_tables)]
    parts += [f"[[grid]]\n{_toml(_without_needless_lists(grid))}" for grid in _merged(grids)]
    return {f"{stem}_study.toml": "\n".join(parts)} | files


def _method_keys(settings: Keys) -> tuple[Keys, list[str]]:
    """Return a method's keys in a grid, and its [[program]] or [[rule]] table, if it has one."""
    kind = registry.table_of(settings)
    keys = {"method": settings["name"]}
    if kind and kind not in settings:  # All of its settings are the table's.
        return keys, [f"[[{kind}]]\n{_toml(settings)}"]
    for key, value in settings.items():
        if key in registry.parameters() and value != registry.parameters()[key].default:
            keys[key] = _as_flag(value) if isinstance(value, list) else value
    if not kind:
        return keys, []
    table = {"name": settings["name"].removesuffix("-wl"), **settings[kind]}
    if "set" in table:
        keys["set"] = table.pop("set")
    return keys, [f"[[{kind}]]\n{_toml(table)}"]


def _as_flag(ranges: list[Any]) -> str:
    """Write an energy window as "LOW:HIGH", or several of them with slashes between."""
    if isinstance(ranges[0], list):
        return "/".join(map(_as_flag, ranges))
    return ":".join(map(repr, ranges))


def _budget_keys(budget: Budget) -> Iterator[Keys]:
    """Yield the keys of the one, two or three grids that together ask for a budget."""
    keys: Keys = {"sweeps": budget.max_sweeps}
    if budget.min_sweeps < budget.max_sweeps:
        keys["until"] = "equilibrated"
        if budget.min_sweeps > 1:
            yield {"sweeps": budget.min_sweeps, "snapshots": []}
    if budget.log_spaced:
        yield keys
    if budget.snapshots or not budget.log_spaced:
        yield keys | {"snapshots": list(budget.snapshots)}


def _merged(grids: list[Keys]) -> list[Keys]:
    """Join the grids that differ only in the list of values of one key, for each key in turn."""
    keys = dict.fromkeys(key for grid in grids for key in grid if key not in _NOT_AXES)
    for key in reversed(keys):
        by_other_keys: dict[str, Keys] = {}
        for grid in grids:
            # This describes the grid with the key's values replaced by whether it has the key.
            other_keys = json.dumps(grid | {key: key in grid}, sort_keys=True)
            first = by_other_keys.setdefault(other_keys, grid)
            if first is not grid and key in grid:
                first[key] = list(dict.fromkeys([*first[key], *grid[key]]))
        grids = list(by_other_keys.values())
    return grids


def _without_needless_lists(grid: Keys) -> Keys:
    """Take each single value out of its list, unless it would then be split or stripped."""
    plain = dict(grid)
    for key, values in grid.items():
        if key not in _NOT_AXES and len(values) == 1:
            text = str(values[0])
            if "," not in text and text == text.strip():
                plain[key] = values[0]
    return plain


def _toml(keys: Keys) -> str:
    """Write keys as TOML, whose values are written as in JSON, but for one control character."""
    lines = (f"{key} = {_toml_value(value)}\n" for key, value in keys.items())
    return "".join(lines).replace("\x7f", r"\u007f")


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml_value(key)} = {_toml_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)
