"""Reading a database as DataFrames."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wlbench import checks
from wlbench.errors import InputError, unknown
from wlbench.harness.single import RunResult, simulate
from wlbench.physics.measures import normalised
from wlbench.physics.models import Floats, Model
from wlbench.physics.thermodynamics import TEMPERATURES
from wlbench.store import queries
from wlbench.store.connections import reading
from wlbench.store.rescoring import stored_estimate, stored_method
from wlbench.store.tables import MEASURES

# A column that is NULL throughout would otherwise not be numeric.
_FLOATS = {
    *MEASURES,
    *("first_equilibration_sweeps", "first_equilibration_cpu_seconds", "first_halving_sweeps"),
    *("eta", "eta0", "beta", "round_trips", "round_trip_sweeps", "interleaved"),
}
_LABELS = "study, group_id, model, size, q, method, eta0, replicate, model_label, method_label"
_OF_STUDY = "(:study IS NULL OR study = :study)"
_SETTINGS = """
SELECT model.settings, method.key, study.seed, run.replicate, run.sweeps, run.last_snapshot
FROM run
JOIN run_group ON run_group.id = run.group_id
JOIN study ON study.id = run_group.study_id
JOIN model ON model.id = run_group.model_id
JOIN method ON method.id = run_group.method_id
WHERE run.id = ?
"""


class Database:
    """A wlbench database, for reading. It holds nothing open, and works while a study runs.

    Where a method takes `study`, None means all studies.
    """

    def __init__(self, path: str | PathLike[str] = "wlbench.db") -> None:
        self.path = Path(path)
        with reading(self.path):
            pass

    def query(self, sql: str, parameters: Any = ()) -> pd.DataFrame:
        """Any SQL that only reads, with `?` or `:name` for each of the parameters."""
        if isinstance(parameters, dict):
            parameters = {key: _built_in(value) for key, value in parameters.items()}
        else:
            parameters = [_built_in(value) for value in parameters]
        columns, rows = queries.query(self.path, sql, parameters)
        frame = pd.DataFrame(rows, columns=columns)
        empty = [name for name in _FLOATS.intersection(columns) if frame[name].isna().all()]
        return frame.astype(dict.fromkeys(empty, float))

    def studies(self) -> list[str]:
        return list(self.query("SELECT name FROM study ORDER BY id")["name"])

    def runs(self, study: str | None = None) -> pd.DataFrame:
        """The `runs` view."""
        return self._of_study(f"SELECT * FROM runs WHERE {_OF_STUDY} ORDER BY run_id", study)

    def snapshots(self, study: str | None = None) -> pd.DataFrame:
        """The `snapshots` view, with each run's study, model and method."""
        return self._labelled("snapshots", "snapshots.*", study)

    def equilibrations(self, study: str | None = None) -> pd.DataFrame:
        """The `equilibrations` view, with each run's study, model and method."""
        return self._labelled("equilibrations", "equilibrations.*", study)

    def specific_heat(self, study: str | None = None, sweeps: int | None = None) -> pd.DataFrame:
        """A row for each run and temperature, at one snapshot: by default each run's last.

        `true_specific_heat` is the reference's, or NaN.
        """
        frame = self._of_study(
            f"""
            SELECT {_LABELS}, run_id, estimate.sweeps, snapshot.levels_unvisited, heat,
                (SELECT true_heat FROM model JOIN run_group ON model.id = model_id
                    WHERE run_group.id = group_id) AS true_heat
            FROM runs JOIN estimate USING (run_id)
            JOIN snapshot USING (run_id)
            WHERE {_OF_STUDY} AND heat IS NOT NULL AND snapshot.sweeps = estimate.sweeps
                AND estimate.sweeps
                    = coalesce(:sweeps, (SELECT last_snapshot FROM run WHERE id = run_id))
            ORDER BY run_id
            """,
            study,
            sweeps=sweeps,
        )
        heat, true_heat = heat_rows(frame.pop("heat")), heat_rows(frame.pop("true_heat"))
        return (
            frame.loc[frame.index.repeat(TEMPERATURES.size)]
            .reset_index(drop=True)
            .assign(
                temperature=np.tile(TEMPERATURES, len(frame)),
                specific_heat=heat.ravel(),
                true_specific_heat=true_heat.ravel(),
            )
        )

    def log_g(self, run_id: int, sweeps: int | None = None) -> pd.DataFrame:
        """A snapshot's `energy`, `log_g` and `visited`, a row for each level. The last by default.

        ln g is scaled so that the levels hold all of the model's states. It is NaN where an outside
        program's file lacked the level.
        """
        model, method, _, _, _, last = self._settings(run_id)
        at = last if sweeps is None else checks.whole("sweeps", sweeps, 1, checks.MAX_SWEEPS)
        with reading(self.path) as connection:
            estimate = stored_estimate(connection, int(run_id), at)
        known = estimate.visited | (method is not None)
        log_g = np.full(known.size, np.nan)
        log_g[known] = normalised(estimate.u[known], model.log_states)
        energy = model.hamiltonian.energy_of(estimate.bins)
        return pd.DataFrame({"energy": energy, "log_g": log_g, "visited": estimate.visited})

    def repeat(self, run_id: int) -> RunResult:
        """Walk a run again from its stored settings and seed, as far as it has got."""
        model, method, seed, replicate, sweeps, _ = self._settings(run_id)
        if method is None:
            raise InputError(f"run {run_id} is of an outside program, which only a study can run")
        return simulate(model, method, sweeps, seed=seed, replicate=replicate)

    def _settings(self, run_id: int) -> tuple[Any, ...]:
        number = checks.whole("run_id", run_id, 1, 2**63 - 1)
        _, rows = queries.query(self.path, _SETTINGS, [number])
        if not rows:
            raise InputError(f"{self.path} has no run {run_id}")
        model, method, *rest = rows[0]
        return Model(**json.loads(model)), stored_method(method), *rest

    def _labelled(self, view: str, columns: str, study: str | None) -> pd.DataFrame:
        return self._of_study(
            f"SELECT {_LABELS}, {columns} FROM runs JOIN {view} USING (run_id) "
            f"WHERE {_OF_STUDY} ORDER BY run_id, {view}.sweeps",
            study,
        )

    def _of_study(self, sql: str, study: str | None, **parameters: Any) -> pd.DataFrame:
        if study is not None and study not in (names := self.studies()):
            raise unknown("study", study, names)
        return self.query(sql, {"study": study, **parameters})

    def __repr__(self) -> str:
        return f"Database({str(self.path)!r})"


def heat_rows(blobs: "pd.Series[Any]") -> Floats:
    """Stored specific heats as a row for each, with NaN for a missing one."""
    missing = np.full(TEMPERATURES.size, np.nan, "<f8").tobytes()
    joined = b"".join(blob if isinstance(blob, bytes) else missing for blob in blobs)
    return np.frombuffer(joined, "<f8").reshape(-1, TEMPERATURES.size)


def _built_in(value: Any) -> Any:
    """SQLite would take a NumPy integer for bytes, and match nothing."""
    return value.item() if isinstance(value, np.generic) else value
