"""Legal combinations of model, method and handling, on lattices small enough to enumerate.

Each must end right within its errors, or be plainly marked incomplete, or be refused.
WLBENCH_EXAMPLES=3000 makes it a long test.
"""

import json
import os
import tempfile
import warnings
from pathlib import Path

import enumeration
import numpy as np
import pytest
from harness_tools import InlinePool, results
from hypothesis import HealthCheck, Phase, event, given, settings
from hypothesis import strategies as st

from wlbench import Database, InputError, Method, Model, Study, run_study
from wlbench.report.summary import full_summary
from wlbench.report.wording import summary_notes
from wlbench.samplers.registry import method_names, sampler_of
from wlbench.samplers.wang_landau.rules import SCHEDULES
from wlbench.store import merging

REPLICATES, SWEEPS = 8, 60_000
OPTIONS = {
    "eta0": [None, 0.05, 3],
    "beta": [None, 0.5],
    "handover": [None, 3],
    "check_sweeps": [100, 333, None],
    "final_eta": [None, None, 1e-3],
    "walkers": [None, None, 3],
    "separation": [None, None, 2],
    "start": [None, "random", "ground"],
    "windows": [None, None, 2, 4],
    "estimator": [None, None, "transition"],
}


@st.composite
def models(draw):
    name, size, q = draw(
        st.sampled_from([("ising", 3, 2), ("ising", 4, 2), ("potts", 3, 2), ("potts", 3, 3)])
    )
    random = np.random.default_rng(draw(st.integers(0, 9)))
    couplings = [
        None,
        None,
        *(random.choice(j, (2, size, size)) for j in ([-1], [1, -1], [0, 0.5, -2])),
    ]
    return Model(
        name,
        size,
        q=q,
        field=draw(st.sampled_from([0, 0, 1, -0.1, 0.125])),
        couplings=couplings[draw(st.integers(0, 4))],
        site_fields=random.choice([-1, 0, 2], (size, size))
        if draw(st.integers(0, 3)) == 3
        else None,
    )


@st.composite
def methods(draw, energies):
    keys = {"method": (name := draw(st.sampled_from(["wl", "awl-wl", "dos"] * 3 + method_names())))}
    if "schedule" in sampler_of(name).takes(name, {}) and name != "adagrad":
        keys["schedule"] = draw(st.sampled_from(["paper"] * 4 + list(SCHEDULES)))
    usable = sampler_of(name).takes(name, keys)
    keys |= {key: draw(st.sampled_from(OPTIONS[key])) for key in sorted(usable & set(OPTIONS))}
    if "window" in usable and draw(st.integers(0, 2)) == 2:
        ends = draw(st.lists(st.sampled_from(energies), min_size=2, max_size=2, unique=True))
        keys["window"] = [float(end) for end in sorted(ends)]
    return keys


def model_keys(model, folder):
    keys = {"model": model.name, "size": model.size, "q": model.q, "field": model.field}
    for key in "couplings", "site_fields":
        if (values := getattr(model, key)) is not None:
            keys[key] = folder / f"{key}.txt"
            np.savetxt(keys[key], values.reshape(-1, model.size))
    return keys


