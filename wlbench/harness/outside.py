"""A slice of an outside program: one run of it, up to its next snapshot."""

import contextlib
import copy
import hashlib
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from wlbench.errors import InputError, WlbenchError
from wlbench.harness.provenance import provenance
from wlbench.harness.records import Outcome, Run, Slice
from wlbench.harness.scores import Judge
from wlbench.scoring import read_estimate
from wlbench.study.program_files import changed_file
from wlbench.study.programs import Program
from wlbench.walk.records import Estimate


def program_slice(job: Slice, program: Program, stopped: Callable[[], bool]) -> list[Outcome]:
    """A program cannot be checkpointed: if it is stopped, its run is as it was."""
    (run,) = job.runs
    model, outcome = job.group.model, Outcome(copy.deepcopy(run))
    reference = job.terms.reference
    bins = model.level_bins if reference is None else reference.bins
    if bins is None:
        raise WlbenchError(f"{model} has no reference, so its levels are not known")
    if run.tally.sweeps >= run.budget.max_sweeps:
        return [Outcome(run, done=True)]
    sweeps = run.budget.next_snapshot(run.tally.sweeps)

    _refuse_changes(job, program)
    with tempfile.TemporaryDirectory(prefix="wlbench-") as folder:
        output = Path(folder, "log_g.dat")
        values = {"model": model.name, "size": model.size, "q": model.q, "sweeps": sweeps}
        values |= {"seed": _seed(job, program, run), "output": output}
        with Path(folder, "messages").open("w+b") as log:
            cpu_seconds = _execute(program, program.arguments(values), log, stopped)
        if cpu_seconds is None:
            return [outcome]
        _refuse_changes(job, program)
        if not output.is_file():
            raise WlbenchError("the program wrote no file at {output}")
        try:
            read = read_estimate(output, model, model.hamiltonian.energy_of(bins), program.hints)
        except InputError as error:
            cause = str(error).replace(str(output), "{output}")
            raise WlbenchError(f"the program's file cannot be read: {cause}") from None

    data = Estimate(bins, np.nan_to_num(read.log_g), ~np.isnan(read.log_g)).to_bytes()
    tally = outcome.run.tally
    tally.sweeps = tally.last_snapshot = sweeps
    tally.cpu_seconds, tally.company = cpu_seconds, sweeps
    own = {"sweeps": sweeps, "cpu_seconds": cpu_seconds, "eta": None, "round_trips": None}
    scores = Judge(model, None, reference, job.terms.temperatures).score(Estimate.from_bytes(data))
    outcome.snapshots.append(own | {"data": data} | scores)
    outcome.done, outcome.provenance = sweeps == run.budget.max_sweeps, provenance(None, 1)
    return [outcome]


def _refuse_changes(job: Slice, program: Program) -> None:
    if change := changed_file(program, job.terms.files):
        raise WlbenchError(f"{change} since the study began")


@contextlib.contextmanager
def _process_group() -> Iterator[int]:
    """A group whose leader kills it when this block is left, or this process dies in any way."""
    command = ["/bin/sh", "-c", "trap '' HUP INT TERM; read _; kill -KILL 0"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as leader:
        try:
            yield leader.pid
        finally:
            os.killpg(leader.pid, signal.SIGKILL)


def _seed(job: Slice, program: Program, run: Run) -> int:
    """From 1 to 2³¹ - 2, which any program can take."""
    identity = f"{job.terms.seed} {job.group.model.key} {program.name} {run.replicate}"
    return 1 + int.from_bytes(hashlib.sha256(identity.encode()).digest()) % (2**31 - 2)


def _execute(
    program: Program, arguments: list[str], log: IO[bytes], stopped: Callable[[], bool]
) -> float | None:
    """The CPU seconds of the program and the children that it waited for, or None if stopped."""
    with contextlib.ExitStack() as stack:
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        try:
            group = stack.enter_context(_process_group())
            process = subprocess.Popen(
                arguments, cwd=program.folder, process_group=group, **streams
            )
        except OSError as error:
            raise WlbenchError(f"cannot start {arguments[0]}: {error.strerror}") from None
        stack.callback(process.wait)
        stack.callback(process.kill)
        began = time.monotonic()
        while not (waited := os.wait4(process.pid, os.WNOHANG))[0]:
            if stopped():
                return None
            if (elapsed := time.monotonic() - began) > program.time_limit:
                raise WlbenchError(f"the program passed its time limit of {program.time_limit:g} s")
            time.sleep(min(0.05, 0.001 + elapsed / 50))
        process.returncode = status = os.waitstatus_to_exitcode(waited[1])
    if status:
        log.seek(max(0, log.seek(0, os.SEEK_END) - 300))
        last_words = log.read().decode(errors="replace").strip()
        how = f"exited with status {status}" if status > 0 else f"was killed by signal {-status}"
        raise WlbenchError(f"the program {how}: {last_words}".removesuffix(": "))
    return waited[2].ru_utime + waited[2].ru_stime
