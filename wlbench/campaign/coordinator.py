"""The loop that hands out slices and stores what comes back. It is the only writer."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from sqlalchemy import Connection

from wlbench.campaign.backlog import LOSSES_BEFORE_FAILURE, Backlog
from wlbench.campaign.stopping import GRACE_SECONDS, Stop
from wlbench.harness.executors import Executor, WorkerLostError
from wlbench.harness.records import Outcome, Run, Slice
from wlbench.physics.models import Model
from wlbench.progress import Progress
from wlbench.references import Reference
from wlbench.store import writer
from wlbench.store.connections import BusyError, errors_of
from wlbench.study.studies import Group, Study

log = logging.getLogger(__name__)
T = TypeVar("T")


class Ledger:
    """The writing connection, with transactions that wait for readers to let go."""

    def __init__(self, path: Path, connection: Connection, stop: Stop) -> None:
        self._path, self._connection, self._stop = path, connection, stop

    def transact(self, work: Callable[[Connection], T]) -> T:
        tries = 0
        while True:
            try:
                with errors_of(self._path):
                    transaction = self._connection.begin()
                break
            except BusyError:
                self._connection.rollback()
                self._stop.check()
                if (tries := tries + 1) == 20:
                    log.warning("waiting for another program to finish reading %s", self._path)
        with errors_of(self._path), transaction:
            return work(self._connection)


class Coordinator:
    def __init__(
        self,
        study: Study,
        runs: dict[Group, list[Run]],
        references: dict[Model, Reference | None],
        ledger: Ledger,
        progress: Progress,
    ) -> None:
        self._study, self._references, self._ledger = study, references, ledger
        self._progress = progress
        self._backlog = Backlog(runs)
        self._out: dict[Future[list[Outcome]], Slice] = {}
        self._steps_done = 0
        self._steps = sum(_steps_left(group, run) for group in runs for run in runs[group])
        self.failed = 0

    @property
    def unfinished(self) -> int:
        return self._backlog.unfinished

    def run(self, executor: Executor, stop: Stop, checkpoint_seconds: float) -> None:
        began = time.monotonic()
        back: set[Future[list[Outcome]]] = set()
        while self.unfinished and not stop.requested:
            # Short slices at first give an early time estimate.
            seconds = min(checkpoint_seconds, max(1, (time.monotonic() - began) / 2))
            self._exchange(back, executor, executor.slots(), seconds)
            self._progress(self._study.name, self._steps_done, self._steps)
            back = wait(self._out, 0.1, FIRST_COMPLETED).done
        if self._out:
            executor.stop()
            self._exchange(wait(self._out, GRACE_SECONDS).done, executor, 0, 0)
        self._ledger.transact(writer.check_in)

    def _exchange(
        self, back: set[Future[list[Outcome]]], executor: Executor, slots: int, seconds: float
    ) -> None:
        """Store what has come back and check out new slices, in one transaction."""
        results = [self._receive(future) for future in back]
        jobs: list[Slice] = []
        while len(self._out) + len(jobs) < slots and (taken := self._backlog.take(slots)):
            group, runs = taken
            reference = self._references[group.model]
            jobs.append(Slice(group, self._study.seed, reference, runs, seconds))

        def work(connection: Connection) -> None:
            for runs, outcomes in results:
                writer.record(connection, runs, outcomes)
            for job in jobs:
                writer.check_out(connection, job.runs)

        if results or jobs:
            self._ledger.transact(work)
        for job in jobs:
            self._out[executor.submit(job)] = job

    def _receive(self, future: Future[list[Outcome]]) -> tuple[list[Run], list[Outcome]]:
        """The runs that have something to store, as they went out and as they came back."""
        job, losses = self._out.pop(future), self._backlog.losses
        try:
            pairs = list(zip(job.runs, future.result(), strict=True))
        except WorkerLostError as error:
            pairs = []
            for run in job.runs:
                losses[run.id] += 1
                if losses[run.id] < LOSSES_BEFORE_FAILURE:
                    self._backlog.give_back(job.group, run, finished=False)
                else:
                    pairs.append((run, Outcome(run, error=f"{error}, again and again")))
        for before, outcome in pairs:
            losses.pop(before.id, None)
            finished = outcome.done or outcome.error is not None
            which = f"{job.group.model}, {job.group.method}, replicate {before.replicate}"
            if outcome.restarted:
                log.warning("the checkpoint of %s is damaged: that run starts again", which)
            if outcome.error is not None:
                self.failed += 1
                log.warning("%s failed: %s", which, outcome.error)
            left = 0 if finished else _steps_left(job.group, outcome.run)
            self._steps_done += _steps_left(job.group, before) - left
            self._backlog.give_back(job.group, replace(outcome.run), finished=finished)
        return [before for before, _ in pairs], [outcome for _, outcome in pairs]


def _steps_left(group: Group, run: Run) -> int:
    return group.model.sites * max(0, run.budget.max_sweeps - run.tally.sweeps)
