"""This module writes the notes that a reader must know before trusting a study's figures.

A *study* is a named set of runs: models × methods × replicates. A *reference* is a model's true or
best known ln g.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from wlbench.analysis.anchors import CUT_OFF
from wlbench.analysis.temperatures import bins_felt
from wlbench.references.record import is_exact, is_user_table
from wlbench.report.baselines import baseline_warnings
from wlbench.report.wording import and_listing, listing
from wlbench.samplers.methods import stored_method
from wlbench.samplers.registry import HANDOVER_SUFFIX, LEVELS_OFF
from wlbench.store.shards import absent_shards
from wlbench.store.tables import SEVERAL

_MAX_MISSING_REFERENCE_NOTES = 3
# The next two are empirical: each trades a needless note against a missing one.
# The brief notes mention a reference's own error if it exceeds this fraction of a group's error.
_NOTABLE_REFERENCE_ERROR = 0.05
# CPU ratios get a note if, on average, fewer runs than this were interleaved on a core.
_FEW_INTERLEAVED_RUNS = 2.5


def summary_notes(summary: pd.DataFrame, *, brief: bool = False) -> list[str]:
    """Return the notes on one study's summary.

    `brief` leaves out what the terminal's first line says, and what bears on none of its figures.
    """
    return [
        *_missing_run_notes(summary, brief=brief),
        *_unvisited_level_notes(summary, brief=brief),
        *_window_notes(summary),
        *_earlier_release_notes(summary),
        *_bin_notes(summary),
        *_unreferenced_level_notes(summary),
        *_bias_notes(summary),
        *_caveat_notes(summary.dropna(subset="rms_error_mean") if brief else summary),
        *missing_reference_notes(_why_no_references(summary)),
        *_user_table_notes(summary.dropna(subset="reference")),
        *_estimated_reference_notes(summary.dropna(subset="reference"), brief=brief),
        *_cpu_time_notes(summary, brief=brief),
    ]


def unfinished_warnings(summary: pd.DataFrame) -> list[str]:
    """Return the report's warning that some of a study's runs are not done, if that is so."""
    runs = _total(summary, "runs") + _total(summary, "absent")
    done = _total(summary, "done")
    if done < runs:
        return [f"Only {done:,} of {runs:,} runs are done, so this may change."]
    return []


def missing_reference_notes(reasons: list[str]) -> list[str]:
    """Return notes on the models that have no reference, given the reason for each.

    Models that lack one for the same reason share a note, and the cure is given once.
    """
    models_by_cause: dict[str, list[str]] = {}
    for reason in reasons:
        model, _, cause = reason.partition(" has no reference")
        models_by_cause.setdefault(cause, []).append(model)
    notes = []
    for cause, (first, *rest) in list(models_by_cause.items())[:_MAX_MISSING_REFERENCE_NOTES]:
        note = f"{first} has no reference{cause}"
        if rest:
            note += f" The same goes for {listing(rest)}."
        notes.append(note)
    if len(notes) < len(models_by_cause):
        notes.append(f"{len(reasons):,} models in all have no reference.")
    if notes:
        notes[-1] += " Errors are NULL until there is one and `wlbench rescore` is run."
    return notes


def _why_no_references(summary: pd.DataFrame) -> list[str]:
    """Return each model's stored reason for having no reference, with the label that is shown."""
    lacking = summary[["why_no_reference", "_stored_model_label", "model_label"]].dropna()
    reasons = [why.replace(stored, shown, 1) for why, stored, shown in lacking.to_numpy()]
    return list(dict.fromkeys(reasons))


def _total(summary: pd.DataFrame, column: str) -> int:
    return int(summary[column].sum())


def _missing_run_notes(summary: pd.DataFrame, *, brief: bool) -> Iterator[str]:
    """Yield notes on the runs that are in other shards, have failed, or are unfinished."""
    runs = _total(summary, "runs")
    if absent := _total(summary, "absent"):
        shards = absent_shards(summary["_shards"].fillna("").iloc[0])
        which = f": those of shard {shards}" if shards else ""
        yield (
            f"{absent:,} of the study's {runs + absent:,} runs are absent from this database"
            f"{which}. `wlbench merge` adds them."
        )
    if failed := _total(summary, "failed"):
        count = "" if brief else f"{failed:,} of {runs:,} runs failed; "
        yield f"{count}`error` in the runs view has the cause of each failure."
    unfinished = runs - _total(summary, "done") - failed
    if unfinished and not brief:
        yield f"{unfinished:,} of {runs:,} runs are unfinished: figures may change."


def _unvisited_level_notes(summary: pd.DataFrame, *, brief: bool) -> Iterator[str]:
    """Yield notes on censored and incomplete runs. If they are the same runs, one may do."""
    runs = _total(summary, "runs")
    censored = _total(summary, "censored")
    if brief and censored and (summary["censored"] == summary["with_unvisited_levels"]).all():
        yield (
            f"{censored:,} of {runs:,} runs are censored: they never reached some levels. So a "
            "figure marked ≥ or ≤ is a bound, and errors take ln g as it stands at those levels."
        )
        return
    if censored:
        yield (
            f"{censored:,} of {runs:,} runs are censored: by their last sweep they were not known "
            "to have visited every level. Each enters the means at the least that it can be, so a "
            "figure marked ≥ or ≤ is a bound."
        )
    if incomplete := _total(summary, "with_unvisited_levels"):
        yield (
            f"{incomplete:,} of {runs:,} runs are incomplete: when scored, they had not reached "
            "some levels. Their errors take u as it stands there, or for an outside program leave "
            "those levels out."
        )