@settings(
    max_examples=int(os.environ.get("WLBENCH_EXAMPLES", "25")),
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],
)
@given(st.data(), models(), st.booleans(), st.booleans())
def test_a_study_is_right_or_incomplete_or_refused(data, model, referenced, in_pieces):
    keys = data.draw(methods(list(enumeration.levels(model))))
    with (
        tempfile.TemporaryDirectory() as name,
        pytest.MonkeyPatch.context() as patch,
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        patch.setattr("wlbench.runner.running.LocalPool", InlinePool)
        patch.setattr("wlbench.samplers.wang_landau.engine._LEAD_IN_STEPS", 10**5)
        if not referenced:
            patch.setattr("wlbench.references.lookup.exact_reference", lambda *_: None)
            patch.setattr("wlbench.study.grids.quick_levels", lambda model: None)
        folder = Path(name)
        keys |= model_keys(model, folder) | {"name": "s", "replicates": REPLICATES}
        keys["snapshots"] = [700]
        try:
            study = Study(**keys, sweeps=SWEEPS)
        except InputError:
            return event("refused")
        if run_study(study, folder / "a.db").failed:
            errors = Database(folder / "a.db").runs()["error"].dropna()
            assert errors.str.contains("window").all(), list(errors)
            return event("failed with the cause")
        if in_pieces:
            check_pieces(keys, folder)
        outcome = check(model, Database(folder / "a.db"), referenced)
        if isinstance(outcome, float):  # A bias is no fault if it dies away.
            run_study(Study(**keys, sweeps=25 * SWEEPS), folder / "a.db")
            later = check(model, Database(folder / "a.db"), referenced)
            assert later == "right" or later < outcome / 3
            outcome = "right in the end"
        event(outcome)


def check(model, database, referenced):
    runs, summary = database.runs(), full_summary(database)
    (method,) = (Method(**json.loads(text)) for text in summary["method_settings"])
    low, high = method.window or (-1e9, 1e9)
    truth = {float(e): g for e, g in enumeration.levels(model).items() if low <= float(e) <= high}
    tables = [database.log_g(run) for run in runs["run_id"]]
    assert all(set(table["energy"]) <= set(truth) for table in tables)
    if method.window and not enumeration.is_connected(model, low - 1e-9, high + 1e-9):
        assert "can cut off states" in str(summary_notes(summary))
        if not referenced:
            return "said to cut off states"
        truth = dict.fromkeys(truth, np.nan)

    for run, table in zip(runs.itertuples(), tables, strict=True):
        lacking = len(truth) - table["visited"].sum()
        assert run.levels_unvisited == lacking or (
            not referenced and run.levels_unvisited < lacking
        )
        assert not lacking or np.isnan(run.first_equilibration_sweeps)
        assert run.least_equilibration_sweeps <= run.sweeps
    if runs["first_equilibration_sweeps"].isna().any() or np.isnan(list(truth.values())).any():
        return "marked incomplete"

    errors = np.array([table["log_g"] - np.log(list(truth.values())) for table in tables])
    errors -= errors.mean(axis=1, keepdims=True)
    if referenced:
        assert list(runs["rms_error"]) == pytest.approx(errors.std(axis=1), abs=1e-7)
    rates = database.snapshots().groupby("run_id")["eta"].last()
    if method.levels_off or rates.max() > 1e-4:
        return "complete, and not meant to have converged"
    # At worst this ratio is Student's t with 7 degrees, which passes 5.4 once in a thousand.
    standard_error = np.sqrt(np.mean(errors.var(axis=0, ddof=1)) / REPLICATES)
    bias = float(np.sqrt(np.mean(errors.mean(axis=0) ** 2)))
    return bias if bias > 5.4 * standard_error else "right"


def check_pieces(keys, folder):
    """Two shards, each begun on a smaller budget, give the same; and no early bound was false."""
    shards = [folder / "1.db", folder / "2.db"]
    for number, path in enumerate(shards, 1):
        run_study(Study(**keys, sweeps=700), path, shard=f"{number}/2")
    merging.merge(shards, folder / "b.db")
    early = Database(folder / "b.db").runs().set_index("replicate").sort_index()
    run_study(Study(**keys, sweeps=SWEEPS), shards[0], shard="1/2")
    merging.merge(shards, folder / "b.db")
    run_study(Study(**keys, sweeps=SWEEPS), folder / "b.db")
    assert results(folder / "b.db") == results(folder / "a.db")
    late = Database(folder / "a.db").runs().set_index("replicate")
    assert (early["least_equilibration_sweeps"] <= late["least_equilibration_sweeps"]).all()
