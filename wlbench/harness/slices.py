"""Doing a slice of any kind, so that one run's failure stays its own."""

from collections.abc import Callable
from dataclasses import replace

from wlbench.errors import WlbenchError
from wlbench.harness.outside import program_slice
from wlbench.harness.records import Outcome, Slice
from wlbench.harness.walking import walk_slice
from wlbench.study.programs import Program


def run_slice(job: Slice, stopped: Callable[[], bool]) -> list[Outcome]:
    """An outcome for each of the slice's runs. The slice itself is not changed."""
    method = job.group.method
    try:
        if isinstance(method, Program):
            return program_slice(job, method, stopped)
        return walk_slice(job, method, stopped)
    except Exception as error:
        if len(job.runs) == 1:
            cause = str(error) if isinstance(error, WlbenchError) else repr(error)
            return [Outcome(job.runs[0], error=cause)]
    # A run does the same alone as in company, so this finds the one that is at fault.
    alone = (replace(job, runs=[run]) for run in job.runs)
    return [outcome for single in alone for outcome in run_slice(single, stopped)]