def _window_notes(summary: pd.DataFrame) -> Iterator[str]:
    if summary["_window"].any():
        yield CUT_OFF


def _earlier_release_notes(summary: pd.DataFrame) -> Iterator[str]:
    """Yield a note for each fault of an earlier release that some stored runs still have."""
    for fault, groups in summary[summary["_fault"] != ""].groupby("_fault", sort=False):
        first = groups.iloc[0]
        which = f"{first['model_label']}, {first['method_label']}"
        if len(groups) > 1:
            which += f" (with {len(groups) - 1:,} more)"
        yield (
            f"{which} was begun by an earlier release, in which {fault!s}. A study under a new "
            "name is free of that."
        )


def _bin_notes(summary: pd.DataFrame) -> Iterator[str]:
    """Yield a note on the models whose energy bins are too wide for their lowest temperature."""
    keys = ["_bin_temperature", "_temperatures"]
    for _, groups in summary.dropna(subset=keys).groupby(keys, sort=False):
        first = groups.iloc[0]
        temperatures = np.frombuffer(first["_temperatures"], "<f8")
        models = listing(groups["model_label"])
        if note := bins_felt(models, first["_bin_temperature"], temperatures):
            yield note


def _unreferenced_level_notes(summary: pd.DataFrame) -> Iterator[str]:
    lacking = summary[summary["_unreferenced_levels"] > 0]
    if models := ", ".join(lacking["model_label"].unique()):
        yield f"Runs have found levels that the reference of {models} lacks: make it again."


def _bias_notes(summary: pd.DataFrame) -> Iterator[str]:
    """Yield notes on the methods whose rules or settings keep their errors from falling to 0."""
    rows = summary.to_dict("records")
    biased_rules, labels_by_cause = [], defaultdict(list)
    for row in rows:
        method = stored_method(row["method_settings"])
        if getattr(method, "levels_off", False):
            biased_rules.append(method.name)
        if cause := method._sampler.why_not_converging(method, row["error_sweeps"]):
            labels_by_cause[cause].append(row["method_label"])
    if names := list(dict.fromkeys(biased_rules)):
        cures = and_listing(name + HANDOVER_SUFFIX for name in names)
        verb = "is" if len(names) == 1 else "are"
        yield f"{and_listing(names)} {verb} biased. {LEVELS_OFF.format(cure=cures)}"
    warned_of = " ".join(baseline_warnings(rows))
    for cause, labels in labels_by_cause.items():
        if cause not in warned_of:
            yield f"The error of {and_listing(labels)} cannot fall to 0, because {cause}."


def _caveat_notes(summary: pd.DataFrame) -> Iterator[str]:
    """Yield each caveat of the samplers once, with the methods that it applies to."""
    for caveat, groups in summary[summary["_caveat"] != ""].groupby("_caveat", sort=False):
        yield f"{and_listing(groups['method'])}: {caveat!s}"


def _user_table_notes(scored: pd.DataFrame) -> Iterator[str]:
    for (model, origin), groups in scored.groupby(["model_label", "reference"], sort=False):
        if is_user_table(str(origin)):
            effect = "It gives no errors of its own, so it counts as exact."
            if (groups["reference_error"] > 0).any():
                effect = "No verdict or rank is given that its own errors could overturn."
            yield f"The errors on {model} are measured against {origin}. {effect}"


def _estimated_reference_notes(scored: pd.DataFrame, *, brief: bool) -> Iterator[str]:
    estimated_models = []
    for model, groups in scored.groupby("model_label", sort=False):
        # All exact references of a model agree, so they count as one, with an empty origin.
        origins = {"" if is_exact(origin) else origin for origin in _distinct(groups["reference"])}
        origins = {origin for origin in origins if not is_user_table(origin)}
        if len(origins) > 1:
            yield f"{model} was scored against several references: run `wlbench rescore`."
        elif groups["reference_error"].isna().all():
            yield (
                f"The reference of {model} is an estimate that this machine lacks, so its errors "
                "get no verdict: copy the reference here, or run `wlbench rescore`."
            )
        elif any(origins):
            threshold = _NOTABLE_REFERENCE_ERROR * groups["rms_error_mean"]
            if not brief or (groups["reference_error"] > threshold).any():
                estimated_models.append(model)
    if estimated_models:
        yield (
            f"The reference of {listing(estimated_models)} is an estimate: its own error enters "
            "the errors, and no verdict or rank is given that it could overturn."
        )


def _cpu_time_notes(summary: pd.DataFrame, *, brief: bool) -> Iterator[str]:
    processors = _distinct(summary["cpu_model"].dropna())
    if len(processors) > 1:
        yield (
            f"CPU times are pooled from {len(processors)} CPU models, so they do not compare like "
            f"with like: {'; '.join(processors)}."
        )
    compared = summary[summary["versus"].notna()]
    has_verdict = (compared["cpu_verdict"] != "cannot tell").any()
    if has_verdict or (len(compared) and not brief):
        yield (
            "A CPU ratio's interval covers the spread of the replicates, not changes in the "
            "machine's speed: other load on it moves the ratio further."
        )
    if (compared["eta0"].notna() & (compared["interleaved"] < _FEW_INTERLEAVED_RUNS)).any():
        yield (
            "Some runs shared a core with few others. That slows AWL's steps more than WL's: for "
            "the CPU ratio at full speed, run at least 4 replicates, and 4 runs for each job."
        )


def _distinct(joined: Iterable[str]) -> list[str]:
    """Return the distinct values of a column in which one row may hold several."""
    return sorted({value for text in joined for value in text.split(SEVERAL)})
