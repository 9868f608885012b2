"""The loop that hands out slices and stores what comes back. It is the only writer."""

import logging
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace

from sqlalchemy import Connection

from wlbench.runner.backlog import LOSSES_BEFORE_FAILURE, Backlog
from wlbench.runner.executors import Executor, WorkerLostError
from wlbench.runner.stopping import Stop
from wlbench.store import writer
from wlbench.store.connections import Ledger
from wlbench.store.records import Outcome, Run, Slice, Terms
from wlbench.study.studies import Group
from wlbench.support.progress import Progress

log = logging.getLogger(__name__)


class Coordinator:
    def __init__(
        self,
        task: str,
        runs: dict[Group, list[Run]],
        terms: dict[Group, Terms],
        ledger: Ledger,
        progress: Progress,
    ) -> None:
        budgets = {run.budget for own in runs.values() for run in own}
        capped = any(budget.min_sweeps < budget.max_sweeps for budget in budgets)
        self._task = task + " (if its runs reach their cap)" * capped
        self._terms, self._ledger, self._progress = terms, ledger, progress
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
            self._exchange(back, executor, executor.room(), seconds)
            self._progress(self._task, self._steps_done, self._steps)
            back = wait(self._out, 0.1, FIRST_COMPLETED).done
        if self._out:
            executor.stop()
            self._exchange(wait(self._out, stop.grace_seconds).done, executor, 0, 0)
        self._ledger.transact(writer.check_in)

    def _exchange(
        self, back: set[Future[list[Outcome]]], executor: Executor, room: int, seconds: float
    ) -> None:
        """Store what has come back and check out new slices, in one transaction."""
        results = [self._receive(future) for future in back]
        jobs: list[Slice] = []
        while len(self._out) + len(jobs) < room and (
            taken := self._backlog.take(executor.slots(), room)
        ):
            group, runs = taken
            jobs.append(Slice(group, self._terms[group], runs, seconds))

        def work(connection: Connection) -> None:
            for group, runs, outcomes in results:
                writer.record(connection, group.model, runs, outcomes)
            for job in jobs:
                writer.check_out(connection, job.runs)

        if results or jobs:
            self._ledger.transact(work)
        for job in jobs:
            self._out[executor.submit(job)] = job

    def _receive(self, future: Future[list[Outcome]]) -> tuple[Group, list[Run], list[Outcome]]:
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
        return job.group, [before for before, _ in pairs], [outcome for _, outcome in pairs]


def _steps_left(group: Group, run: Run) -> int:
    return group.model.sites * max(0, run.budget.max_sweeps - run.tally.sweeps)
