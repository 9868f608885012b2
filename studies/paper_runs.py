"""This runs the preset `paper` in pieces, and keeps their results in docs/results/paper/runs/.

Usage: python studies/paper_runs.py [JOBS]

The whole preset takes about 40 CPU hours, and its database is too large to keep. A piece is up to
four replicates of one setting, which takes at most 15 minutes. Its results are added to these files
as soon as it ends, and the same command later goes on with the pieces that they lack:

    runs.csv      a row for each run, with its equilibrations, and its errors after the budget
    heat.csv      a row for each piece, with the mean C(T) of its runs after the budget
    epsilon.csv   a row for each run of Figure 3 and each of that figure's sweeps

Ising at L = 80 is left out, since studies/reproduction.toml already has all of its runs.
"""

import itertools
import sys
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wlbench import Database, Study, run_study
from wlbench.study.presets import preset_files

FOLDER = Path(__file__).parents[1] / "docs/results/paper/runs"
SETTING = ["model", "size", "method", "eta0"]
BUDGET = {"ising": 200_000, "potts": 2_000_000}  # The supplement counts within so many sweeps.
TIMED = range(1, 9)  # The supplement gives the sweeps of these equilibrations.
SHARDS = 13  # The 50 replicates then come in groups of at most four, which are interleaved.
PRESET = tomllib.loads(preset_files()["paper"].read_text())


class Piece(NamedTuple):
    model: str
    size: int
    method: str
    eta0: float
    shard: int


def missing_pieces() -> list[Piece]:
    """Return the pieces that have no results yet. Each model's settings gain replicates in step."""
    stored = set()
    if (FOLDER / "runs.csv").exists():
        stored = set(pd.read_csv(FOLDER / "runs.csv")[list(Piece._fields)].itertuples(index=False))
    pieces = [
        Piece(model, size, method, eta0, shard)
        for model, shard, size, eta0, method in itertools.product(
            BUDGET, range(1, SHARDS + 1), range(50, 101, 10), (0.05, 0.1, 1.0), ("wl", "awl")
        )
        if (model, size) != ("ising", 80)
    ]
    return [piece for piece in pieces if piece not in stored]


def grids_of(piece: Piece) -> list[dict]:
    """Return the preset's grids that include the piece's setting, each narrowed to that setting."""
    setting = {key: getattr(piece, key) for key in SETTING}
    grids = [{"method": PRESET["method"]} | grid for grid in PRESET["grid"]]
    return [
        grid | setting
        for grid in grids
        if all(value in np.atleast_1d(grid[key]) for key, value in setting.items())
    ]


def study_of(piece: Piece) -> Study:
    """Return the study of which the piece is one shard."""
    return Study(name="paper", replicates=PRESET["replicates"], grid=grids_of(piece))


def run_piece(piece: Piece) -> dict[str, pd.DataFrame]:
    """Run a piece in a temporary database, and return its rows for each file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "piece.db")
        result = run_study(study_of(piece), path, jobs=1, shard=f"{piece.shard}/{SHARDS}")
        if result.failed or result.unfinished:
            raise RuntimeError(f"{piece} did not finish")
        return rows_of(piece, Database(path))


def rows_of(piece: Piece, database: Database) -> dict[str, pd.DataFrame]:
    """Return the rows for each file, from the database of one piece."""
    budget = BUDGET[piece.model]
    runs = database.runs().set_index("run_id")
    snapshots = database.snapshots()
    halvings = database.equilibrations().query("sweeps <= @budget")

    by_run = runs[["replicate", "first_equilibration_sweeps"]].astype("Int64")
    by_run["equilibrations"] = halvings["run_id"].value_counts().reindex(runs.index, fill_value=0)
    times = halvings.pivot(index="run_id", columns="number", values="sweeps")
    times = times.reindex(index=runs.index, columns=TIMED).astype("Int64").add_prefix("sweeps_")
    errors = snapshots.query("sweeps == @budget").set_index("run_id")
    by_run = by_run.join([times, errors[["epsilon", "rms_error", "heat_error_median"]]])

    heat = database.specific_heat(sweeps=budget)
    mean_heat = heat.groupby(heat["temperature"].round(6))["specific_heat"].mean()
    by_piece = pd.DataFrame([{"runs": len(runs), **mean_heat}])

    shown = [sweeps for grid in grids_of(piece) for sweeps in grid.get("snapshots", [])]
    by_sweep = snapshots[snapshots["sweeps"].isin(shown)][["replicate", "sweeps", "epsilon"]]

    # runs.csv comes last, because it is what marks a piece as done.
    tables = {"heat": by_piece, "epsilon": by_sweep, "runs": by_run}
    return {
        name: table.assign(**piece._asdict())[[*Piece._fields, *table.columns]]
        for name, table in tables.items()
        if not table.empty
    }


def store(tables: dict[str, pd.DataFrame]) -> None:
    """Add a piece's rows to the files."""
    FOLDER.mkdir(exist_ok=True)
    for name, table in tables.items():
        path = FOLDER / f"{name}.csv"
        table.to_csv(path, mode="a", header=not path.exists(), index=False, float_format="%.5g")


def main(jobs: str = "1") -> None:
    pieces = missing_pieces()
    with ProcessPoolExecutor(int(jobs)) as pool:
        running = [pool.submit(run_piece, piece) for piece in pieces]
        try:
            for count, future in enumerate(as_completed(running), 1):
                store(future.result())
                print(f"{len(pieces) - count} pieces are left", flush=True)
        finally:
            pool.shutdown(cancel_futures=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
