"""Made the other files here. It runs only with release 0.1.0, commit 9575734, installed."""

import os
import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from wlbench.campaign.coordinator import Ledger
from wlbench.campaign.stopping import Stop
from wlbench.harness import slices, walking
from wlbench.harness.records import Slice
from wlbench.study.programs import Program

import wlbench
from wlbench.references import find_reference
from wlbench.store import connections, registry, writer
from wlbench.study.studies import Shard

os.chdir(Path(__file__).parent)
os.environ["WLBENCH_REFERENCES"] = str(Path("references").absolute())
wlbench.dos(wlbench.Model("potts", 6), sweeps=200_000, jobs=1).register()
wlbench.run_study(wlbench.Study.load("study.toml", replicates=1), "stopped.db", allow_commands=True)

study, path = wlbench.Study.load("study.toml"), Path("stopped.db")
with connections.writing(path) as connection:
    ledger = Ledger(path, connection, Stop(None))
    for group, runs in ledger.transact(lambda c: registry.register(c, study, Shard())).items():
        job = Slice(group, study.seed, find_reference(group.model), runs, 0)
        walking._STEPS_PER_CALL = 137 * group.model.sites
        while runs[0].tally.sweeps < (1 if isinstance(group.method, Program) else 900):
            (outcome,) = slices.run_slice(job, lambda: False)
            with connection.begin():
                writer.record(connection, runs, [outcome])
            runs[0] = outcome.run
    ledger.transact(writer.check_in)

shutil.copy("stopped.db", "continued.db")
wlbench.run_study(
    wlbench.Study.load("study.toml", sweeps=5000), "continued.db", allow_commands=True
)
for name in "stopped.db", "continued.db":
    with closing(sqlite3.connect(name)) as database:
        database.executescript("PRAGMA page_size = 1024; VACUUM")
    Path(f"{name}.lock").unlink(missing_ok=True)

surface = runpy.run_path("../../surface.py")["surface"]
Path("surface.txt").write_text("".join(f"{line}\n" for line in sorted(surface())))
